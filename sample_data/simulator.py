"""A stand-in for a costly simulator: CSV of inputs on stdin, CSV of outputs on stdout."""

import csv
import sys

print("deflection")
for row in csv.DictReader(sys.stdin):
    print(float(row["load"]) * float(row["length"]) ** 3 / 3, flush=True)

"""The time and memory of the gate, each as a ratio measured side by side in whole processes.

python benchmarks/gate_scale.py FOLDER [--rows N] [--repeats N]

FOLDER holds dated/flights.csv.gz. Memory is measured on simulated tables of N rows and of ten times as many.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

MAXENTFIT = ("-m", "maxentfit")
DAYS = 10

# On Linux a child's peak memory starts from its parent's, so the tables are made in processes of their own.
SPLIT_FLIGHTS = """
import sys, pandas
flights = pandas.read_csv(sys.argv[1], dtype=str)
flights["date"] = pandas.to_datetime(flights[["year", "month", "day"]].astype(int))
flights[flights.date < "2013-02-15"].to_csv("history.csv", index=False)
flights[flights.date == "2013-02-20"].to_csv("day.csv", index=False)
"""
WRITE_SALES = """
import sys, numpy, pyarrow, pyarrow.csv
count, days, generator = int(sys.argv[1]), int(sys.argv[2]), numpy.random.default_rng(0)
columns = {
    "sale_id": numpy.arange(count),
    "day": 20240101 + numpy.arange(count) * days // count,
    "payment": pyarrow.array(["card", "cash", "voucher"]).take(generator.integers(0, 3, count)),
    "amount": numpy.round(generator.lognormal(3, 0.6, count), 2),
}
pyarrow.csv.write_csv(pyarrow.table(columns), "sales.csv")
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(folder, *arguments, codes=(0,)):
    """The processor time and the peak memory of one Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in codes:
        sys.exit(f"{arguments} ended with exit {process.returncode}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def one_day(folder, flights, repeats):
    run(folder, "-c", SPLIT_FLIGHTS, flights)
    learning = run(folder, *MAXENTFIT, "baseline", "history.csv", "--batch-by", "date:day", "-o", "flights.json")
    size = (folder / "flights.json").stat().st_size / 1000
    print(f"baseline of 45 days of flights: {learning.seconds:.1f} s, {size:.0f} kB")
    checks, imports = [], []
    for _ in range(repeats):
        checks.append(run(folder, *MAXENTFIT, "check", "day.csv", "--baseline", "flights.json").seconds)
        imports.append(run(folder, "-c", "import scipy.stats").seconds)
    ours, theirs = statistics.median(checks), statistics.median(imports)
    print(f"check of one day: {ours:.2f} s; import scipy.stats: {theirs:.2f} s; ratio {ours / theirs:.2f}")


def growth(folder, rows):
    """The whole table is checked against its own days, which fails for its number of rows."""
    costs = {"baseline": [], "check": []}
    for count in (rows, 10 * rows):
        run(folder, "-c", WRITE_SALES, count, DAYS)
        learn = ("baseline", "sales.csv", "--batch-by", "day:day", "-o", "sales.json")
        costs["baseline"].append(run(folder, *MAXENTFIT, *learn))
        costs["check"].append(run(folder, *MAXENTFIT, "check", "sales.csv", "--baseline", "sales.json", codes=(1,)))
    for command, (small, large) in costs.items():
        print(
            f"{command}, {rows:,} and {10 * rows:,} rows: {small.megabytes:.0f} and {large.megabytes:.0f} MB"
            f" (ratio {large.megabytes / small.megabytes:.2f}); {small.seconds:.1f} and {large.seconds:.1f} s"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=1_000_000, help="0 leaves out the measurement of memory")
    parser.add_argument("--repeats", type=int, default=5, help="0 leaves out the measurement of time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.repeats:
            one_day(Path(scratch), arguments.folder.resolve() / "dated" / "flights.csv.gz", arguments.repeats)
        if arguments.rows:
            growth(Path(scratch), arguments.rows)


if __name__ == "__main__":
    main()

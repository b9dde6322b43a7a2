"""Rows that are written for programs keep their text, and can drive neither a terminal nor a spreadsheet."""

import csv
import io
import os
import subprocess
import sys

import numpy as np


def test_labels_reach_a_legacy_pipe_as_utf8(cli, write, rng, tmp_path):
    data = write(city=["Łódź", "Köln"] * 40, x=rng.normal(size=80).round(2))
    cli("fit", data, "--joint", "-o", "model.json")
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    for arguments in (["sample", "-n", "40", "--seed", "0"], ["eval", "--rows", data]):
        command = [sys.executable, "-m", "maxentfit", *arguments, tmp_path / "model.json"]
        out = subprocess.run(command, capture_output=True, check=True, env=environment).stdout
        assert {row["city"] for row in csv.DictReader(io.StringIO(out.decode()))} == {"Łódź", "Köln"}


def test_bad_rows_are_inert(cli, write):
    good = {"x\x1b[2J": np.arange(60) + 0.5, "note": ["fine"] * 60}
    cli("baseline", write(good), "-o", "baseline.json")
    bad = write("x\x1b[2J,note\n" + "1.5,fine\n" * 60 + "\x1b]0;a\x07,\t=1+1\noops,-\noops,-$5\n")
    out = cli("check", bad, "--baseline", "baseline.json", "--bad-rows", "-", code=1).out
    assert all(line.isprintable() for line in out.split("\n"))
    cells = [row[3:] for row in csv.reader(io.StringIO(out))]
    assert cells[-3:] == [["\\x1b]0;a\\x07", "'\\t=1+1"], ["oops", "-"], ["oops", "-$5"]]

"""Run exported code in the real thing. Each engine takes all its jobs, pairs of code and points, in one call."""

import csv
import math
import re
import shutil
import sqlite3
import subprocess

import numpy as np
import pytest


def run(program, *arguments, folder):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done


def module_of(code):
    names = {}
    exec(compile(code.encode(), "exported.py", "exec"), names)
    return names


def in_python(jobs, folder):
    return [module_of(code)["pdf"](x) for code, x in jobs]


def r_values(jobs, folder):
    """A job is code, and then any number of pairs of an expression in x and the values of x."""
    lines = []
    for index, (code, *calls) in enumerate(jobs):
        (folder / f"{index}.R").write_text(code)
        lines.append(f'source("{index}.R")')
        for call, x in calls:
            listing = ",\n".join(map(float.hex, map(float, x))).replace("inf", "Inf").replace("nan", "NaN")
            lines += [f"x <- c({listing})", f'cat(sprintf("%.17g", {call}), "\\n")']
    (folder / "all.R").write_text("options(warn = 2)\ninvisible(compiler::enableJIT(0))\n" + "\n".join(lines))
    printed = run("Rscript", "--vanilla", "--default-packages=stats", "all.R", folder=folder).stdout
    return [np.array(line.replace("NA", "nan").split(), dtype=float) for line in printed.splitlines()]


def in_r(jobs, folder):
    return r_values([(code, ("dmodel(x)", x)) for code, x in jobs], folder)


def in_sqlite(jobs, folder):
    """Whole numbers are passed as integers, as a column of counts holds them."""
    connection, results = sqlite3.connect(":memory:"), []
    try:
        connection.execute("SELECT LN(1)")
    except sqlite3.OperationalError:
        pytest.skip("needs an SQLite with mathematical functions")
    for code, x in jobs:
        cells = [int(value) if value.is_integer() and abs(value) < 1e18 else value for value in map(float, x)]
        query = f"SELECT {code} FROM (SELECT ? AS x)"
        results.append(np.array([connection.execute(query, [cell]).fetchone()[0] for cell in cells], dtype=float))
    connection.close()
    return results


def workbook(jobs, path):
    """Numbers in formulas are cut to 15 digits, as Excel cuts them and Gnumeric does not."""
    book = pytest.importorskip("openpyxl").Workbook()
    for code, x in jobs:
        code = re.sub(r"(?<![A-Z\d.])[\d.]+(E[-+]\d+)?", lambda found: f"{float(found[0]):.15G}", code)
        code = re.sub(r"[A-Z]+\.DIST", r"_xlfn.\g<0>", code)
        for value in map(float, x):
            row = book.active._current_row + 1
            book.active.append([None if math.isnan(value) else f"{value:.25g}", code.replace("A1", f"A{row}")])
            book.active.cell(
                row, 1
            ).data_type = "n"  # given as text, to keep every digit: Gnumeric's floats may be wider
    book.save(path)


def in_gnumeric(jobs, folder):
    workbook(jobs, folder / "in.xlsx")
    options = ["--recalc", "-T", "Gnumeric_stf:stf_assistant", "-O", "format=raw locale=C"]
    run("ssconvert", *options, "in.xlsx", "out.csv", folder=folder)
    rows = csv.reader((folder / "out.csv").read_text().splitlines())
    values = np.array([math.nan if row[1].startswith("#") else float(row[1]) for row in rows])
    return np.split(values, np.cumsum([len(x) for _, x in jobs])[:-1])


def compile_latex(formulas, folder):
    body = "\n".join(f"\\[ f(x) = {formula} \\]" for formula in formulas)
    preamble = "\\documentclass{article}\\usepackage{amsmath}"
    (folder / "all.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n")
    run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex", folder=folder)
    return folder / "all.pdf"


ENGINES = {"python": in_python, "r": in_r, "sql": in_sqlite, "excel": in_gnumeric}

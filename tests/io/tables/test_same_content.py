"""The same content gives the same values, notes, errors and line numbers, at every size and in every format."""

import gzip
import json
import re
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from maxentfit import InputError
from maxentfit.api.inputs import as_floats
from maxentfit.io.tables import delimited_table as delimited
from maxentfit.io.tables import table
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import read_table
from maxentfit.io.tables.scan import open_scan, read_numbers
from maxentfit.io.tables.table import Dialect

HARD_NUMBERS = [0.30000000000000004, 3e-18, 9007199254740993.0, 1e22, 5e-324, -0.0, 123456789.12345679]
HARMLESS = ["code", "short", "spaces", "blank", "break", "hash", "slashes", "comment", "header", "inch", "NA", "hard"]
FAULTS = ["stray", "wide", "quote", "inf", "other mark"]


class Content:
    """A text file of the columns k and x, built row by row beside what must be read from it."""

    def __init__(self, delimiter, mark, rng):
        self.delimiter, self.mark, self.rng = delimiter, mark, rng
        self.lines, self.line, self.rows, self.first_fault = [], 1, [], None
        self.comments = self.short_rows = 0
        self.dialect = Dialect(missing=[self.spelt("-999.9")])
        self.write("k", "x")

    def spelt(self, number):
        return number.replace(".", self.mark)

    def write(self, *cells, value=None):
        if value is not None:
            self.rows.append((self.line, value))
        self.lines.append(self.delimiter.join(cells) + "\n")
        self.line += self.lines[-1].count("\n")

    def add_plain(self, count):
        for value in np.round(self.rng.normal(size=count), 4).tolist():
            self.write("a", self.spelt(repr(value)), value=value)

    def add(self, oddity):
        half, hard = self.spelt("0.5"), float(self.rng.choice(HARD_NUMBERS))
        rows = {
            "code": (("a", self.spelt("-999.90")), np.nan),
            "short": (("a",), np.nan),
            "spaces": (("   ",), None),
            "blank": (("",), None),
            "break": (('"two\n# lines ""here"""', half), 0.5),
            "hash": (("#1001", half), 0.5),
            "slashes": (("//cdn/a.js", half), 0.5),
            "comment": (("# a remark",), None),
            "header": (("k", "x"), None),
            "inch": (('5" nail', half), 0.5),
            "NA": (("a", "NA"), np.nan),
            "hard": (("a", self.spelt(f"{Decimal(repr(hard)):f}")), hard),
            "stray": (("a", "oops"), None),
            "wide": (("a", half, half), None),
            "quote": (('"a', half), None),
            "inf": (("a", "inf"), None),
            "other mark": (("a", '"0,5"' if self.mark == "." else "0.5"), None),
        }
        if oddity in FAULTS:
            self.first_fault = self.first_fault or self.line
        self.comments += oddity == "comment"
        self.short_rows += oddity == "short"
        cells, value = rows[oddity]
        self.write(*cells, value=value)

    def save(self, path):
        path.write_text("".join(self.lines), encoding="utf-8")
        return path


def outcome(path, dialect):
    try:
        values, notes = read_numbers(path, ["x"], dialect)
    except InputError as error:
        return str(error)
    with open_scan(path, dialect, ["x"]) as scan:
        return values["x"].tobytes(), notes, [line for block in scan.blocks(["x"]) for line in block.lines.tolist()]


def assert_is_right(found, content):
    if content.first_fault:
        assert re.search(rf"line {content.first_fault}\b", found)
        return
    values, notes, lines = found
    assert lines == [line for line, _ in content.rows]
    np.testing.assert_array_equal(np.frombuffer(values), [value for _, value in content.rows])
    for count, what in ((content.comments, "comment line"), (content.short_rows, "row")):
        assert re.findall(rf"(\d+) {what}\(s\)", " ".join(notes)) == ([str(count)] if count else [])


@pytest.mark.parametrize("seed", range(40))
def test_where_chunks_end_and_which_shortcuts_apply_changes_nothing(seed, tmp_path, monkeypatch, split_by):
    rng = np.random.default_rng(seed)
    content = Content(*[(",", "."), (";", ","), ("\t", "."), ("|", ",")][seed % 4], rng)
    content.add_plain(220)
    for oddity in rng.choice(HARMLESS if seed % 3 else HARMLESS + FAULTS, 12):
        content.add(oddity)
        content.add_plain(rng.integers(1, 60))
    content.write("Total", "7")
    path = content.save(tmp_path / "data.txt")

    split_by(None)
    found = outcome(path, content.dialect)
    assert_is_right(found, content)
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 1000)
    for rows, library in ((1, None), (17, "csv"), (64, "pyarrow"), (29, "pandas")):
        split_by(library)
        monkeypatch.setattr(table, "_CHUNK_ROWS", rows)
        assert outcome(path, content.dialect) == found


@pytest.mark.parametrize("rows", [4000, 400_000])
def test_small_and_large_files_are_read_alike(rows, tmp_path, rng):
    content = Content(";", ",", rng)
    content.add_plain(rows * 3 // 4)
    for oddity in HARMLESS + ["hard"] * 20:
        content.add(oddity)
    content.add_plain(rows // 4)
    path = content.save(tmp_path / "data.csv")
    assert_is_right(outcome(path, content.dialect), content)

    request = Request(dialect=content.dialect, bounded=True)
    sample = read_table(path, request).samples(request)["x"]
    assert (sample.n, sample.dropped) == (len(content.rows) - 3, 3)
    for fault in ("stray", "wide"):
        content.add(fault)
    with pytest.raises(InputError, match=f"line {content.first_fault}, column 'x': 'oops'"):
        read_table(content.save(path), request)


def save_xlsx(cells, path):
    book = openpyxl.Workbook()
    for row in [("k", "x"), *(("a", cell) for cell in cells)]:
        book.active.append(row)
    book.save(path)


def save_parquet(cells, path):
    if any(isinstance(cell, str) for cell in cells):
        cells = [None if cell is None else str(cell) for cell in cells]
    pyarrow.parquet.write_table(pa.table({"k": ["a"] * len(cells), "x": cells}), path)


def as_csv(cells):
    return pd.DataFrame({"k": "a", "x": pd.Series(cells, dtype=object)}).to_csv(index=False)


# Each format's writer, and the line that it gives to the first row.
FORMATS = {
    "csv": (lambda cells, path: path.write_text(as_csv(cells)), 2),
    "gzip": (lambda cells, path: path.write_bytes(gzip.compress(as_csv(cells).encode("utf-16"))), 2),
    "json lines": (lambda cells, path: path.write_text("".join(json.dumps({"x": x}) + "\n" for x in cells)), 1),
    "json columns": (lambda cells, path: path.write_text(json.dumps({"x": cells}, indent=1)), 1),
    "json rows": (lambda cells, path: path.write_text(json.dumps([["k", "x"], *(["a", x] for x in cells)])), 1),
    "xlsx": (save_xlsx, 2),
    "parquet": (save_parquet, 1),
}


@pytest.mark.parametrize("seed", range(6))
def test_every_format_gives_the_same_values_and_faults(seed, tmp_path):
    rng = np.random.default_rng(seed)
    cells = [float(f"{value:.15g}") for value in rng.normal(size=90) * 10.0 ** rng.integers(-20, 20, 90)]
    expected = list(cells)
    odd = [(None, np.nan), (3e-18, 3e-18), ("NA", np.nan), ("1,234.5", 1234.5), ("(2.5)", -2.5), (" 7 ", 7)]
    for row, (cell, value) in zip(rng.choice(89, 6, replace=False), odd[: 2 + 4 * (seed % 2)]):
        cells[row], expected[row] = cell, value
    np.testing.assert_array_equal(as_floats(cells), expected)
    np.testing.assert_array_equal(as_floats(pd.Series(cells)), expected)

    faulty, row = list(cells), int(rng.integers(1, 90))
    faulty[row] = "oops"
    for name, (save, first_line) in FORMATS.items():
        path = tmp_path / name
        save(cells, path)
        values, notes, lines = outcome(path, Dialect())
        np.testing.assert_array_equal(np.frombuffer(values), expected)
        assert (notes, lines) == ([], list(range(first_line, first_line + 90)))
        save(faulty, path)
        assert outcome(path, Dialect()).startswith(
            f"{path}, line {first_line + row}, column 'x': 'oops' is not a number"
        )


@pytest.mark.parametrize("rows", [500, 300_000])
def test_prices_give_one_model_as_csv_and_in_single_precision(rows, cli, write, tmp_path, rng):
    prices = np.round(rng.uniform(1, 9000, rows), 2)
    pyarrow.parquet.write_table(pa.table({"price": prices.astype(np.float32)}), tmp_path / "prices.parquet")
    models = [cli("fit", path, "-f", "x", "--json").out for path in (write(price=prices), "prices.parquet")]
    assert models[0] == models[1]


def test_prices_give_one_verdict_as_csv_and_in_single_precision(cli, write, tmp_path, rng):
    old, new = np.round(rng.uniform(1, 90, (2, 500)), 2)
    cli("baseline", write(name="old.csv", price=old), "-o", "baseline.json")
    pyarrow.parquet.write_table(pa.table({"price": new.astype(np.float32)}), tmp_path / "new.parquet")
    as_text, as_stored = (
        cli("check", path, "--baseline", "baseline.json", "--json").json for path in (write(price=new), "new.parquet")
    )
    assert (as_text["columns"], as_text["findings"]) == (as_stored["columns"], as_stored["findings"])


def test_a_percentage_in_a_rule_means_what_it_does_in_the_cells(cli, write):
    data = write(share=[f"{10 + row * 0.37:.2f}%" for row in range(100)])  # up to 46.63%
    cli("baseline", data, "-o", "baseline.json")
    for bound, code in (("50%", 0), ("45%", 1)):
        rules = write(f"columns:\n  share: {{max: {bound}}}\n", "rules.yaml")
        cli("check", data, "--baseline", "baseline.json", "--rules", rules, code=code)

"""Comments, workbooks, archives, folders and the shapes of JSON."""

import bz2
import contextlib
import gzip
import io
import json
import re
import sqlite3
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart

from maxentfit import InputError
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import read_table
from maxentfit.io.tables.scan import open_scan, read_numbers
from maxentfit.io.tables.table import Dialect

VALUES = [1.5, 2.25, 4.0, 8.125]
CSV = "x\n" + "".join(f"{value}\n" for value in VALUES)


@pytest.fixture
def read(write):
    """The sorted values of the one column that is read, and the notes."""

    def values_and_notes(content, **options):
        request = Request(**options)
        reading = read_table(content if hasattr(content, "exists") else write(content), request)
        (sample,) = reading.samples(request).values()
        return np.repeat(sample.values, sample.weights.astype(int)).tolist(), " ".join(reading.notes)

    return values_and_notes


def workbook(rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(book, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet], changes = re.subn(pattern, replacement, files[sheet])
    assert changes
    return zipped(files)


@pytest.mark.parametrize("first", ["#1001", "//cdn/a.js", "#A-7", "#1 Main St", "# 7", "#ff00aa"])
@pytest.mark.parametrize("every", [True, False])
def test_full_rows_that_start_like_comments_are_data(first, every, read):
    rows = [("id", "x"), *((first if every or value == 4 else "a", value) for value in VALUES)]
    rows[3:3] = [("# a remark",), ("// another",)]
    for content in ("".join(",".join(map(str, row)) + "\n" for row in rows), workbook(rows)):
        values, notes = read(content)
        assert values == VALUES and "2 comment line(s), from line 4" in notes
        assert ("start like comments" in notes) == (first == "# 7")


@pytest.mark.parametrize("delimiter", [",", "\t", " ", "xlsx"])
def test_a_header_may_start_with_a_hash(delimiter, read):
    rows = [("#", "height", "weight"), *((row, value, 70) for row, value in enumerate(VALUES))]
    content = workbook(rows) if delimiter == "xlsx" else "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
    assert read(content, column="height") == (VALUES, "")


@pytest.mark.parametrize(
    "content",
    [
        "x\n1.5\n2.25\n#3\n4\n8.125\n",
        "t,x\n0.5,1.5\n0.6,2.25\n#0.7,99\n0.8,4\n0.9,8.125\n",
        "t,x\n5,1.5\n6,2.25\n# 7,99\n8,4\n9,8.125\n",
        "t x\n5 1.5\n6 2.25\n#7 99\n8 4\n9 8.125\n",
        "# rows,4\nk,x\na,1.5\nb,2.25\nc,4\nd,8.125\n",
        "k,x\na,1.5\nb,2.25\n#checked by me, twice\nc,4\nd,8.125\n",
    ],
)
def test_rows_that_were_commented_out_are_counted(content, read):
    values, notes = read(content, column="x")
    assert values == VALUES and "1 comment line(s)" in notes


def test_what_was_skipped_reaches_the_json(cli, write):
    model = cli("fit", write("# by hand\n" + CSV), "-f", "x", "--json").json
    assert model["data"]["reading_notes"] == ["1 comment line(s), from line 1, are skipped"]


def test_a_stray_quote_does_not_swallow_rows(read):
    with pytest.raises(InputError, match="line 3: a quote is never closed"):
        read('k,x\na,1\n"b,2\nc,3\n"d",4\ne,5\n')


def test_a_sheet_is_read_beyond_its_stated_size(read):
    book = workbook([("k", "x"), *(("a", value) for value in VALUES)])
    assert read(edited(book, rb'<dimension ref="[^"]*"', b'<dimension ref="A1:A2"'))[0] == VALUES


def test_a_chart_sheet_is_passed_over(read):
    book = workbook([("x",), *zip(VALUES)], lambda book: book.create_chartsheet("Chart", 0).add_chart(BarChart()))
    assert read(book) == (VALUES, "")


@pytest.mark.parametrize("cover", [[], [("Annual report",)], [("Annual report",), ("See the next sheet",)]])
@pytest.mark.parametrize("options", [{}, {"column": "x"}, {"all_columns": True}])
def test_data_on_a_later_sheet_get_a_hint(cover, options, read):
    def add_data(book):
        sheet = book.create_sheet("Data")
        for row in [("x",), *zip(VALUES)]:
            sheet.append(row)

    with pytest.raises(InputError, match="--sheet picks another: 'Data'"):
        read(workbook(cover, add_data), **options)
    assert read(workbook(cover, add_data), dialect=Dialect(sheet="Data"), **options)[0] == VALUES


def test_formulas_without_a_value_must_be_recalculated(read):
    book = workbook([("x", "twice"), *((value, f"=A{row}*2") for row, value in enumerate(VALUES, 2)), (0, None)])
    no_value = rb"<v ?/>|<v></v>"
    for content in (book, edited(book, no_value, b"<v>0</v>")):
        with pytest.raises(InputError, match=r"line 2, column 'twice': '=A2\*2' is a formula.*recalculate"):
            read(content, column="twice")
        assert read(content, column="x")[0] == [0, *VALUES]
    assert read(edited(book, no_value, b"<v>3</v>"), column="twice")[0] == [3] * 4


def test_a_percentage_is_the_same_in_a_sheet_as_in_text(read):
    def as_percent(book):
        for (cell,) in book.active["A2:A4"]:
            cell.number_format = "0.0%"

    for dialect in (Dialect(), Dialect(decimal="comma")):
        values, notes = read(workbook([("x",), (0.07,), (0.45125,), (1,)], as_percent), dialect=dialect)
        assert values == read("x\n7%\n45.125%\n100%\n")[0] == [7, 45.125, 100] and "45% is read as 45" in notes


def test_a_decimal_comma_affects_only_text(read):
    cells = [1.234, "2,5", 1500.0, "1.234"]
    for content in (workbook([("x",), *zip(cells)]), json.dumps([{"x": cell} for cell in cells])):
        assert read(content, dialect=Dialect(decimal="comma"))[0] == [1.234, 2.5, 1234, 1500]


FRAME = pd.DataFrame({"k": list("abcd"), "x": VALUES})
WRAPPED = {
    **{f"bzip2 -{level}": bz2.compress(CSV.encode(), level) for level in (1, 5, 9)},
    "zip": zipped({"data/x.csv": CSV, "__MACOSX/data/._x.csv": "junk", "README.txt": "Read me", "data/": ""}),
    "gzip in a zip": zipped({"x.csv.gz": gzip.compress(CSV.encode())}),
    "xlsx in a zip": zipped({"x.xlsx": workbook([("x",), *zip(VALUES)])}),
    "gzipped xlsx": gzip.compress(workbook([("x",), *zip(VALUES)])),
    "json column": json.dumps({"x": VALUES}),
    "json column among facts": json.dumps({"n": 4, "x": VALUES, "name": "run"}, indent=2),
    "json rows": json.dumps([["a", value] for value in VALUES]),
    "json single row": json.dumps([VALUES]),
    "json rows of one": json.dumps([[value] for value in VALUES], indent=1),
    "json wrapped records": json.dumps({"count": 4, "results": FRAME.to_dict("records")}),
    "json lines of lists": "".join(json.dumps(["a", value]) + "\n" for value in VALUES),
    "json lines with lists": "".join(json.dumps({"x": value, "seen": [1, 2]}) + "\n" for value in VALUES),
    **{f"pandas {shape}": FRAME.to_json(orient=shape) for shape in ("columns", "split", "values", "records")},
    "spaces on one line": "1.5 2.25  4 8.125\n\n",
    "commas on one line": "1.5,2.25,4,8.125",
    "a pasted list": "(1.5, 2.25, 4, 8.125)\n",
    "decimal commas on one line": "1,5; 2,25; 4; 8,125;\n",
    "decimal commas and spaces": "1,5 2,25 4 8,125\n",
}


@pytest.mark.parametrize("form", WRAPPED)
def test_wrapped_and_reshaped_data(form, read, cli):
    assert read(WRAPPED[form])[0] == VALUES
    assert cli("moments", "-", "-f", "x", "--json", stdin=WRAPPED[form]).json["moments"]["x"] == np.mean(VALUES)


def test_a_live_pipe_takes_the_same_shapes():
    script = (
        "import sys; from maxentfit.io.tables.streaming import *; print(list(stream_values('-', None, Dialect(), len)))"
    )
    for form in ("zip", "json column among facts", "json lines of lists", "spaces on one line"):
        content = WRAPPED[form] if isinstance(WRAPPED[form], bytes) else WRAPPED[form].encode()
        found = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True, check=True)
        assert json.loads(found.stdout) == VALUES


def test_a_long_line_of_numbers_is_read_like_a_short_one(read):
    cells = [f"{value}.5" for value in range(10**12, 10**12 + 70_000)]  # beyond the limit on a row's length
    assert len(read(" ".join(cells))[0]) == 70_000
    with pytest.raises(InputError, match="value 70001: 'oops'"):
        read(" ".join([*cells, "oops"]))
    with pytest.raises(InputError, match="several numeric columns"):
        read("1 2 3\n4 5 6\n")


def test_a_folder_of_parquet_parts_is_one_table(tmp_path, read):
    folder = tmp_path / "table"
    FRAME.assign(city=["São Paulo", "Oslo"] * 2).to_parquet(folder, partition_cols=["city"])
    (folder / "_SUCCESS").touch()
    assert read(folder)[0] == VALUES
    with open_scan(folder) as scan:
        assert scan.whole(9).columns["city"].labels.names == ["Oslo", "São Paulo"]

    parts = tmp_path / "parts"
    parts.mkdir()
    for number, value in zip((1, 2, 10, 11), VALUES):
        pd.DataFrame({"x": [value]}).to_parquet(parts / f"part-{number}.parquet")
    assert read_numbers(parts, ["x"], Dialect())[0]["x"].tolist() == VALUES
    FRAME.to_parquet(parts / "part-12.parquet")
    with pytest.raises(InputError, match=r"part-12.parquet have different columns \('k'\)"):
        read(parts)
    (parts / "more.csv").write_text(CSV)
    with pytest.raises(InputError, match="is a folder, and 'more.csv' is not Parquet"):
        read(parts)


def test_what_cannot_be_read_is_named(read, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "data.db")) as database:
        database.execute("create table runs (x real)")
    with pytest.raises(InputError, match="an SQLite database.*sqlite3 -csv"):
        read(tmp_path / "data.db")
    with pytest.raises(InputError, match=r"2 files \('a.csv', 'b.csv'\).*unzip -p"):
        read(zipped({"a.csv": CSV, "b.csv": CSV}))
    with pytest.raises(InputError, match="OpenDocument"):
        read(zipped({"mimetype": "", "content.xml": ""}))


def test_files_in_different_units_are_not_mixed(cli, write):
    files = write("x\n$1\n$2\n", "a.csv"), write("x\n€3\n€5\n", "b.csv")
    assert "in $ and in €" in cli("fit", *files, code=2).err


@pytest.mark.parametrize(
    ("content", "is_doubted"),
    [
        ("k;x\na;3.877\nb;1.675\n", True),
        ("x\n950\n1.675\n", True),
        ("k,x\na,3.877\nb,1.675\n", False),
        ("k;x\na;0.877\nb;1.675\n", False),
        ("x\n2\n3.877\n1.675\n", False),
    ],
)
def test_points_that_may_separate_thousands_get_a_note(content, is_doubted, read):
    values, notes = read(content)
    assert 1.675 in values and ("give --decimal comma" in notes) == is_doubted
    assert read(content, dialect=Dialect(decimal="point"))[1] == ""


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Москва", "cp1251"), ("北京市", "gbk"), ("スタート", "cp932"), ("Größe à Zürich", "cp1252"), ("Москва", "utf-8")],
)
def test_text_that_seems_garbled_gets_a_note(label, encoding, read):
    content = ("k,x\n" + "".join(f"{label},{value}\n" for value in VALUES)).encode(encoding)
    values, notes = read(content)
    assert values == VALUES and ("--encoding" in notes) == (encoding not in ("cp1252", "utf-8"))
    assert read(content, dialect=Dialect(encoding=encoding)) == (VALUES, "")


def test_groups_that_look_the_same_are_one_and_those_that_nearly_do_get_a_note(cli, write):
    labels = ["caf\u00e9", "cafe\u0301", "north", "north", "North.", "North."]
    models = cli("fit", write(k=labels, x=np.arange(6) + 0.5), "--by", "k", "-f", "x", "--json").json["models"]
    assert {name: model["data"]["n"] for name, model in models.items()} == {"café": 2, "north": 2, "North.": 2}
    assert "'North.' is spelt nearly alike" in str(models["north"]) and "alike" not in str(models["café"])


@pytest.mark.parametrize("name", ["000000_0", "part-0.parquet"])
def test_every_command_reads_parquet_parts_and_one_partition(name, cli, tmp_path, rng):
    def deliver(day):
        folder = tmp_path / "sales" / f"day=2024-03-{day}"
        folder.mkdir(parents=True)
        for part in (name, name.replace("0", "1")):
            pd.DataFrame({"amount": rng.lognormal(3, 0.5, 100).round(2)}).to_parquet(folder / part)
        return folder

    for day in range(20, 25):
        deliver(day)
    assert cli("fit", "sales", "-f", "x", "--json").json["data"]["n"] == 1000
    cli("baseline", "sales", "--batch-by", "day", "-o", "baseline.json")

    today = deliver(25)
    assert list(cli("fit", today, "--by", "day", "-f", "x", "--json").json["models"]) == ["2024-03-25"]
    assert cli("check", today, "--baseline", "baseline.json", "--json").json["passed"]
    history = cli("baseline", today, "--update", "baseline.json", "--json").json["batches"]["history"]
    assert list(history) == [f"2024-03-{day}" for day in range(20, 26)] and history["2024-03-25"].startswith("200 ")
    assert len(cli("baseline", today, "--json").json["batches"]["history"]) == 1

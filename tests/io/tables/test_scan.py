import io
import subprocess
import sys
from collections import Counter
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import maxentfit
from maxentfit.api.inputs import as_floats, as_sample, column_samples, group_samples
from maxentfit.io.sources import rereadable
from maxentfit.io.tables.dates import read_date
from maxentfit.io.tables.scan import open_scan

COLUMNS = {
    "id": [2**60 + 1, 2**60 + 2, 2**60 + 3, 2**60 + 4],
    "code": [7, None, 7, 9],
    "fare": [1.5, 2.25, None, 0.30000000000000004],
    "city": ["Köln", None, "Oslo", "Köln"],
    "paid": [True, False, None, True],
    "when": [datetime(2024, 3, 1), datetime(2024, 3, 2, 12, 30), None, datetime(2024, 3, 1)],
}


def in_polars(columns):
    return pytest.importorskip("polars").DataFrame(columns)


FRAMES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "nullable pandas": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow": pa.table,
    "polars": in_polars,
    "lazy polars": lambda columns: in_polars(columns).lazy(),
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


def read_whole(data):
    with open_scan(data) as scan:
        return scan.whole(100)


def labels_of(cells):
    return [None if code < 0 else cells.labels.names[code] for code in cells.labels.codes]


@pytest.mark.parametrize("form", [*FRAMES, *WRITERS])
def test_every_kind_of_table_gives_the_same_views(form, tmp_path):
    if form in FRAMES:
        data = FRAMES[form](COLUMNS)
    else:
        data = tmp_path / "table"
        WRITERS[form](pd.DataFrame(COLUMNS), data)
    with open_scan(data) as scan:
        (block,) = scan.blocks() if form != "csv" else [scan.whole(4)]
    cells = block.columns
    assert list(scan.kinds().values()) == ["number", "number", "number", "text", "text", "date"]
    assert block.lines.tolist() == ([2, 3, 4, 5] if form == "csv" else [1, 2, 3, 4])
    assert labels_of(cells["id"]) == list(map(str, COLUMNS["id"]))
    assert labels_of(cells["code"]) == ["7", None, "7", "9"]
    assert labels_of(cells["city"]) == COLUMNS["city"]
    assert labels_of(cells["paid"]) == ["true", "false", None, "true"]
    assert labels_of(cells["when"]) == ["2024-03-01", "2024-03-02 12:30:00", None, "2024-03-01"]
    assert cells["when"].dates.tolist() == COLUMNS["when"]
    np.testing.assert_array_equal(cells["fare"].numbers, np.array(COLUMNS["fare"], dtype=float))
    for name, values in COLUMNS.items():
        assert cells[name].missing.tolist() == [value is None for value in values]


@pytest.mark.parametrize("form", FRAMES)
def test_every_kind_of_frame_gives_the_same_samples(form):
    frame = FRAMES[form]({name: COLUMNS[name] for name in ("fare", "city", "when")})
    assert as_sample(frame).describe() == {**as_sample(COLUMNS["fare"]).describe(), "column": "fare"}
    samples, skipped = column_samples(frame)
    assert (list(samples), list(skipped)) == (["fare"], ["city", "when"])
    groups = group_samples(frame, "city")
    assert {label: sample.n for label, sample in groups.items()} == {"(missing)": 1, "Köln": 2, "Oslo": 0}


def test_series_of_every_library_are_values():
    values = [1.5, None, 4.0]
    for series in (pd.Series(values, [2.5, 1.0, 0.0]), pa.chunked_array([values]), in_polars({"x": values})["x"]):
        np.testing.assert_array_equal(as_floats(series), [1.5, np.nan, 4])


def test_text_in_memory_is_read_as_in_a_file():
    assert as_floats(["1.234,5", "$2", 0.125, True]).tolist() == [1234.5, 2, 0.125, 1]
    with pytest.raises(maxentfit.InputError, match=r"values\[1\] is '1_000', which is not a number"):
        as_floats(["1", "1_000"])


def test_strays_are_reported_with_their_lines_across_blocks(write):
    cells = [f"{row}.5" for row in range(150_000)]
    cells[7], cells[140_000], cells[140_001] = "oops", "inf", "NA"
    with open_scan(
        write("k,x,x\n" + "".join(f"g{row // 100_000},{cell},1\n" for row, cell in enumerate(cells)))
    ) as scan:
        strays, missing, groups = {}, [], Counter()
        for block in scan.blocks():
            x = block.columns["x"]
            strays.update({block.lines[row]: (x.text(row), x.fault(row)[:13]) for row in x.strays})
            missing += block.lines[x.missing].tolist()
            groups.update(labels_of(block.columns["k"]))
    assert strays == {9: ("oops", "is not a numb"), 140_002: ("inf", "is not finite")}
    assert (missing, groups) == ([140_003], {"g0": 100_000, "g1": 50_000})
    assert scan.names == ["k", "x", "x (2)"] and "repeats the name" in scan.notes[0]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024/3/5", datetime(2024, 3, 5)),
        ("05.03.24", datetime(2024, 3, 5)),
        ("5/3/2024 12:05 AM", datetime(2024, 3, 5, 0, 5)),
        ("05-Mar-99", datetime(1999, 3, 5)),
        ("March 5th, 2024", datetime(2024, 3, 5)),
        ("Tue, 05 Mar 2024 01:00:00 +0530", datetime(2024, 3, 4, 19, 30)),
        ("2024-03-05T23:00:00.5-02:00", datetime(2024, 3, 6, 1, 0, 0, 500_000)),
        ("2024-03", datetime(2024, 3, 1)),
        ("Mar 2024", datetime(2024, 3, 1)),
        ("2024 Q3", datetime(2024, 7, 1)),
        ("1.2.10", None),
        ("2024-02-30", None),
        ("12 cats 2024", None),
        ("20240305", None),
    ],
)
def test_dates_as_they_are_written(cell, expected):
    assert read_date(cell, day_first=True) == expected


@pytest.mark.parametrize(
    ("cells", "second", "is_guess"),
    [
        (["01/02/2024", "02/03/2024", "25/03/2024"], datetime(2024, 3, 2), False),
        (["01/02/2024", "02/03/2024", "03/25/2024"], datetime(2024, 2, 3), False),
        (["01/03/2024", "02/03/2024", "03/03/2024"], datetime(2024, 3, 2), True),
        (["03/01/2024", "03/02/2024", "03/03/2024"], datetime(2024, 3, 2), True),
    ],
)
def test_the_order_of_day_and_month_is_worked_out(cells, second, is_guess):
    whole = read_whole({"day": cells})
    assert whole.columns["day"].dates[1] == second
    assert bool(whole.scan.notes) == is_guess


@pytest.mark.parametrize("bytes_in_memory", [3, 6, 100])
def test_a_pipe_can_be_scanned_twice(bytes_in_memory, monkeypatch):
    monkeypatch.setattr("maxentfit.io.sources._PIPE_BYTES_IN_MEMORY", bytes_in_memory)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x\n1\n2\n")))
    with rereadable("-") as data:
        for _ in range(2):
            with open_scan(data) as scan:
                assert (scan.file, next(scan.blocks()).columns["x"].numbers.tolist()) == ("stdin", [1, 2])


def modules_used_for(path):
    script = (
        "import sys; from maxentfit.io.tables.scan import open_scan\n"
        "with open_scan(sys.argv[1]) as scan:\n"
        "    [(cells.numbers, cells.labels) for block in scan.blocks() for cells in block.columns.values()]\n"
        "print(*sys.modules)"
    )
    found = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True, text=True)
    return {"pandas", "pyarrow", "scipy"} & set(found.stdout.split())


def test_a_file_loads_only_the_library_that_it_needs(write, tmp_path):
    assert modules_used_for(write(x=np.arange(4000) / 7)) == set()
    assert modules_used_for(write(x=np.arange(100_000) / 7, k=["a", "b"] * 50_000)) == {"pyarrow"}
    pyarrow.parquet.write_table(pa.table(COLUMNS), tmp_path / "table")
    assert modules_used_for(tmp_path / "table") == {"pyarrow"}

"""Each shortcut gives exactly what the plain way gives, or declines."""

import csv
import itertools
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit.io.tables.cell_parsing import read_cell, split_limit
from maxentfit.io.tables.dates import read_date, read_dates
from maxentfit.io.tables.lines import RowSplitter, split_lines
from maxentfit.io.tables.number_reader import _NON_DETECT_WORDS, _PLAIN_TEXT
from maxentfit.io.tables.regular_blocks import split_block
from maxentfit.io.tables.typed_columns import stored_column


def near_ties(rng, count):
    """The points halfway between neighbouring floats, cut to 19 digits: the hardest decimals to round."""
    values = rng.uniform(1, 10, count) * 10.0 ** rng.integers(-40, 40, count)
    return [f"{(Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2:.18e}" for value in values.tolist()]


LIBRARIES = ["csv", "pyarrow", "pandas"]


@pytest.fixture(params=LIBRARIES)
def column_of(request, split_by):
    split_by(request.param)
    return lambda cells: split_block("".join(f"{cell}\n" for cell in cells), ";", 1, [0]).columns[0]


@pytest.mark.parametrize("mark", [".", ","])
def test_plain_decimals_are_the_nearest_floats(mark, column_of, rng):
    values = (rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)).tolist()
    cells = [*map(repr, values), *(f"{value:.18e}" for value in values), *near_ties(rng, 5000)]
    cells += ["0.30000000000000004", "0.000000000000000003", "9999999999999999999", "-0", "1E+5", "1e-320"]
    cells += ["9007199254740993", "18446744073709551617", "1" * 30]
    found = column_of([cell.replace(".", mark) for cell in cells]).plain_numbers(mark)
    assert found.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


ODD_CELLS = [
    "1.000",
    "1,000",
    "1_0",
    "5.",
    "5,",
    ".5",
    "+5",
    "0x1F",
    "nan(1)",
    "NA",
    "",
    "True",
    "1e",
    "1e 5",
    "1d5",
    "5 ",
]
ODD_CELLS += ["1e400", "-inf", "Infinity", "٣", "9007199254740993", "-9223372036854775808", "18446744073709551615"]


@pytest.mark.parametrize("mark", [".", ",", None])
def test_whatever_is_taken_is_what_read_cell_gives(mark, column_of, rng):
    """Each odd cell comes after plain ones, since a library may take or refuse a column as a whole."""
    alphabet = list("0123456789" * 3 + "..,,--+eE %é")
    random_cells = ["".join(rng.choice(alphabet, length)) for length in rng.integers(1, 8, 60)]
    for cell in ODD_CELLS + random_cells:
        found = column_of(["7"] * 100 + [cell]).plain_numbers(mark)
        assert (found[:-1] == 7).all()
        if not np.isnan(found[-1]):
            number = read_cell(cell)
            assert number is not None and number.with_mark(mark) == found[-1] and number.unit == "", cell
            assert mark is not None or number.point == number.comma


CELLS = [
    "1",
    "",
    " 2",
    "a b ",
    "é",
    '"q"',
    '"a,b"',
    '"x\ny"',
    '"a""b"',
    '""',
    '5"',
    ' "z"',
    '"u"v',
    '"',
    '" y"',
    "\f",
    "\ufeffb",
    "\t",
    "w" * 70,
]


@pytest.mark.parametrize("library", LIBRARIES)
@settings(max_examples=250)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=2) | st.just(["1"]), min_size=1, max_size=4),
    st.sampled_from([",", "\t", " "]),
    st.sampled_from([1, 2]),
)
def test_a_block_is_split_as_the_csv_module_splits_it(library, split_by, rows, delimiter, width):
    split_by(library)
    text = "".join(delimiter.join(row[:width]) + "\n" for row in rows)
    block = split_block(text, delimiter, width, range(width))
    if block is not None:
        expected = list(RowSplitter(split_lines(text), delimiter, first_line=0))
        assert [row.line for row in expected] == block.lines.tolist()
        found = zip(*(column.cells() for column in block.columns.values()))
        assert [row.cells or [""] for row in expected] == [list(row) for row in found]
        codes, cells = block.columns[0].distinct
        assert [cells[code] for code in codes] == list(block.columns[0].cells())
        assert len(block.columns[0].plain_numbers(".")) == len(expected)


@pytest.mark.parametrize("library", LIBRARIES)
def test_ordinary_blocks_are_not_declined(library, split_by):
    split_by(library)
    text = 'a, 1\n"b,""c""\nd",2\n,\n'
    assert list(split_block(text, ",", 2, [0]).columns[0].cells()) == [row[0] for row in csv.reader(split_lines(text))]
    assert list(split_block(" 1\t 2\n3 4 \n", " ", 2, [1]).columns[1].cells()) == ["2", "4"]


def test_single_precision_gives_the_shortest_decimal(rng):
    any_bits = rng.integers(0, 0x7F000000, 20_000).astype(np.uint32).view(np.float32)
    values = np.concatenate([any_bits, np.round(rng.lognormal(3, 3, 20_000), 2).astype(np.float32)])
    assert stored_column(values).plain_numbers(None).tolist() == [float(str(value)) for value in values]


def test_iso_dates_are_read_alike_one_by_one_and_together():
    valid = ["2024-02-29", "1999-12-31T23:59:59.25", "2024-01-02 03:04", "5 Jan 2024", "no", "2024-01-02+01"]
    valid += [f"2024-01-01T00:10:59{end}" for end in ("Z", "+00:00", "-0330", "+05", ".123456789+05:45", ".5Z", "+1")]
    for cells in (valid, [*valid, "2023-02-29", "2024-01-01 24:00"]):
        assert read_dates(cells, True).tolist() == [read_date(cell, True) for cell in cells]


@given(st.from_regex(r"-?[0-9]{1,5}(\.[0-9]{1,5})?", fullmatch=True))
def test_the_shortcut_for_a_usual_cell_agrees_with_the_full_rule(cell):
    assert read_cell(cell) == read_cell(f" {cell}")


PIECES = [*"01-+/:.,' ()%$€<eEdDAT\u200b＄Ｕ", "US", "USD", "kr", "zł", "K", "č", "c\u030c", "inf", "n.d.", "LOD"]


def test_the_shortcut_for_text_passes_over_no_number():
    cells = ["".join(pieces) for count in (1, 2, 3) for pieces in itertools.product(PIECES, repeat=count)]
    cells += [f"{opening}{cell}" for opening in ("1", "12e3", "1.5") for cell in cells[:2000]]
    texts = list(filter(_PLAIN_TEXT.match, cells))
    assert len(texts) > len(cells) / 10 and _PLAIN_TEXT.match("T0042") and _PLAIN_TEXT.match("2024-03-01")
    assert [
        cell for cell in texts if read_cell(split_limit(cell)[1]) or _NON_DETECT_WORDS.fullmatch(cell.strip())
    ] == []


@pytest.mark.parametrize("unit", ["D", "s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_stored_times_are_written_as_pandas_writes_them(unit, zone, rng):
    ticks = rng.integers(-(10**18), 2 * 10**18, 50).astype("datetime64[ns]").astype(f"datetime64[{unit}]")
    times = pd.Series(np.append(ticks, np.datetime64("NaT")).astype("datetime64[ns]"))
    times = times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(zone)
    column = stored_column(pyarrow.array(times))
    assert list(column.cells()) == [*map(str, times[:-1]), ""] and column.text(3) == str(times[3])

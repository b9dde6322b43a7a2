"""Each shortcut gives exactly what the plain way gives, or declines."""

import csv
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit.io.tables.cell_parsing import read_cell
from maxentfit.io.tables.dates import read_date, read_dates
from maxentfit.io.tables.lines import RowSplitter, split_lines
from maxentfit.io.tables.raw_columns import TextColumn
from maxentfit.io.tables.splitting import split_block
from maxentfit.io.tables.typed_columns import stored_column


def near_ties(rng, count):
    """The points halfway between neighbouring floats, cut to 19 digits: the hardest decimals to round."""
    values = rng.uniform(1, 10, count) * 10.0 ** rng.integers(-40, 40, count)
    return [f"{(Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2:.18e}" for value in values.tolist()]


def test_plain_decimals_are_the_nearest_floats(rng):
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 30, 20_000)).tolist()
    cells = [*map(repr, values), *(f"{value:.18e}" for value in values), *near_ties(rng, 20_000)]
    cells += ["0.30000000000000004", "0.000000000000000003", "9999999999999999999", "-0", "+.5", "1E+5"]
    found = TextColumn(cells).plain_numbers(".")
    taken = ~np.isnan(found)
    assert taken.mean() > 0.95 and taken[-6:].all()
    assert found[taken].tobytes() == np.array([float(cell) for cell in cells])[taken].tobytes()


@pytest.mark.parametrize("cell", ["9007199254740993", "18446744073709551617", "1" * 30, "1e400", "1e-320", "1_0", "5."])
def test_ties_and_extremes_are_declined(cell):
    assert np.isnan(TextColumn([cell] * 50).plain_numbers(".")).all()


@pytest.mark.parametrize("mark", [".", ",", None])
def test_whatever_is_taken_is_what_read_cell_gives(mark, rng):
    alphabet = list("0123456789" * 3 + "..,,--+eE %é")
    cells = ["".join(rng.choice(alphabet, length)) for length in rng.integers(0, 12, 5000)]
    found = TextColumn(cells).plain_numbers(mark)
    taken = np.flatnonzero(~np.isnan(found))
    assert len(taken) > 500
    for row in taken:
        number = read_cell(cells[row])
        assert number.with_mark(mark) == found[row] and number.unit == ""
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
    "\t",
    "w" * 70,
]


@settings(max_examples=400)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=2) | st.just(["1"]), min_size=1, max_size=4),
    st.sampled_from([",", "\t", " "]),
)
def test_a_block_is_split_as_the_csv_module_splits_it(rows, delimiter):
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    block = split_block(text, delimiter, 2)
    if block is not None:
        expected = list(RowSplitter(split_lines(text), delimiter, first_line=0))
        assert [row.line for row in expected] == block.lines.tolist()
        assert [row.cells for row in expected] == [list(row) for row in zip(*(block.column(i).cells() for i in (0, 1)))]
        codes, cells = block.column(1).distinct()
        assert [cells[code] for code in codes] == [row.cells[1] for row in expected]


def test_ordinary_blocks_are_not_declined():
    text = 'a, 1\n"b,""c""\nd",2\n,\n'
    assert list(split_block(text, ",", 2).column(0).cells()) == [row[0] for row in csv.reader(split_lines(text))]
    assert list(split_block(" 1\t 2\n3 4 \n", " ", 2).column(1).cells()) == ["2", "4"]


def test_single_precision_gives_the_shortest_decimal(rng):
    any_bits = rng.integers(0, 0x7F000000, 20_000).astype(np.uint32).view(np.float32)
    values = np.concatenate([any_bits, np.round(rng.lognormal(3, 3, 20_000), 2).astype(np.float32)])
    assert stored_column(values).plain_numbers(None).tolist() == [float(str(value)) for value in values]


def test_iso_dates_are_read_alike_one_by_one_and_together():
    valid = ["2024-02-29", "1999-12-31T23:59:59.25", "2024-01-02 03:04", "5 Jan 2024", "no"]
    for cells in (valid, [*valid, "2023-02-29", "2024-01-01 24:00"]):
        assert read_dates(cells, True).tolist() == [read_date(cell, True) for cell in cells]


@given(st.from_regex(r"-?[0-9]{1,5}(\.[0-9]{1,5})?", fullmatch=True))
def test_the_shortcut_for_a_usual_cell_agrees_with_the_full_rule(cell):
    assert read_cell(cell) == read_cell(f" {cell}")

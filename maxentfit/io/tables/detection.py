"""Work out a table's delimiter and the kinds of its columns from its first rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import islice

from maxentfit.core.samples.blocks import ColumnKind
from maxentfit.io.tables.cell_parsing import (
    COMMA,
    StoredDuration,
    ends_with_plus,
    is_duration,
    is_missing,
    is_number,
    is_time_of_day,
    looks_numeric,
    split_limit,
)
from maxentfit.io.tables.comments import is_comment
from maxentfit.io.tables.lines import ONE_COLUMN, SPACES, Row, RowSplitter, split_line

SAMPLED_ROWS = 200  # enough to see past titles, and few enough to be quick
MOST_TITLE_ROWS = 20
TELLING_CELLS = 40  # the filled cells by which a column's kind is judged
SHARE_NUMBERS = 0.8  # of the filled cells: a column or a list of bare numbers has more than this, even with strays

_DELIMITERS = ("\t", ";", "|", ",", SPACES)  # those least likely to be part of a value come first
_SAMPLED_LINES = 5 * SAMPLED_ROWS  # allows for comments and blank lines
_SHARE_SPLIT = 0.7  # of the rows: a delimiter splits more than this, even if remarks and totals follow the data
_FEW_LABELS = 20


def find_delimiter(lines: Sequence[str], mark: str | None) -> str:
    """`mark` is the decimal mark, if the user gave it."""
    filled = [line for line in lines[:_SAMPLED_LINES] if line.strip()]
    lines = [line for line in filled if not is_comment(line)] or filled
    lines = [split_limit(line)[1] for line in lines]  # the space in "< 0.5" is no delimiter
    for delimiter in _DELIMITERS:
        widths = [len(row.cells) for row in RowSplitter(lines[:SAMPLED_ROWS], delimiter)]
        body = widths[min(len(widths) // 3, MOST_TITLE_ROWS) :]
        if sum(width > 1 for width in body) <= _SHARE_SPLIT * len(body):
            continue
        if delimiter in (COMMA, SPACES) and _splits_numbers(lines, delimiter, mark, widths, commonest(body)):
            return ONE_COLUMN
        if delimiter == SPACES and _are_values_with_units(lines):
            return ONE_COLUMN
        return delimiter
    return ONE_COLUMN


def commonest(widths: Iterable[int]) -> int:
    return Counter(widths).most_common(1)[0][0]


def _splits_numbers(lines: Sequence[str], delimiter: str, mark: str | None, widths: list[int], width: int) -> bool:
    """Whether lines such as "1,5", "1 234" and "2 s" are one value each: not if a header names `width` columns."""
    bare = [line.strip().strip('"') for line in lines]
    is_numeric = [
        (is_number(text) or is_duration(text)) and line.count('"') in (0, 2) for line, text in zip(lines, bare)
    ]
    if sum(is_numeric) <= len(lines) / 3:
        return False
    first = is_numeric.index(True)
    filled = sum(not is_missing(text) for text in bare[first:])
    if sum(is_numeric) <= SHARE_NUMBERS * filled:
        return False
    if delimiter == mark:
        return True
    headings = [line for line in lines[:first] if not is_missing(line)]
    if headings:
        return len(split_line(headings[-1], delimiter)) != width
    may_be_columns = delimiter == COMMA and mark is None and len(set(widths)) == 1
    return not may_be_columns


def _are_values_with_units(lines: Sequence[str]) -> bool:
    """Whether a heading of one word stands over lines of two, such as "12 kg"."""
    body = lines[len(lines) // 3 : SAMPLED_ROWS]
    return bool(body) and len(lines[0].split()) == 1 and all(len(line.split()) == 2 for line in body)


def telling_cells(cells: Iterable[str], missing: Container[str] = ()) -> list[str]:
    """A column's first filled cells."""
    return list(islice((cell for cell in cells if not is_missing(cell) and cell not in missing), TELLING_CELLS))


def kind_of(cells: Iterable[str], missing: Container[str] = ()) -> ColumnKind:
    """Whether a column is blank, or else whether numbers or text are the majority of its first filled cells.

    Limits such as <0.5 count as numbers only where there is no other text: "<18" beside "18-64" is a label. So are
    cells such as 18+, unless most of the others are numbers.
    """
    filled = telling_cells(cells, missing)
    if not filled:
        return "blank"
    are_limits = all(looks_numeric(cell) and not ends_with_plus(cell) for cell in filled)
    return "number" if are_limits or are_mostly(is_number, filled) else "text"


def are_mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    return bool(cells) and 2 * sum(map(test, cells)) >= len(cells)


def holds_durations(filled: Sequence[str]) -> bool:
    """A 0 needs no unit, so it tells nothing."""
    return are_mostly(is_duration, [cell for cell in filled if cell.strip() != "0"])


def may_be_labels(cells: Iterable[str], missing: Container[str]) -> bool:
    """Whether cells that read as durations may be times of day, or a few repeated codes such as 20s and 30s."""
    filled = [cell for cell in cells if cell not in missing]
    if not filled or any(isinstance(cell, StoredDuration) for cell in filled):
        return False
    if len(set(filled)) <= min(_FEW_LABELS, len(filled) / 2):
        return True
    return all(is_time_of_day(cell) or not is_duration(cell) for cell in filled)


def cells_in(rows: Iterable[Row], column: int) -> Iterator[str]:
    return (row.cells[column] for row in rows if column < len(row.cells))

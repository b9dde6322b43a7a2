"""Work out a table's delimiter, header and kinds of column from its first rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from maxentfit.io.tables.cells import is_missing, is_number

SPACES, ONE_COLUMN = " ", "\x1f"
_SAMPLED_ROWS = 200
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(cell.strip() for cell in self.cells)

    @property
    def text(self) -> str:
        return " ".join(cell.strip() for cell in self.cells if cell.strip())


def is_comment(line: str) -> bool:
    """Spreadsheet errors such as #N/A, and a first column of ids such as #12, are data."""
    return line.lstrip().startswith(("#", "//", "```")) and not re.match(r"\s*#(N/?A\b|[A-Z/0]+[!?]|\w+[,;\t|])", line)


def split_rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Rows with their line numbers, without comment lines. A quoted cell may span lines."""
    position, start, between_rows = first_line - 1, first_line, True

    def kept() -> Iterator[str]:
        nonlocal position, start, between_rows
        for line in lines:
            position += 1
            if between_rows:
                if line.lstrip()[:1] in ("#", "/", "`") and is_comment(line):
                    continue
                start, between_rows = position, False
            yield line.strip().replace("\t", " ") if delimiter == SPACES else line

    for cells in csv.reader(kept(), delimiter=delimiter, skipinitialspace=True):
        between_rows = True
        yield Row(start, cells)


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    lines = [line for line in lines[: 5 * _SAMPLED_ROWS] if line.strip() and not is_comment(line)]
    numeric = [is_number(line.strip().strip('"')) and line.count('"') in (0, 2) for line in lines]
    first = numeric.index(True) if True in numeric else len(lines)
    whole_lines = sum(numeric) > 0.8 * sum(not is_missing(line.strip().strip('"')) for line in lines[first:])
    for delimiter in ("\t", ";", "|", ",", SPACES):
        widths = [len(row.cells) for row in split_rows(lines[:_SAMPLED_ROWS], delimiter)]
        body = widths[min(len(widths) // 3, 20) :]
        if sum(width > 1 for width in body) <= 0.7 * len(body):
            continue
        if delimiter in (",", SPACES) and whole_lines and sum(numeric) > len(lines) / 3:
            # "1,5" and "1 234" are one number each, unless a header names that many columns.
            heading = next((line for line in reversed(lines[:first]) if not is_missing(line)), None)
            if heading is None:
                named = delimiter == "," and decimal is None and len(set(widths)) == 1
            else:
                named = len(next(split_rows([heading], delimiter)).cells) == Counter(body).most_common(1)[0][0]
            if not named or (decimal == "," and delimiter == ","):
                return ONE_COLUMN
        if delimiter != SPACES or _splits_on_spaces(lines):
            return delimiter
    return ONE_COLUMN


def _splits_on_spaces(lines: Sequence[str]) -> bool:
    """Not when the second word is always the same unit, as in "12 kg"."""
    body = [line.split() for line in lines[len(lines) // 3 : _SAMPLED_ROWS]]
    return not (body and all(len(words) == 2 for words in body) and len(lines[0].split()) == 1)


def column_kinds(rows: Sequence[Row], width: int) -> list[str]:
    """For each column: "number", "text" or "blank", by a majority of its first filled cells."""
    kinds = []
    for column in range(width):
        numbers = filled = 0
        for row in rows:
            if column < len(row.cells) and not is_missing(row.cells[column]):
                filled, numbers = filled + 1, numbers + is_number(row.cells[column])
                if filled == 40:
                    break
        kinds.append("blank" if not filled else "number" if 2 * numbers >= filled else "text")
    return kinds


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[int | None, int]:
    """The index of the header row, if there is one, and of the first row of data."""
    filled = [index for index, row in enumerate(rows[:_SAMPLED_ROWS]) if not row.is_blank]
    if not filled:
        return None, 0
    body = [rows[index] for index in filled[min(len(filled) // 2, 20) :]]
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    numeric = [column for column, kind in enumerate(column_kinds(body, width)) if kind == "number"]

    def cells(index: int) -> list[str]:
        return [cell for column, cell in enumerate(rows[index].cells) if column in numeric and not is_missing(cell)]

    def is_data(index: int) -> bool:
        return 2 * len(rows[index].cells) > width and bool(cells(index)) and all(map(is_number, cells(index)))

    # A title such as "Sales, 2024" splits like a row of data. A blank line and a header after it give it away.
    if (
        len(filled) > 2
        and filled[1] > filled[0] + 1
        and cells(filled[1])
        and not any(map(is_number, rows[filled[1]].cells))
    ):
        filled = filled[1:]
    first = next(filter(is_data, filled), filled[-1] + 1)
    before = [index for index in filled if index < first]
    keys = {name_key(name) for name in wanted if not is_number(name)}
    named = [index for index in before if keys & {name_key(cell) for cell in rows[index].cells}]
    if named:
        return named[0], named[0] + 1
    if not numeric:
        header = next(index for index in filled if len(rows[index].cells) >= width)
        return header, header + 1
    headings = [index for index in before if cells(index) and not any(map(is_number, cells(index)))]
    headings = headings or [index for index in before if cells(index)][:1]
    if not headings:
        start = next(
            (
                index
                for index in filled
                if 2 * len(rows[index].cells) > width and (index >= first or not _is_title(rows[index]))
            ),
            first,
        )
        return None, start
    header = headings[-1]
    if width > 1 and _is_title(rows[header]) and len(numeric) > 1:
        return None, header + 1
    # A short lower-case line is a header, not a title; the text after it is then a stray cell, and is reported.
    if (
        header - 1 in headings
        and all(re.fullmatch(r"[a-z_][\w.]*|\w", cell.strip()) for cell in rows[header - 1].cells if cell)
        and len(rows[header - 1].cells) == width
        and not (width > 1 and _is_title(rows[header - 1]))
    ):
        header -= 1
    return header, header + 1


def _is_title(row: Row) -> bool:
    return not all(map(is_missing, row.cells[:1])) and not any(cell.strip() for cell in row.cells[1:])


def without_footer(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows, and the closing ones that are not data: a row of totals, and remarks after a blank row."""
    end = len(rows)
    footer: list[Row] = []
    while end:
        row = rows[end - 1]
        remark = (
            _is_title(row)
            and not is_number(row.cells[0])
            and any(
                earlier.is_blank
                and all(_is_title(later) and not is_number(later.cells[0]) for later in rows[index + 1 : end])
                for index, earlier in enumerate(rows[max(end - 6, 0) : end], max(end - 6, 0))
            )
        )
        if row.is_blank and not (len(row.cells) == 1 and row.cells[0] == ""):
            end -= 1
        elif remark or (len(row.cells) > 1 and _is_total(row, rows[: end - 1])):
            footer.insert(0, row)
            end -= 1
        else:
            break
    return rows[:end], footer


def _is_total(row: Row, earlier: Sequence[Row]) -> bool:
    label = row.cells[0].strip()
    return bool(_TOTALS.fullmatch(label)) and not any(other.cells[:1] == row.cells[:1] for other in earlier)


def name_key(name: str) -> str:
    """Column names match whatever their letter case, padding or Unicode form, and with _ for a space."""
    import unicodedata

    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("_", " ").casefold().split())

"""Tell a table's data from what closes it: totals, remarks, and a database client's count of the rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from maxentfit.io.tables.cells import looks_numeric
from maxentfit.io.tables.lines import Row

FOOTER_ROWS = 20  # a footer is looked for among this many last rows, not counting blank ones at the very end

_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(.* )?(sub-?)?total:?", re.IGNORECASE)
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)|\d+ rows? (in set\b.*|selected\.)")
_MOST_REMARKS = 5  # more rows of text than this after a blank row are more likely to be data


class Ending(NamedTuple):
    data: list[Row]
    footer: list[Row]


def split_footer(last_rows: list[Row], first_rows: Sequence[Row]) -> Ending:
    """The last rows of data, and the rows after them that are not blank: totals, and remarks after a blank row."""
    data = list(last_rows)
    footer: list[Row] = []
    while data:
        row = data[-1]
        if row.cells == [""]:  # a quoted empty cell: a missing value in a table of one column
            break
        if not row.is_blank:
            is_from_client = row.is_rule or _ROW_COUNT.fullmatch(row.text)
            if not (is_from_client or _ends_with_remark(data) or _is_total(row, [*first_rows, *data])):
                break
            footer.insert(0, row)
        data.pop()
    return Ending(data, footer)


def _ends_with_remark(rows: Sequence[Row]) -> bool:
    for row in reversed(rows[-_MOST_REMARKS - 1 :]):
        if row.is_blank:
            return True
        if not row.has_only_first_cell or looks_numeric(row.cells[0]):
            return False
    return False


def _is_total(row: Row, others: Sequence[Row]) -> bool:
    """A label such as "mean" that also stands in an earlier row is a category, not a total."""
    if len(row.cells) < 2 or not _TOTALS.fullmatch(row.cells[0].strip()):
        return False
    return not any(other.line < row.line and other.cells[:1] == row.cells[:1] for other in others)


def first_subtotal(rows: Sequence[Row]) -> Row | None:
    """The first row with a label such as "East Total". It may be a category, so it is only pointed out."""
    labelled = (row for row in rows if len(row.cells) > 1 and "total" in row.cells[0].lower())
    return next((row for row in labelled if _SUBTOTAL.fullmatch(row.cells[0].strip())), None)

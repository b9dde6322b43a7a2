"""Tables of unstyled ASCII text, laid out as rich would lay them out.

Importing rich is a seventh of a small fit's time, and it takes seconds over a long table. Output for a pipe or a file
seldom needs it: only styles, wide characters and cells that must be folded do.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

_GAP = "  "
_NARROWEST_VALUE = 20  # with less room than this beside a label, wrapping is left to rich


def is_plain(cells: Sequence[object]) -> bool:
    """Whether every character of these cells is known to take one column."""
    return all(isinstance(cell, str) and cell.isascii() and cell.isprintable() for cell in cells)


def plain_facts(rows: Sequence[tuple[str, str]], width: int) -> list[str] | None:
    """Labels beside their wrapped values, or None if rich is needed."""
    label_width = max((len(label) for label, _ in rows), default=0)
    room = width - label_width - len(_GAP)
    if room < _NARROWEST_VALUE or not all(is_plain(row) for row in rows):
        return None
    lines = []
    for label, value in rows:
        for index, part in enumerate(textwrap.wrap(value, room, break_on_hyphens=False) or [""]):
            beside = label if index == 0 else ""
            lines.append(beside.ljust(label_width) + _GAP + part)
    return lines


def plain_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int], width: int
) -> list[str] | None:
    """A header, a rule and the rows, or None if rich is needed."""
    if not all(len(row) == len(headers) and is_plain(row) for row in [headers, *rows]):
        return None
    widths = [max(1, *map(len, column)) for column in zip(headers, *rows)]
    full_width = sum(widths) + len(_GAP) * (len(widths) - 1)
    if full_width > width:
        return None

    def line_of(row: Sequence[str]) -> str:
        cells = [
            cell.ljust(widths[index]) if index in text_columns else cell.rjust(widths[index])
            for index, cell in enumerate(row)
        ]
        return _GAP.join(cells)

    return [line_of(headers), "─" * full_width, *map(line_of, rows)]

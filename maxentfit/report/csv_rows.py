"""Rows as CSV that a spreadsheet will not run as formulas."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from maxentfit.core.arrays import Array
from maxentfit.core.errors import visible
from maxentfit.core.formatting import format_number

_SIGNED_NUMBER = re.compile(r"[-+]([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?")


def inert(text: str, is_value: bool = False) -> str:
    """Text that can drive neither a terminal nor a spreadsheet.

    An apostrophe goes in front of what would be taken for a formula, unless it is a number or a known value.
    """
    start = text.strip()
    is_formula = start.startswith(("=", "+", "-", "@")) and not _SIGNED_NUMBER.fullmatch(start)
    return f"'{visible(text)}" if is_formula and not is_value else visible(text)


def csv_pieces(blocks: Iterable[Mapping[str, Array]], headings: Iterable[str] | None = None) -> Iterator[str]:
    """The heading, and then each block's rows. A missing value is an empty cell."""
    if headings is not None:
        yield csv_lines([map(inert, headings)])
    for number, block in enumerate(blocks):
        if number == 0 and headings is None:
            yield csv_lines([map(inert, block)])
        yield csv_lines(zip(*map(_texts, block.values())))


def _texts(values: Array) -> list[str]:
    items = values.tolist()
    if values.dtype.kind == "f":
        return ["" if math.isnan(value) else format_number(value) for value in items]
    if values.dtype.kind == "b":
        return ["yes" if value else "no" for value in items]
    texts = {value: "" if value is None else inert(str(value)) for value in set(items)}
    return [texts[value] for value in items]


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()

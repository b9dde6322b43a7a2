"""Numbers as exact, short text; lists as prose; and names in the order of their numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence


def format_number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def format_list(items: Sequence[str]) -> str:
    """Such as "a, b and c". There must be at least one item."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def natural_order(name: str) -> list[tuple[str, int]]:
    """A key that sorts day2 before day10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", name)]

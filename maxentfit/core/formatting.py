"""Numbers as exact, short text, and lists as prose."""

from __future__ import annotations

from collections.abc import Sequence


def format_number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def format_list(items: Sequence[str]) -> str:
    """Such as "a, b and c". There must be at least one item."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last

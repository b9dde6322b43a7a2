"""Numbers as exact, short text."""

from __future__ import annotations


def format_number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")

"""Pieces of text that several reports use."""

from __future__ import annotations

from typing import Any

from maxentfit.report.terminal.style import Report, number


def span(ends: Any, digits: int = 5) -> str:
    """An interval, or a dash where there is none."""
    if ends is None:
        return "-"
    return f"[{number(ends[0], digits)}, {number(ends[1], digits)}]"


def show_notes(report: Report, notes: list[str]) -> None:
    for note in notes:
        report.line()
        report.line(note)

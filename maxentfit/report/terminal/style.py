"""Building blocks of the terminal reports. Users' text goes in as Text, so that it is never read as markup."""

from __future__ import annotations

import math
import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from maxentfit.core.errors import visible
from maxentfit.report.terminal.plain import plain_facts, plain_table

# rich is imported where it is used, so that a command can name its report and still start quickly with --json.
if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

_PIPED_WIDTH = 140
USUAL_DIGITS = 6
ALL_DIGITS = 17  # enough to give any float exactly
_DIGITS_OF_SPREAD = 4  # shown of the difference between values that lie close together
_DIGITS_OF_SCALE = 3  # the same, for a location that is large beside the other parameters
_LOCATIONS = ("loc", "mean", "lower", "upper")


def number(value: Any, digits: int = USUAL_DIGITS) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str | int):
        return str(value)
    return f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0


def digits_for(values: Sequence[float]) -> int:
    """Enough digits to tell these values apart, however far they are from 0."""
    spread = max(values) - min(values)
    sizes = [abs(value) for value in values if math.isfinite(value)]
    if not sizes or not 0 < spread < math.inf:
        return USUAL_DIGITS
    shared_digits = int(math.log10(max(sizes) / spread + 1))
    return min(ALL_DIGITS, max(USUAL_DIGITS, shared_digits + _DIGITS_OF_SPREAD))


def parameters(values: Mapping[str, float], digits: int = USUAL_DIGITS) -> str:
    """A family's parameters as they are typed. A location gets more digits when it dwarfs the others."""
    sizes = [abs(value) for value in values.values() if isinstance(value, float) and value]
    ratio = max(sizes) / min(sizes) if sizes else 1.0
    leading_digits = int(min(math.log10(ratio), ALL_DIGITS))
    location_digits = min(ALL_DIGITS, max(digits, leading_digits + _DIGITS_OF_SCALE))
    return ", ".join(
        f"{name}={number(value, location_digits if name in _LOCATIONS else digits)}" for name, value in values.items()
    )


class Report:
    """Collects output as a string, so that nothing is printed unless everything succeeded."""

    def __init__(self, whole_formulas: bool = False) -> None:
        self.whole_formulas = whole_formulas
        self.is_terminal = sys.stdout.isatty()
        self.is_ascii = not (sys.stdout.encoding or "utf-8").lower().startswith("utf")
        has_width = self.is_terminal or "COLUMNS" in os.environ
        self.width = shutil.get_terminal_size().columns if has_width else _PIPED_WIDTH
        self.pieces: list[str] = []

    @cached_property
    def console(self) -> Console:
        from rich.console import Console

        is_styled = self.is_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        return Console(
            width=self.width, color_system="auto" if is_styled else None, highlight=False, markup=False, emoji=False
        )

    def line(self, text: str = "", style: str = "") -> None:
        if not self.is_terminal:
            self._add_lines([visible(text)])
            return

        from rich.text import Text

        self._add_rich(Text(visible(text), style))

    def unbroken(self, text: str) -> None:
        """A line to be copied, which is never wrapped."""
        self._add_lines([visible(text)])

    def heading(self, text: str) -> None:
        if self.pieces:
            self.line()
        self.line(text, "bold")

    def facts(self, rows: Iterable[tuple[str, Any]]) -> None:
        """Labels beside their values. A label with no value is left out."""
        shown = [(label, visible(value)) for label, value in rows if value]
        lines = None if self.is_terminal else plain_facts(shown, self.width)
        if lines is None:
            self._add_rich(_rich_facts(shown))
        else:
            self._add_lines(lines)

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: Sequence[int] = (0,)) -> None:
        """A cell is a number, text, or rich's `Text` for a style. Columns of numbers are set to the right."""
        self.line()
        titles = [visible(header) for header in headers]
        cells = [[_cell(value) for value in row] for row in rows]
        needs_rich = self.is_terminal or self.is_ascii
        lines = None if needs_rich else plain_table(titles, cells, text_columns, self.width)
        if lines is None:
            self._add_rich(_rich_table(titles, cells, text_columns))
        else:
            self._add_lines(lines)

    def _add_lines(self, lines: Iterable[str]) -> None:
        self.pieces.extend(line + "\n" for line in lines)

    def _add_rich(self, renderable: Text | Table) -> None:
        with self.console.capture() as captured:
            self.console.print(renderable)
        self.pieces.append(captured.get())

    def __str__(self) -> str:
        return "".join(line.rstrip() + "\n" for line in "".join(self.pieces).splitlines())


def _cell(value: Any) -> Any:
    has_style = hasattr(value, "__rich_console__")
    return value if has_style else visible(number(value))


def _rich_facts(rows: Sequence[tuple[str, str]]) -> Table:
    from rich.table import Table
    from rich.text import Text

    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in rows:
        grid.add_row(Text(label), Text(value))
    return grid


def _rich_table(headers: Sequence[str], rows: Sequence[Sequence[str | Text]], text_columns: Sequence[int]) -> Table:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if index in text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return table


def span(ends: Any, digits: int = 5) -> str:
    """An interval, or a dash where there is none."""
    if ends is None:
        return "-"
    return f"[{number(ends[0], digits)}, {number(ends[1], digits)}]"


def show_notes(report: Report, notes: list[str]) -> None:
    for note in notes:
        report.line()
        report.line(note)

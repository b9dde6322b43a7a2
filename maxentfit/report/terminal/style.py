"""Building blocks of the terminal reports. Users' text goes in as Text, so that it is never read as markup."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from maxentfit.core.errors import visible

# rich is imported where it is used, so that a command can name its report and still start quickly with --json.
if TYPE_CHECKING:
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

    def __init__(self) -> None:
        from rich.console import Console

        width = None if sys.stdout.isatty() or "COLUMNS" in os.environ else _PIPED_WIDTH
        styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self.console = Console(
            width=width, color_system="auto" if styled else None, highlight=False, markup=False, emoji=False
        )
        self.pieces: list[str] = []

    def add(self, renderable: Any, **options: Any) -> None:
        with self.console.capture() as captured:
            self.console.print(renderable, **options)
        self.pieces.append(captured.get())

    def line(self, text: str = "", style: str = "") -> None:
        from rich.text import Text

        self.add(Text(visible(text), style), soft_wrap=not self.console.is_terminal)

    def heading(self, text: str) -> None:
        if self.pieces:
            self.line()
        self.line(text, "bold")

    def facts(self, rows: Iterable[tuple[str, Any]]) -> None:
        from rich.table import Table
        from rich.text import Text

        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_column(overflow="fold")
        for label, value in rows:
            if value:
                grid.add_row(Text(label), Text(visible(value)))
        self.add(grid)

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: Sequence[int] = (0,)) -> None:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        self.line()
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, header in enumerate(headers):
            table.add_column(
                Text(visible(header)), justify="left" if index in text_columns else "right", overflow="fold"
            )
        for row in rows:
            table.add_row(*(cell if isinstance(cell, Text) else Text(visible(number(cell))) for cell in row))
        self.add(table)

    def __str__(self) -> str:
        return "".join(line.rstrip() + "\n" for line in "".join(self.pieces).splitlines())


def verdict(passed: bool) -> Text:
    from rich.text import Text

    return Text("pass", "green") if passed else Text("FAIL", "bold red")

"""A report that collects HTML, so that whatever the terminal can show, a page or a notebook can show too."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from maxentfit.report.charts.chart import Chart
from maxentfit.report.html_frame import escape
from maxentfit.report.pages.svg import chart_grid
from maxentfit.report.terminal.style import Report, number

_ANY_WIDTH = 1000  # a table that is wider than the window scrolls


class HtmlReport(Report):
    """Every method takes plain text and escapes it. Only `pieces` holds markup."""

    def __init__(self, most_rows: int | None = None) -> None:
        self.whole_formulas, self.is_terminal, self.is_ascii = False, False, False
        self.width, self.most_rows = _ANY_WIDTH, most_rows
        self.pieces = []

    def line(self, text: str = "", style: str = "") -> None:
        if text:
            self.pieces.append(f'<p class="soft">{escape(text)}</p>' if style == "dim" else f"<p>{escape(text)}</p>")

    def unbroken(self, text: str) -> None:
        self.pieces.append(f"<pre>{escape(text)}</pre>")

    def section(self, title: str) -> None:
        self.pieces.append(f"<h2>{escape(title)}</h2>")

    def heading(self, text: str) -> None:
        self.pieces.append(f"<h3>{escape(text)}</h3>")

    def facts(self, rows: Iterable[tuple[str, Any]]) -> None:
        items = "".join(f"<dt>{escape(label)}</dt><dd>{escape(value)}</dd>" for label, value in rows if value)
        if items:
            self.pieces.append(f"<dl>{items}</dl>")

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: Sequence[int] = (0,)) -> None:
        cells = [[escape(number(getattr(value, "plain", value))) for value in row] for row in rows]
        self.markup_table(headers, cells, text_columns)

    def markup_table(self, headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]) -> None:
        """The cells are HTML already."""

        def row_of(tag: str, cells: Iterable[str]) -> str:
            openings = (tag if index in text_columns else f'{tag} class="number"' for index in range(len(headers)))
            return f"<tr>{''.join(f'<{opening}>{cell}</{tag}>' for opening, cell in zip(openings, cells))}</tr>"

        head, body = row_of("th", map(escape, headers)), "".join(row_of("td", row) for row in rows[: self.most_rows])
        self.pieces.append(f'<div class="grid"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>')
        if self.most_rows is not None and len(rows) > self.most_rows:
            self.line(f"These are the first {self.most_rows:,} of {len(rows):,} rows.", "dim")

    def charts(self, charts: Iterable[Chart]) -> None:
        self.pieces.append(chart_grid(charts))

    def notes(self, notes: Iterable[str]) -> None:
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        if items:
            self.pieces.append(f'<ul class="notes">{items}</ul>')

    @contextlib.contextmanager
    def card(self, tone: str) -> Iterator[None]:
        self.pieces.append(f'<section class="card {tone}">')
        yield
        self.pieces.append("</section>")

    @contextlib.contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added inside is hidden until the summary is clicked."""
        self.pieces.append(f'<details class="aside"><summary>{escape(summary)}</summary>')
        yield
        self.pieces.append("</details>")

    def __str__(self) -> str:
        return "\n".join(self.pieces)

"""The report of eval."""

from __future__ import annotations

from typing import Any

from maxentfit.core.formatting import format_number
from maxentfit.report.terminal.style import Report, digits_for, number


def show_values(report: Report, document: dict[str, Any]) -> None:
    points = dict(document["at"])
    on_grid = [key for key, at in points.items() if at is document.get("x")]
    if on_grid:
        x = document["x"].tolist()
        digits = digits_for(x)
        report.table(
            ["x", *on_grid],
            zip((number(value, digits) for value in x), *(document[key].tolist() for key in on_grid)),
            (),
        )
    rows = [
        [key, format_number(at), number(value, 15 if key == "quantile" else 10)]
        for key in points
        if key not in on_grid
        for at, value in zip(points[key], document[key].tolist())
    ]
    if rows:
        report.table(["Function", "At", "Value"], rows)

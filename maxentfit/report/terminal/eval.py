"""The report of eval."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.core.formatting import format_number
from maxentfit.report.terminal.style import Report, digits_for, number

_PROBABILITY_DIGITS = 10  # what the integrals are good to
_QUANTILE_DIGITS = 15  # a quantile may lie far from 0, where more digits are needed to place it


def show_values(report: Report, result: Document) -> None:
    on_grid = [key for key, points in result.at.items() if points is result.get("x")]
    if on_grid:
        _show_grid(report, result, on_grid)

    rows = []
    for key, points in result.at.items():
        if key in on_grid:
            continue
        digits = _QUANTILE_DIGITS if key == "quantile" else _PROBABILITY_DIGITS
        for point, value in zip(points, result[key].tolist()):
            rows.append([key, format_number(point), number(value, digits)])
    if rows:
        report.table(["Function", "At", "Value"], rows)


def _show_grid(report: Report, result: Document, keys: list[str]) -> None:
    x = result.x.tolist()
    digits = digits_for(x)
    columns = [[number(value, digits) for value in x], *(result[key].tolist() for key in keys)]
    report.table(["x", *keys], zip(*columns), text_columns=())

"""The report of eval."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.core.formatting import format_number
from maxentfit.report.terminal.style import Report, digits_for, number, span

_PROBABILITY_DIGITS = 10  # what the integrals are good to
_QUANTILE_DIGITS = 15  # a quantile may lie far from 0, where more digits are needed to place it
_INTERVAL_DIGITS = 5
_MARK = "extrapolation"


def show_values(report: Report, result: Document) -> None:
    on_grid = [key for key, points in result.at.items() if points is result.get("x")]
    if on_grid:
        _show_grid(report, result, on_grid)

    if "above" in result:
        report.heading(f"Given that X is above {format_number(result.above)}")
    asked = {
        key: list(map(format_number, at)) for key, at in result.at.items() if key not in (*on_grid, "return_level")
    }
    if "expect" in result:
        asked["expect"] = result.expressions
    rows = []
    for key, labels in asked.items():
        digits = _QUANTILE_DIGITS if key == "quantile" else _PROBABILITY_DIGITS
        for index, (label, value) in enumerate(zip(labels, result[key].tolist())):
            interval = span(result[f"{key}_interval"][index], _INTERVAL_DIGITS) if f"{key}_interval" in result else ""
            is_beyond = key in result.extrapolated and result.extrapolated[key][index]
            rows.append([key, label, number(value, digits), interval, _MARK if is_beyond else ""])
    if rows:
        headers = ["Function", "At", "Value", f"{100 * result.get('level', 0):g}% interval", ""]
        shown = [column for column in range(len(headers)) if any(row[column] for row in rows)]
        table = [[row[column] for column in shown] for row in rows]
        report.table([headers[column] for column in shown], table, (0, len(shown) - 1) if 4 in shown else (0,))
    if "return_level" in result:
        _show_return_levels(report, result)


def _show_return_levels(report: Report, result: Document) -> None:
    values = result.return_level.tolist()
    digits = digits_for(values)
    rows = []
    for index, period in enumerate(result.at["return_level"]):
        interval = span(result.return_level_interval[index], digits - 1)
        mark = _MARK if result.extrapolated["return_level"][index] else ""
        rows.append([format_number(period), number(values[index], digits), interval, mark])
    headers = ["Return period", "Return level", f"{100 * result.level:g}% interval", ""]
    report.table(headers, rows, text_columns=(3,))


def _show_grid(report: Report, result: Document, keys: list[str]) -> None:
    x = result.x.tolist()
    digits = digits_for(x)
    columns = [[number(value, digits) for value in x], *(result[key].tolist() for key in keys)]
    headers = ["x", *keys]
    beyond = result.extrapolated[keys[0]]
    if beyond.any():
        headers.append("")
        columns.append([_MARK if is_beyond else "" for is_beyond in beyond])
    report.table(headers, zip(*columns), text_columns=())

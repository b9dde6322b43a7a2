"""The reports of regress."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Mapping
from typing import Any

from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.core.formatting import format_number
from maxentfit.report.terminal.phrases import span
from maxentfit.report.terminal.style import Report, number


def _side(model: Document, first: str, keys: list[str]) -> str:
    estimates = [(model.coefficients[key]["estimate"], f"({key})" if set(key) & set("+-<>") else key) for key in keys]
    return first + "".join(f" {'-' if value < 0 else '+'} {abs(value):.5g}*{key}" for value, key in estimates)


def show_metamodel(report: Report, model: Document) -> None:
    intercept = number(model.coefficients["1"]["estimate"], 5)
    report.heading(f"{_side(model, model.response, model.transforms)} = {_side(model, intercept, model.terms)}")
    report.facts(
        [
            ("Runs", f"{model.n:,}" + (f", {model.dropped:,} incomplete dropped" if model.dropped else "")),
            ("Method", model.method),
            ("Fit", f"R^2 {model.r_squared:.4f}, residual sd {model.sigma:.4g}"),
        ]
    )
    entries = {**model.coefficients, **{f"contrast {text}": entry for text, entry in model.contrasts.items()}}
    report.table(
        ["Coefficient", "Estimate", f"{model.level:.1%} interval"],
        [[key, entry["estimate"], span(entry["interval"])] for key, entry in entries.items()],
    )
    if "stages" in model:
        rows = [
            [
                stage["stage"],
                ", ".join(f"{name} {span(ends, 4)}" for name, ends in stage["region"].items()),
                _point(stage["optimum"]["inputs"]),
                stage["optimum"]["prediction"],
            ]
            for stage in model.stages
        ]
        report.table(["Stage", "Region", "Optimum", "Predicted"], rows, (1, 2))
    if best := model.get("optimum"):
        edge = f" (at the edge in {', '.join(best['at_edge'])})" * bool(best["at_edge"])
        report.heading(
            f"{best['goal'].capitalize()}imum: {model.response} = {number(best['prediction'])} at"
            f" {_point(best['inputs'])}{edge}"
        )
    if "predictions" in model:
        show_predictions(report, model)


def _point(inputs: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={number(value, 5)}" for name, value in inputs.items())


def _prediction_rows(result: Document) -> tuple[list[str], list[list[Any]]]:
    first = result.predictions[0] if result.predictions else {"inputs": {}, "quantiles": {}}
    headers = [
        *first["inputs"],
        result.response,
        *(f"q{level}" for level in first["quantiles"]),
        "extrapolation",
    ]
    return headers, [
        [
            *row["inputs"].values(),
            row["prediction"],
            *row["quantiles"].values(),
            "yes" if row["extrapolation"] else "no",
        ]
        for row in result.predictions
    ]


def show_predictions(report: Report, result: Document) -> None:
    report.table(*_prediction_rows(result), ())


def predictions_csv(result: Document) -> str:
    """A heading that a spreadsheet would run as a formula gets an apostrophe in front."""
    headers, rows = _prediction_rows(result)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow("'" * name.lstrip().startswith(("=", "+", "-", "@")) + visible(name) for name in headers)
    writer.writerows(
        [cell if isinstance(cell, str) else "" if math.isnan(cell) else format_number(cell) for cell in row]
        for row in rows
    )
    return text.getvalue()

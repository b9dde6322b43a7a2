"""Reports of propagate, regress and busy-period."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Mapping
from typing import Any

from maxentfit.core.bundle import Bundle
from maxentfit.core.density import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.core.expressions.tree import format_number
from maxentfit.report.models import kind_text, show_model
from maxentfit.report.style import Report, digits_for, number


def _span(ends: Any, digits: int = 5) -> str:
    return "-" if ends is None else f"[{number(ends[0], digits)}, {number(ends[1], digits)}]"


def show_propagation(report: Report, bundle: Bundle) -> None:
    reused = f", and {bundle.points - bundle.calls:,} stored" * (bundle.points > bundle.calls)
    report.heading(f"{len(bundle)} output(s) from {bundle.calls:,} calls{reused} ({bundle.method})")
    rows, quality = [], []
    for name, found in bundle.outputs.items():
        quantiles = list(found["quantiles"].values())
        digits = digits_for(quantiles)
        rows.append(
            [
                name,
                number(found["mean"], digits),
                number(math.sqrt(found["variance"]), 5),
                *(number(value, digits - 1) for value in quantiles),
                _span(found["bounds"], digits - 1),
            ]
        )
        quality.append([name, kind_text(bundle[name]), *(number(found["error"][key], 1) for key in ("mean", "cdf"))])
    report.table(["Output", "Mean", "sd", "5%", "50%", "95%", "Interval bounds"], rows)
    report.table(["Output", "Model", "Error of mean", "Error of CDF"], quality, (0, 1))
    if 1 < len(bundle) <= 8:
        report.table(
            ["Correlation", *bundle],
            [[name, *(number(round(value, 3)) for value in row.values())] for name, row in bundle.correlation.items()],
        )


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
        [[key, entry["estimate"], _span(entry["interval"])] for key, entry in entries.items()],
    )
    if "stages" in model:
        rows = [
            [
                stage["stage"],
                ", ".join(f"{name} {_span(ends, 4)}" for name, ends in stage["region"].items()),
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


def show_busy_period(report: Report, model: Density) -> None:
    queue, accuracy = model.extras["queue"], model.extras["accuracy"]
    report.heading(f"Busy period at load {queue['load']:.4g}")
    report.facts(
        [
            ("Exact moments", ", ".join(map(number, queue["busy_moments"]))),
            (
                "Error",
                accuracy
                and f"{accuracy['average_percent']:.3g}% on average, {accuracy['max_percent']:.3g}% at most, against"
                " the exact M/M/1 density up to its 95% point",
            ),
        ]
    )
    show_model(report, model)

"""The reports of regress."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.document import Document
from maxentfit.report.csv_rows import csv_pieces
from maxentfit.report.terminal.style import Report, number, span
from maxentfit.studies.regress.metamodel import OptimumRecord, PredictionRecord
from maxentfit.studies.regress.staged_search import StageRecord

_LOOSE_OPERATORS = set("+-<>")  # they bind less tightly than the product with a coefficient


def show_metamodel(report: Report, model: Document) -> None:
    intercept = number(model.coefficients["1"]["estimate"], 5)
    report.heading(f"{_side(model, model.response, model.transforms)} = {_side(model, intercept, model.terms)}")
    runs = f"{model.n:,}"
    if model.dropped:
        runs += f", after dropping {model.dropped:,} with missing values"
    fit = f"R^2 {model.r_squared:.4f}, residual sd {model.sigma:.4g}"
    report.facts([("Runs", runs), ("Method", model.method), ("Fit", fit)])
    contrasts = {f"contrast {text}": entry for text, entry in model.contrasts.items()}
    report.table(
        ["Coefficient", "Estimate", f"{model.level:.1%} interval"],
        [[key, entry["estimate"], span(entry["interval"])] for key, entry in (model.coefficients | contrasts).items()],
    )
    if "stages" in model:
        rows = [_stage_row(stage) for stage in model.stages]
        report.table(["Stage", "Region", "Optimum", "Predicted"], rows, text_columns=(1, 2))
    if model.get("optimum"):
        report.heading(_optimum_text(model.response, model.optimum))
    if "predictions" in model:
        report.table(_prediction_headers(model), map(_prediction_row, model.predictions), text_columns=())


def predictions_csv(model: Document) -> str:
    columns = zip(*map(_prediction_row, model.predictions))
    block = {str(position): np.array(column) for position, column in enumerate(columns)}
    return "".join(csv_pieces([block], _prediction_headers(model)))


def _side(model: Document, first: str, keys: Sequence[str]) -> str:
    text = first
    for key in keys:
        estimate = model.coefficients[key]["estimate"]
        sign = "-" if estimate < 0 else "+"
        factor = f"({key})" if _LOOSE_OPERATORS & set(key) else key
        text += f" {sign} {abs(estimate):.5g}*{factor}"
    return text


def _stage_row(stage: StageRecord) -> list[str]:
    region = ", ".join(f"{name} {span(ends, 4)}" for name, ends in stage["region"].items())
    return [str(stage["stage"]), region, _point(stage["optimum"]["inputs"]), number(stage["optimum"]["prediction"])]


def _optimum_text(response: str, optimum: OptimumRecord) -> str:
    kind = "Maximum" if optimum["goal"] == "max" else "Minimum"
    text = f"{kind}: {response} = {number(optimum['prediction'])} at {_point(optimum['inputs'])}"
    if optimum["at_edge"]:
        text += f" (at the edge of the range of {', '.join(optimum['at_edge'])})"
    return text


def _point(inputs: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={number(value, 5)}" for name, value in inputs.items())


def _prediction_headers(model: Document) -> list[str]:
    if not model.predictions:
        return [model.response, "extrapolation"]
    first: PredictionRecord = model.predictions[0]
    return [*first["inputs"], model.response, *(f"q{level}" for level in first["quantiles"]), "extrapolation"]


def _prediction_row(row: PredictionRecord) -> list[float | str]:
    extrapolation = "yes" if row["extrapolation"] else "no"
    return [*row["inputs"].values(), row["prediction"], *row["quantiles"].values(), extrapolation]

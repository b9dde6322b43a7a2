"""The report of propagate."""

from __future__ import annotations

import math
import re

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.report.terminal.models import kind_text
from maxentfit.report.terminal.style import Report, digits_for, number, span
from maxentfit.studies.propagate.output_fit import ShortSetRecord
from maxentfit.studies.propagate.output_records import OutputRecord

_MOST_CORRELATED = 8  # outputs; a wider table does not fit a terminal
_LONG_NUMBER = re.compile(r"\d+\.\d{7,}")
_DIGITS_IN_A_FUNCTION = 7  # the JSON has them all


def show_propagation(report: Report, bundle: Bundle) -> None:
    report.heading(_heading(bundle))
    outputs: dict[str, OutputRecord] = bundle.outputs
    report.table(
        ["Output", "Mean", "sd", "5%", "50%", "95%", "Possible range"],
        [_summary_row(name, output) for name, output in outputs.items()],
    )
    report.table(
        ["Output", "Model", "Error of mean", "Error of variance", "Error of CDF"],
        [_quality_row(name, output, bundle[name]) for name, output in outputs.items()],
        text_columns=(0, 1),
    )
    short_rows = [_short_set_row(name, output["selected"]) for name, output in outputs.items() if output["selected"]]
    if short_rows:
        report.table(["Output", "Selected functions", "Error of CDF"], short_rows, text_columns=(0, 1))
    if 1 < len(bundle) <= _MOST_CORRELATED:
        rows = [[name, *(round(value, 3) for value in row.values())] for name, row in bundle.correlation.items()]
        report.table(["Correlation", *bundle], rows)


def _heading(bundle: Bundle) -> str:
    outputs = "1 output" if len(bundle) == 1 else f"{len(bundle)} outputs"
    calls = f"{bundle.calls:,} calls"
    if bundle.points > bundle.calls:
        calls = f"{bundle.calls:,} new calls and {bundle.points - bundle.calls:,} stored ones"
    heading = f"{outputs} from {calls} (method: {bundle.method})"
    if bundle.witness_points and "gauss" in bundle.method:
        heading += f", checked at {bundle.witness_points:,} points off the rule"
    return heading


def _summary_row(name: str, output: OutputRecord) -> list[str]:
    quantiles = list(output["quantiles"].values())
    digits = digits_for(quantiles)
    is_settled = math.isfinite(output["error"]["variance"])
    return [
        name,
        number(output["mean"], digits),
        number(math.sqrt(output["variance"]), 5) if is_settled else "unsettled",
        *(number(value, digits - 1) for value in quantiles),
        span(output["bounds"], digits - 1),
    ]


def _quality_row(name: str, output: OutputRecord, model: Density) -> list[str]:
    error = output["error"]
    return [name, kind_text(model), *map(_error_text, (error["mean"], error["variance"], error["cdf"]))]


def _error_text(error: float) -> str:
    return number(error, 1) if math.isfinite(error) else "no bound"


def _short_set_row(name: str, selected: ShortSetRecord) -> list[str]:
    labelled = zip(selected["active"], selected["model"]["functions"])
    functions = [f"{label} = {function}" for label, function in labelled]
    text = _LONG_NUMBER.sub(lambda found: number(float(found[0]), _DIGITS_IN_A_FUNCTION), ", ".join(functions))
    return [name, text or "none, so it is uniform", number(selected["cdf_error"], 1)]

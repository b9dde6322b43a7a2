"""The report of propagate."""

from __future__ import annotations

import math

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.report.terminal.models import kind_text
from maxentfit.report.terminal.phrases import span
from maxentfit.report.terminal.style import Report, digits_for, number
from maxentfit.studies.propagate.summary import OutputRecord

_MOST_CORRELATED = 8  # outputs; a wider table does not fit a terminal


def show_propagation(report: Report, bundle: Bundle) -> None:
    report.heading(_heading(bundle))
    outputs: dict[str, OutputRecord] = bundle.outputs
    report.table(
        ["Output", "Mean", "sd", "5%", "50%", "95%", "Possible range"],
        [_summary_row(name, output) for name, output in outputs.items()],
    )
    report.table(
        ["Output", "Model", "Error of mean", "Error of CDF"],
        [_quality_row(name, output, bundle[name]) for name, output in outputs.items()],
        text_columns=(0, 1),
    )
    if 1 < len(bundle) <= _MOST_CORRELATED:
        rows = [[name, *(round(value, 3) for value in row.values())] for name, row in bundle.correlation.items()]
        report.table(["Correlation", *bundle], rows)


def _heading(bundle: Bundle) -> str:
    outputs = "1 output" if len(bundle) == 1 else f"{len(bundle)} outputs"
    calls = f"{bundle.calls:,} calls"
    if bundle.points > bundle.calls:
        calls = f"{bundle.calls:,} new calls and {bundle.points - bundle.calls:,} stored ones"
    return f"{outputs} from {calls} (method: {bundle.method})"


def _summary_row(name: str, output: OutputRecord) -> list[str]:
    quantiles = list(output["quantiles"].values())
    digits = digits_for(quantiles)
    return [
        name,
        number(output["mean"], digits),
        number(math.sqrt(output["variance"]), 5),
        *(number(value, digits - 1) for value in quantiles),
        span(output["bounds"], digits - 1),
    ]


def _quality_row(name: str, output: OutputRecord, model: Density) -> list[str]:
    return [name, kind_text(model), number(output["error"]["mean"], 1), number(output["error"]["cdf"], 1)]

"""The report of propagate."""

from __future__ import annotations

import math

from maxentfit.core.density.bundle import Bundle
from maxentfit.report.terminal.models import kind_text
from maxentfit.report.terminal.phrases import span
from maxentfit.report.terminal.style import Report, digits_for, number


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
                span(found["bounds"], digits - 1),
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

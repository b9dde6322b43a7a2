"""The report of sensitivity."""

from __future__ import annotations

import numpy as np

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report, digits_for, number


def show_sensitivity(report: Report, result: Document) -> None:
    report.heading(f"Sensitivity to {result.errors} errors, alpha = {result.alpha:.4g}")
    found, bands = result.get("find_alpha"), result.bands
    statements = [
        (
            f"P({symbol} < {row['threshold']:.4g})",
            f"{row['probability_below']:.3f}"
            + (f" (fitted density: {row['fitted_probability_below']:.3f})" if row["fitted_probability_below"] else ""),
        )
        for symbol, key in (("J", "divergence"), ("D", "ks"))
        for row in result.get(key, {}).get("statements", ())
    ]
    report.facts(
        [
            ("Largest alpha", found and f"{found['alpha']:.4g}, for a probability of {found['probability']:g}"),
            ("Draws", f"{result.draws:,}, of which {result.infeasible:,} infeasible"),
            ("Most influential", result.most_influential),
            *statements,
            (
                "Largest change",
                f"{bands['pdf_max_change']:.3g} in the density, {bands['cdf_max_change']:.3g} in the CDF",
            ),
        ]
    )
    rows = [
        [
            row["function"],
            float(moment),
            number(row["error"], 3),
            *("infeasible" if np.isnan(row[way]) else number(row[way], 3) for way in ("down", "up")),
        ]
        for row, moment in zip(result.one_at_a_time, result.moments)
    ]
    report.table(["One at a time", "Moment", "Error", "J if lower", "J if higher"], rows)
    labels = [f"m{index}" for index in range(1, len(rows) + 1)]
    if len(labels) <= 8:
        report.table(
            ["d multiplier / d moment", *labels],
            [
                [f"{label}: {name}", *(number(value, 4) for value in row)]
                for label, name, row in zip(labels, result.functions, result.jacobian)
            ],
        )
    picks, digits = (
        np.unique(np.linspace(0, len(bands["x"]) - 1, 7).round().astype(int)),
        digits_for(bands["x"].tolist()) - 2,
    )
    keys = [f"{curve}{end}" for curve in ("pdf", "cdf") for end in ("_lower", "", "_upper")]
    report.table(
        ["x", "least", "pdf", "most", "least", "cdf", "most"],
        [[number(bands["x"][row], digits), *(number(bands[key][row], 3) for key in keys)] for row in picks],
        (),
    )

"""The report of sensitivity."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.document import Document
from maxentfit.inference.sensitivity import MeasureDistribution
from maxentfit.report.terminal.style import Report, digits_for, number

_WIDEST_JACOBIAN = 8  # columns that fit in a terminal; the JSON always has it
_BAND_ROWS = 7


def show_sensitivity(report: Report, result: Document) -> None:
    report.heading(f"Sensitivity to {result.errors} errors, alpha = {result.alpha:.4g}")
    report.facts(_facts(result))
    _show_one_at_a_time(report, result)
    _show_multipliers(report, result)
    if len(result.functions) <= _WIDEST_JACOBIAN:
        _show_jacobian(report, result)
    _show_bands(report, result)
    report.line()
    report.line("J is the Jeffreys divergence between the model and the density of the moments in error.", "dim")
    if "ks" in result:
        report.line("D is the greatest gap between that density's CDF and the sample's.", "dim")


def _facts(result: Document) -> list[tuple[str, str]]:
    facts = []
    if "find_alpha" in result:
        found = result.find_alpha
        facts.append(("Largest alpha", f"{found['alpha']:.4g}, for a probability of {found['probability']:g}"))
    facts.append(("Draws", f"{result.draws:,}, of which {result.infeasible:,} infeasible"))
    facts.append(("Most influential", result.most_influential))
    facts += _statements("J", result.divergence)
    if "ks" in result:
        facts += _statements("D", result.ks)
    in_density, in_cdf = result.bands["pdf_max_change"], result.bands["cdf_max_change"]
    facts.append(("Largest change", f"{in_density:.3g} in the density, {in_cdf:.3g} in the CDF"))
    return facts


def _statements(symbol: str, distribution: MeasureDistribution) -> list[tuple[str, str]]:
    facts = []
    for statement in distribution["statements"]:
        text = f"{statement['probability_below']:.3f}"
        if statement["fitted_probability_below"]:
            text += f" (fitted density: {statement['fitted_probability_below']:.3f})"
        facts.append((f"P({symbol} < {statement['threshold']:.4g})", text))
    quantiles = [f"{float(level):.0%}: {_quantile_text(value)}" for level, value in distribution["quantiles"].items()]
    facts.append((f"Quantiles of {symbol}", ", ".join(quantiles)))
    return facts


def _quantile_text(quantile: float) -> str:
    return "infeasible" if math.isinf(quantile) else number(quantile, 3)


def _divergence_text(divergence: float) -> str:
    return "infeasible" if math.isnan(divergence) else number(divergence, 3)


def _show_one_at_a_time(report: Report, result: Document) -> None:
    rows = []
    for row, moment in zip(result.one_at_a_time, result.moments):
        lower, higher = _divergence_text(row["down"]), _divergence_text(row["up"])
        rows.append([row["function"], float(moment), number(row["error"], 3), lower, higher])
    report.table(["One at a time", "Moment", "Error", "J if lower", "J if higher"], rows)


def _show_multipliers(report: Report, result: Document) -> None:
    keys = ("lower", "p05", "value", "p95", "upper")
    rows = []
    for row in result.multipliers:
        values = [float(row[key]) for key in keys]
        name = "lambda0" if row["function"] == "1" else row["function"]
        rows.append([name, *(number(value, digits_for(values) - 2) for value in values)])
    report.table(["Multiplier", "Least", "5%", "Model", "95%", "Most"], rows)


def _show_jacobian(report: Report, result: Document) -> None:
    labels = [f"m{index}" for index in range(1, len(result.functions) + 1)]
    rows = [
        [f"{label}: {function}", *(number(value, 4) for value in derivatives)]
        for label, function, derivatives in zip(labels, result.functions, result.jacobian)
    ]
    report.table(["d multiplier / d moment", *labels], rows)


def _show_bands(report: Report, result: Document) -> None:
    bands = result.bands
    shown = np.unique(np.linspace(0, len(bands["x"]) - 1, _BAND_ROWS).round().astype(int))
    digits = digits_for(bands["x"].tolist()) - 2
    keys = ("pdf_lower", "pdf", "pdf_upper", "cdf_lower", "cdf", "cdf_upper")
    rows = [[number(bands["x"][row], digits), *(number(bands[key][row], 3) for key in keys)] for row in shown]
    report.table(["x", "Least", "Density", "Most", "Least", "CDF", "Most"], rows, text_columns=())

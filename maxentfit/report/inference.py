"""Reports of gof, rank, sensitivity, check and decide."""

from __future__ import annotations

import numpy as np

from maxentfit.core.document import Document
from maxentfit.report.models import kind_text
from maxentfit.report.style import Report, digits_for, number, parameters, verdict

_TEST_NAMES = {
    "ks": "Kolmogorov-Smirnov",
    "kuiper": "Kuiper",
    "cvm": "Cramer-von Mises",
    "ad": "Anderson-Darling",
    "watson": "Watson",
    "chi2": "Chi-squared",
}
_LAST_STEPS = 25


def _show_notes(report: Report, notes: list[str]) -> None:
    for note in notes:
        report.line()
        report.line(note)


def show_gof(report: Report, result: Document) -> None:
    report.heading(f"Goodness of fit to {result.n:,} values")
    null = "parametric bootstrap" if result.null == "bootstrap" else "specified model"
    report.facts(
        [
            ("Model", "model" in result and kind_text(result.model)),
            ("Null", null + (f", {result.replicates:,} replicates" if result.replicates else "")),
            (
                "Rounding",
                result.resolution
                and f"values stand for cells {result.resolution:.4g} wide; --resolution 0 makes them exact",
            ),
            ("Missing", result.dropped and f"{result.dropped:,} dropped"),
            ("Outside", result.outside and f"{result.outside:,} values"),
        ]
    )
    rows = [
        [_TEST_NAMES[name], number(found["value"], 5), number(found["p_value"], 3)]
        for name, found in result.statistics.items()
    ]
    report.table(["Test", "Statistic", "p-value"], rows)
    _show_notes(report, result.notes)


def show_ranking(report: Report, result: Document) -> None:
    report.heading(
        f"Ranking of {result.n:,} values by {result.by}"
        + (f" ({result.dropped:,} missing dropped)" if result.dropped else "")
    )
    shown = list(
        dict.fromkeys(
            [
                "loglik",
                "bic",
                *(["aic", "ks", "cvm", "ad"] if report.console.width >= 110 else ["ks"]),
                result.by,
            ]
        )
    )
    rows = [
        [
            row["name"],
            row.get("description") or parameters(row["parameters"], 4),
            *(f"{row[key]:.1f}" if key in ("loglik", "aic", "bic") else number(row[key], 3) for key in shown),
        ]
        for row in result.ranking
    ]
    report.table(["Family", "Parameters", *shown], rows, (0, 1))
    reasons: dict[str, list[str]] = {}
    for entry in result.not_applicable:
        reasons.setdefault(entry["reason"], []).append(entry["name"])
    if reasons:
        report.table(
            ["Cannot apply", "Reason"],
            [[", ".join(names), reason] for reason, names in reasons.items()],
            (0, 1),
        )
    _show_notes(report, result.notes)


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


def show_check(report: Report, result: Document) -> None:
    failed = sum(not column["passed"] for column in result.columns.values())
    report.heading(f"{failed} of {len(result.columns)} failed" if failed else f"All {len(result.columns)} passed")
    rows = [
        [
            name,
            verdict(column["passed"]),
            column.get("n"),
            number(column.get("distance"), 2),
            "; ".join(column["reasons"]) or column.get("skipped", ""),
        ]
        for name, column in result.columns.items()
    ]
    report.table(["Name", "Result", "n", "Distance", "What moved"], rows, (0, 1, 4))


def show_decision(report: Report, result: Document) -> None:
    outcome = "Undecided" if result.decision is None else f"Decision: {result.decision}"
    report.heading(f"{outcome}, after {result.observations} observation(s): {result.reason}")
    report.facts([("Missing", result.dropped and f"{result.dropped:,} dropped")])
    report.table(
        ["", "Candidate", "Belief"],
        [[f"B{index}", name, f"{belief:.4f}"] for index, (name, belief) in enumerate(result.beliefs.items(), 1)],
        (0, 1),
    )
    shown = min(len(result.beliefs), 8)
    rows = [
        [
            step["step"],
            step["x"],
            *(f"{belief:.3f}" for belief in step["beliefs"][:shown]),
            f"{step['pair_belief']:.3f}",
            f"{step['threshold']:.3f}",
            number(step["d_star"], 3),
        ]
        for step in result.steps[-_LAST_STEPS:]
    ]
    if rows:
        report.table(["Step", "x", *(f"B{index + 1}" for index in range(shown)), "Pair", "Threshold", "d*"], rows, ())


def show_plan(report: Report, result: Document) -> None:
    report.heading(f"Plan: N = {result.max_observations}, from {result.runs:,} runs of each candidate")
    rows = [
        [name, row["need"], f"{row['probability_correct']:.3f}", f"{row['mean_observations']:.1f}"]
        for name, row in result.candidates.items()
    ]
    overall = ["overall", None, f"{result.probability_correct:.3f}", f"{result.mean_observations:.1f}"]
    report.table(["If the truth is", "Need", "P(correct)", "Mean observations"], [*rows, overall])

"""The reports of decide."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report, number

_LAST_STEPS = 25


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

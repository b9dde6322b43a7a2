"""The reports of decide."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report, number
from maxentfit.studies.decide.planning import CandidatePlan
from maxentfit.studies.decide.sequential import DecisionStep

_LAST_STEPS = 25
_MOST_BELIEF_COLUMNS = 8  # a wider table does not fit a terminal


def show_decision(report: Report, result: Document) -> None:
    outcome = "Undecided" if result.decision is None else f"Decision: {result.decision}"
    observations = "1 observation" if result.observations == 1 else f"{result.observations:,} observations"
    report.heading(f"{outcome}, after {observations}: {result.reason}")
    if result.dropped:
        report.facts([("Missing values", f"{result.dropped:,} dropped")])
    labels = [f"B{place}" for place in range(1, len(result.beliefs) + 1)]
    beliefs = [[label, name, f"{belief:.4f}"] for label, (name, belief) in zip(labels, result.beliefs.items())]
    report.table(["", "Candidate", "Belief"], beliefs, text_columns=(0, 1))
    if result.steps:
        report.table(
            ["Step", "Value", *labels[:_MOST_BELIEF_COLUMNS], "Leader's pair belief", "Threshold", "d*"],
            [_step_row(step) for step in result.steps[-_LAST_STEPS:]],
            text_columns=(),
        )


def _step_row(step: DecisionStep) -> list[str]:
    beliefs = [*step["beliefs"][:_MOST_BELIEF_COLUMNS], step["pair_belief"], step["threshold"]]
    return [str(step["step"]), number(step["x"]), *(f"{belief:.3f}" for belief in beliefs), number(step["d_star"], 3)]


def show_plan(report: Report, result: Document) -> None:
    report.heading(
        f"Plan: at most N = {result.max_observations} observations, from {result.runs:,} simulated runs of each"
        " candidate"
    )
    plans: dict[str, CandidatePlan] = result.candidates
    rows = [
        [name, str(plan["need"]), f"{plan['probability_correct']:.3f}", f"{plan['mean_observations']:.1f}"]
        for name, plan in plans.items()
    ]
    overall = ["overall", "-", f"{result.probability_correct:.3f}", f"{result.mean_observations:.1f}"]
    headers = ["If the truth is", "Observations needed", "Chance of a correct choice", "Mean observations"]
    report.table(headers, [*rows, overall])

"""The pictures for decide."""

from __future__ import annotations

from typing import Any

from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.report.plots.figures import DATA_COLOUR, figure
from maxentfit.studies.decide.planning import CandidatePlan
from maxentfit.studies.decide.sequential import DecisionStep


def plot_decision(path: str, result: Document) -> None:
    with figure(path, 2) as (beliefs, rule):
        _draw_beliefs(beliefs, result.steps, [visible(name) for name in result.beliefs])
        _draw_rule(rule, result.steps)


def _draw_beliefs(panel: Any, steps: list[DecisionStep], names: list[str]) -> None:
    counts = [step["step"] for step in steps]
    lines = []
    for index in range(len(names)):
        lines += panel.plot(counts, [step["beliefs"][index] for step in steps], marker=".")
    panel.legend(lines, names)  # given outright, since matplotlib hides a label that starts with _
    panel.set(title="Beliefs", xlabel="observation", ylim=(0, 1.02))


def _draw_rule(panel: Any, steps: list[DecisionStep]) -> None:
    counts = [step["step"] for step in steps]
    panel.plot(counts, [step["pair_belief"] for step in steps], ".-", label="leader against runner-up")
    panel.plot(counts, [step["threshold"] for step in steps], "--", label="threshold")
    panel.plot(counts, [step["d_star"] for step in steps], "x", label="d*")
    panel.set(title="Stopping rule", xlabel="observation")
    panel.legend()


def plot_plan(path: str, result: Document) -> None:
    names = [visible(name) for name in result.candidates]
    plans: list[CandidatePlan] = list(result.candidates.values())
    with figure(path, 2) as (chances, lengths):
        chances.barh(names, [plan["probability_correct"] for plan in plans], color=DATA_COLOUR)
        chances.set(title=f"Chance of a correct choice, N = {result.max_observations}")
        lengths.barh(names, [plan["mean_observations"] for plan in plans], color=DATA_COLOUR)
        lengths.set(title=f"Mean observations, N = {result.max_observations}", yticklabels=[])

"""The pictures for decide."""

from __future__ import annotations

import textwrap
from typing import Any

from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.report.plots.figures import DATA_COLOUR, figure, legend_above
from maxentfit.studies.decide.planning import CandidatePlan
from maxentfit.studies.decide.sequential import DecisionStep

_MOST_LINES = 8  # the candidates that end with the greatest beliefs; more would repeat the colours
_MOST_MARKED_STEPS = 60
_NAME_WIDTH = 22  # characters in a line of a name beside a bar


def plot_decision(path: str, result: Document) -> None:
    with figure(path, 2) as (beliefs, rule):
        _draw_beliefs(beliefs, result.steps, result.beliefs)
        _draw_rule(rule, result.steps)


def _draw_beliefs(panel: Any, steps: list[DecisionStep], beliefs: dict[str, float]) -> None:
    counts, names = [step["step"] for step in steps], list(beliefs)
    leading = sorted(range(len(names)), key=lambda index: -beliefs[names[index]])[:_MOST_LINES]
    for index in sorted(leading):
        label = f"B{index + 1} {visible(names[index])}"  # as in the report
        panel.plot(counts, [step["beliefs"][index] for step in steps], marker=_marker(steps), label=label)
    panel.set(title="Beliefs", ylim=(0, 1.02))
    _finish(panel)


def _marker(steps: list[DecisionStep]) -> str:
    return "." if len(steps) <= _MOST_MARKED_STEPS else ""


def _finish(panel: Any) -> None:
    """Observations are counted in whole numbers, and no belief is above 1, though the legend's room is."""
    panel.set(xlabel="observation", yticks=[tick for tick in panel.get_yticks() if panel.get_ylim()[0] <= tick <= 1])
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend_above(panel)


def _draw_rule(panel: Any, steps: list[DecisionStep]) -> None:
    counts = [step["step"] for step in steps]
    panel.plot(counts, [step["pair_belief"] for step in steps], marker=_marker(steps), label="pair belief")
    panel.plot(counts, [step["threshold"] for step in steps], "--", label="threshold")
    panel.plot(counts, [step["d_star"] for step in steps], "x", label="d*")
    panel.set(title="Stopping rule", ylim=(min(panel.get_ylim()[0], 0.5), 1.01))
    _finish(panel)


def plot_plan(path: str, result: Document) -> None:
    names = [textwrap.fill(visible(name), _NAME_WIDTH, max_lines=2, placeholder="…") for name in result.candidates]
    places = range(len(names), 0, -1)
    plans: list[CandidatePlan] = list(result.candidates.values())
    with figure(path, 2) as (chances, lengths):
        chances.barh(places, [plan["probability_correct"] for plan in plans], color=DATA_COLOUR)
        chances.set(title="Chance of a correct choice", xlim=(0, 1))
        chances.set_yticks(places, names)
        lengths.barh(places, [plan["mean_observations"] for plan in plans], color=DATA_COLOUR)
        lengths.set(title=f"Mean observations, N = {result.max_observations}", yticks=[])

"""The pictures for decide."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.report.plots.figures import DATA_COLOUR, figure


def plot_decision(path: str, result: Document) -> None:
    steps = [step["step"] for step in result.steps]
    with figure(path, 2) as (beliefs, rule):
        lines = [
            beliefs.plot(steps, [step["beliefs"][index] for step in result.steps], marker=".")[0]
            for index in range(len(result.beliefs))
        ]
        beliefs.legend(lines, [visible(name) for name in result.beliefs])
        beliefs.set(title="Beliefs", xlabel="observation", ylim=(0, 1.02))
        for key, label, style in (
            ("pair_belief", "leader against runner-up", ".-"),
            ("threshold", "threshold", "--"),
            ("d_star", "d*", "x"),
        ):
            rule.plot(steps, [step[key] for step in result.steps], style, label=label)
        rule.set(title="Stopping rule", xlabel="observation")
        rule.legend()


def plot_plan(path: str, result: Document) -> None:
    with figure(path, 2) as axes:
        for panel, key, title in zip(
            axes,
            ("probability_correct", "mean_observations"),
            ("Chance of a correct choice", "Mean observations"),
        ):
            panel.barh(
                [visible(name) for name in result.candidates],
                [row[key] for row in result.candidates.values()],
                color=DATA_COLOUR,
            )
            panel.set(title=f"{title}, N = {result.max_observations}")
        axes[1].set_yticklabels([])

"""Pictures for sensitivity, decide, regress and busy-period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.report.density_plots import draw_density
from maxentfit.report.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure, set_scale
from maxentfit.simulation.busy_period import exact_density
from maxentfit.simulation.metamodel import Metamodel


def plot_sensitivity(path: str, result: Document) -> None:
    bands, key = result.bands, "ks" if "ks" in result else "divergence"
    with figure(path, 3) as axes:
        for panel, curve, title in zip(axes, ("pdf", "cdf"), ("Density", "CDF")):
            for lower, upper, alpha, label in (
                ("lower", "upper", 0.4, "all draws"),
                ("p05", "p95", 1, "middle 90%"),
            ):
                panel.fill_between(
                    bands["x"],
                    bands[f"{curve}_{lower}"],
                    bands[f"{curve}_{upper}"],
                    color=DATA_COLOUR,
                    alpha=alpha,
                    linewidth=0,
                    label=label,
                )
            panel.plot(bands["x"], bands[curve], color=MODEL_COLOUR, label="model")
            panel.set(title=f"{title}, alpha = {result.alpha:.3g}", xlabel="x")
        axes[1].legend()
        found = result[key]
        if found["model"] is not None:
            levels = np.linspace(0.01, 0.995, 200)
            axes[2].plot(
                found["model"].ppf(levels),
                levels * (1 - result.infeasible / result.draws),
                color=MODEL_COLOUR,
                label="fitted",
            )
        axes[2].plot(
            *zip(*((row["threshold"], row["probability_below"]) for row in found["statements"])),
            "o",
            color=SECOND_COLOUR,
            label="counted",
        )
        axes[2].set(
            title="Probability below a threshold",
            xlabel="D against the sample" if key == "ks" else "divergence J",
            ylim=(0, 1.02),
        )
        axes[2].legend(loc="lower right")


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


def plot_metamodel(path: str, model: Metamodel, runs: Mapping[str, Array] | None) -> None:
    """Each input's effect, with the others at the optimum or the middle of their ranges; and the runs, if known."""
    names, response = list(model.inputs)[:11], visible(model.response)
    centre = (
        model.optimum["inputs"] if "optimum" in model else {name: sum(ends) / 2 for name, ends in model.inputs.items()}
    )
    with figure(path, max(len(names) + (runs is not None), 1)) as axes:
        for panel, name in zip(axes, names):
            x = np.linspace(*model.inputs[name], 100)  # type: ignore[call-overload]
            rows = model.predict(
                {**{other: np.full(len(x), value) for other, value in centre.items()}, name: x}
            ).predictions
            lower, middle, upper = np.array([list(row["quantiles"].values()) for row in rows]).T
            panel.fill_between(x, lower, upper, color=DATA_COLOUR, linewidth=0)
            panel.plot(x, middle, color=MODEL_COLOUR)
            panel.set(title="Median, and 5% to 95%", xlabel=visible(name), ylabel=response)
        if runs is not None and names:
            predicted = [
                row["prediction"]
                for row in model.predict({name: values[:2000] for name, values in runs.items()}, ()).predictions
            ]
            _against(axes[-1], predicted, runs[model.response][:2000], response)


def _against(panel: Any, predicted: list[float], observed: Array, response: str) -> None:
    panel.plot(predicted, observed, ".", color=SECOND_COLOUR, markersize=3, alpha=0.6)
    panel.axline((np.nanmean(observed),) * 2, slope=1, color="grey", linewidth=0.7)
    panel.set(title="Runs", xlabel="predicted", ylabel=response)


def plot_busy_period(path: str, model: Density) -> None:
    queue, accuracy = model.extras["queue"], model.extras["accuracy"]
    with figure(path, 2) as (left, right):
        if not accuracy:
            axis, t = draw_density(left, model, None)
            right.plot(t, model.sf(t), color=MODEL_COLOUR)
            right.set(title="Chance of lasting longer", xlabel="time")
            left.set(xlabel="time")
            set_scale(right, "x", axis.name, axis.width)
            return
        t = np.linspace(0, accuracy["up_to"], 400)
        exact = exact_density(t, queue["arrival_rate"], 1 / queue["service_moments"][0])
        left.plot(t, exact, color=DATA_COLOUR, linewidth=4, label="exact")
        left.plot(t, model.pdf(t), color=MODEL_COLOUR, label="maximum entropy")
        left.set(title=f"Density at load {queue['load']:.3g}", xlabel="time")
        left.legend()
        set_scale(left, "y", "log")
        right.plot(t, 100 * (model.pdf(t) / exact - 1), color=MODEL_COLOUR)
        right.axhline(0, color="grey", linewidth=0.5)
        right.set(title="Error in percent", xlabel="time")

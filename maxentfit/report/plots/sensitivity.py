"""The picture for sensitivity."""

from __future__ import annotations

import numpy as np

from maxentfit.core.document import Document
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure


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

"""The report of busy-period."""

from __future__ import annotations

from maxentfit.core.density.model import Density
from maxentfit.report.terminal.models import show_model
from maxentfit.report.terminal.style import Report, number


def show_busy_period(report: Report, model: Density) -> None:
    queue, accuracy = model.extras["queue"], model.extras["accuracy"]
    report.heading(f"Busy period at load {queue['load']:.4g}")
    report.facts(
        [
            ("Exact moments", ", ".join(map(number, queue["busy_moments"]))),
            (
                "Error",
                accuracy
                and f"{accuracy['average_percent']:.3g}% on average, {accuracy['max_percent']:.3g}% at most, against"
                " the exact M/M/1 density up to its 95% point",
            ),
        ]
    )
    show_model(report, model)

"""The report of busy-period."""

from __future__ import annotations

from maxentfit.core.density.model import Density
from maxentfit.report.terminal.models import show_model
from maxentfit.report.terminal.style import Report, number
from maxentfit.studies.busy_period.density import QueueRecord
from maxentfit.studies.busy_period.exact_checks import WitnessRecord
from maxentfit.studies.busy_period.exponential_service import AccuracyRecord

_FINEST_GAP = 0.002  # that the grid behind the exact CDF can show


def show_busy_period(report: Report, model: Density) -> None:
    queue: QueueRecord = model.extras["queue"]
    accuracy: AccuracyRecord | None = model.extras["accuracy"]
    witness: WitnessRecord = model.extras["witness"]
    report.heading(f"Busy period at load {queue['load']:.4g}")
    facts = [("Exact moments", ", ".join(map(number, queue["busy_moments"])))]
    if witness["cdf_gap"] is not None:
        facts.append(
            ("Short periods", f"the CDF is within {max(witness['cdf_gap'], _FINEST_GAP):.1g} of the exact one")
        )
    if accuracy is not None:
        facts.append(("Error", _error_text(accuracy)))
    report.facts(facts)
    checks = {
        "Mean": witness["mean"],
        "sd": witness["sd"],
        "Third moment": witness["third_moment"],
        "Decay rate of the tail": witness["decay_rate"],
    }
    rows = [[label, values["exact"], values["model"]] for label, values in checks.items() if values is not None]
    report.table(["Check", "Exact", "Model"], rows)
    show_model(report, model)


def _error_text(accuracy: AccuracyRecord) -> str:
    return (
        f"{accuracy['average_percent']:.3g}% on average and {accuracy['max_percent']:.3g}% at most, against the exact"
        " M/M/1 density up to its 95% point"
    )

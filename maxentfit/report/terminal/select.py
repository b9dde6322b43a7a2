"""The steps by which the functions were chosen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.support import Support
from maxentfit.report.terminal.style import Report, number

Steps = Sequence[Mapping[str, Any]]

_STEP_KEYS = ("phase", "change", "active")  # every other key of a step is one of its method's measures
_MEASURE_NAMES = {"adjusted_r2": "Adjusted R^2", "divergence": "Divergence J", "error": "Squared error"}


def candidate_text(row: Mapping[str, Any]) -> str:
    scale = "" if row["scale"] == "x" else f" on the {row['scale']} scale"
    lower, upper = row["support"]  # in a loaded model, an infinite end has become None
    support = Support(-math.inf if lower is None else lower, math.inf if upper is None else upper)
    return f"{row['model']}{scale} on {support}"


def show_steps(report: Report, selection: SelectionRecord) -> None:
    if selection["method"] == "auto":
        _show_candidates(report, selection["steps"])
        return
    _show_millers_steps(report, selection["steps"])
    for label, reason in selection["skipped"].items():
        report.line(f"{label} is left out: {reason}.", "dim")


def _show_candidates(report: Report, candidates: Steps) -> None:
    rows = [
        [
            row["model"],
            row["scale"],
            str(Support(*row["support"])),
            row["parameters"],
            f"{row['loglik']:.2f}",
            f"{row['score']:.2f}",
        ]
        for row in candidates
    ]
    headers = ["Candidate", "Scale", "Support", "Parameters", "Log-likelihood", "Score"]
    report.table(headers, rows, text_columns=(0, 1, 2))


def _show_millers_steps(report: Report, steps: Steps) -> None:
    measures = list(dict.fromkeys(key for step in steps for key in step if key not in _STEP_KEYS))
    rows = []
    for step in steps:
        active = " + ".join(step["active"]) or "(none)"
        figures = [number(step.get(key), 4) for key in measures]
        rows.append([step["phase"], step["change"], active, *figures])
    headers = ["Step", "", "Active set", *(_MEASURE_NAMES.get(key, key) for key in measures)]
    report.table(headers, rows, text_columns=(0, 1, 2))

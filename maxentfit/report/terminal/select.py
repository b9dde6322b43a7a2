"""The steps by which the functions were chosen."""

from __future__ import annotations

from typing import Any

from maxentfit.core.support import Support
from maxentfit.report.terminal.style import Report, number


def candidate_text(row: dict[str, Any]) -> str:
    scale = f" on the {row['scale']} scale" * (row["scale"] != "x")
    return f"{row['model']}{scale} on {Support(*row['support'])}"


def show_steps(report: Report, selection: dict[str, Any]) -> None:
    steps = selection["steps"]
    if selection["method"] == "auto":
        rows = [
            [
                row["model"],
                row["scale"],
                str(Support(*row["support"])),
                row["parameters"],
                f"{row['loglik']:.2f}",
                f"{row['score']:.2f}",
            ]
            for row in steps
        ]
        report.table(["Candidate", "Scale", "Support", "Parameters", "Log-likelihood", "Score"], rows, (0, 1, 2))
        return
    measures = list(dict.fromkeys(key for step in steps for key in step if key not in ("phase", "change", "active")))
    rows = [
        [
            step["phase"],
            step["change"],
            " + ".join(step["active"]) or "(none)",
            *(number(step.get(key), 4) for key in measures),
        ]
        for step in steps
    ]
    report.table(["Step", "", "Active set", *measures], rows, (0, 1, 2))
    for label, reason in selection["skipped"].items():
        report.line(f"{label} is left out: {reason}.", "dim")

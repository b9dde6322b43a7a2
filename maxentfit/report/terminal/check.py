"""The report of check."""

from __future__ import annotations

from maxentfit.gate.verdict import Verdict
from maxentfit.report.terminal.style import Report, number, verdict


def show_check(report: Report, result: Verdict) -> None:
    if result.passed:
        report.heading(f"All {len(result.columns)} passed")
    else:
        report.heading(f"{len(result.failed_columns)} of {len(result.columns)} failed")
    rows = []
    for name, column in result.columns.items():
        distance = number(column.measures.get("distance"), 2)
        what_moved = column.skipped or "; ".join(column.reasons)
        rows.append([name, verdict(column.passed), column.measures.get("n"), distance, what_moved])
    report.table(["Name", "Result", "Values", "Distance", "What moved"], rows, text_columns=(0, 1, 4))

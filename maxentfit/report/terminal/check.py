"""The report of check."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report, number, verdict


def show_check(report: Report, result: Document) -> None:
    failed = sum(not column["passed"] for column in result.columns.values())
    report.heading(f"{failed} of {len(result.columns)} failed" if failed else f"All {len(result.columns)} passed")
    rows = [
        [
            name,
            verdict(column["passed"]),
            column.get("n"),
            number(column.get("distance"), 2),
            "; ".join(column["reasons"]) or column.get("skipped", ""),
        ]
        for name, column in result.columns.items()
    ]
    report.table(["Name", "Result", "n", "Distance", "What moved"], rows, (0, 1, 4))

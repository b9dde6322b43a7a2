"""The report of check."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from maxentfit.gate.verdict import FileVerdicts, Finding, Verdict
from maxentfit.report.findings import ACCEPTING, column_result, headline, lines_text, sentence, subject, verdicts_in
from maxentfit.report.terminal.style import Report

_FINDING_HEADERS = ("Result", "Column", "Finding", "Lines")


def show_check(report: Report, result: Verdict | FileVerdicts) -> None:
    report.heading(headline(result))
    if isinstance(result, Verdict):
        _show_batch(report, result, names_passed=True)
        return
    for verdict in verdicts_in(result):
        report.heading(headline(verdict))
        _show_batch(report, verdict, names_passed=False)


def finding_row(finding: Finding, with_files: bool = False) -> Sequence[Any]:
    from rich.text import Text

    result = Text("FAIL", "bold red") if finding.fails else Text("warn", "yellow")
    return [result, subject(finding), sentence(finding), lines_text(finding, with_files)]


def _show_batch(report: Report, verdict: Verdict, names_passed: bool) -> None:
    if verdict.findings:
        rows = [finding_row(finding, len(verdict.files) > 1) for finding in verdict.findings]
        report.table(_FINDING_HEADERS, rows, text_columns=range(len(_FINDING_HEADERS)))
    passed = [name for name in verdict.columns if names_passed and column_result(verdict, name) == "pass"]
    unchecked = [f"{name} ({reason})" for name, reason in verdict.unchecked.items()]
    if passed or unchecked:
        report.line()
        report.facts([("Passed", ", ".join(passed)), ("Not checked in full", "; ".join(unchecked))])
    if verdict.accept_command:
        report.line()
        report.line(ACCEPTING)
        report.unbroken(f"  {verdict.accept_command}")

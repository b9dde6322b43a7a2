"""The report of examples."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report


def show_examples(report: Report, result: Document) -> None:
    report.line(f"Sample files in {result.folder}: {len(result.written)} written, {len(result.kept)} already there.")

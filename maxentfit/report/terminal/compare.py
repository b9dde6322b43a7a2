"""The report of compare."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.style import Report, number


def show_comparison(report: Report, result: Document) -> None:
    report.heading("How far apart the two models are")
    place = f", at x = {number(result['ks_at'])}" if result["ks"] else ""
    meanings = {
        "kl": "Nats lost for each value by using the second model when the first is true",
        "reverse_kl": "Nats lost for each value by using the first model when the second is true",
        "jeffreys": "The sum of those two",
        "ks": f"The greatest gap between the CDFs{place}",
        "wasserstein": "The mean distance that probability must move, in the units of x",
    }
    rows = [[name, result[name], meaning] for name, meaning in meanings.items()]
    report.table(["Measure", "Value", "Meaning"], rows, text_columns=(0, 2))

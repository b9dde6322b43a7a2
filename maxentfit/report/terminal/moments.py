"""The report of moments."""

from __future__ import annotations

import math
from typing import Any

from maxentfit.core.support import Support
from maxentfit.report.terminal.style import Report, number


def show_summary(report: Report, document: dict[str, Any]) -> None:
    lower, upper = document["support"]
    support = Support(-math.inf if lower is None else lower, math.inf if upper is None else upper)
    report.heading(f"Averages of {document['n']:,} values on {support}")
    constants = ", ".join(f"{name}={number(value, 12)}" for name, value in document["constants"].items())
    report.facts([("Missing", document["dropped"] and f"{document['dropped']:,} dropped"), ("Constants", constants)])
    report.table(["Function", "Average"], [[text, number(value, 12)] for text, value in document["moments"].items()])

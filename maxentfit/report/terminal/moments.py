"""The report of moments."""

from __future__ import annotations

import math

from maxentfit.core.document import Document
from maxentfit.core.support import Support
from maxentfit.report.terminal.style import Report, number

_DIGITS = 12  # moments are often typed into other software, where rounding them is costly


def show_summary(report: Report, document: Document) -> None:
    lower, upper = document["support"]
    support = Support(-math.inf if lower is None else lower, math.inf if upper is None else upper)
    report.heading(f"Averages of {document['n']:,} values on {support}")
    facts = []
    if document["dropped"]:
        facts.append(("Missing", f"{document['dropped']:,} values were dropped"))
    constants = [f"{name}={number(value, _DIGITS)}" for name, value in document["constants"].items()]
    facts.append(("Constants", ", ".join(constants)))
    report.facts(facts)
    rows = [[function, number(value, _DIGITS)] for function, value in document["moments"].items()]
    report.table(["Function", "Average"], rows)

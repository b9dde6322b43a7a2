"""The report of moments."""

from __future__ import annotations

import math
from itertools import islice

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.document import Document
from maxentfit.core.support import Support
from maxentfit.report.terminal.models import show_formulas
from maxentfit.report.terminal.style import Report, digits_for, number

_DIGITS = 12  # moments are often typed into other software, where rounding them is costly
_MOST_ROWS_SHOWN = 30
_LEVELS = (0.05, 0.5, 0.95)


def show_summary(report: Report, document: Document) -> None:
    lower, upper = document["support"]
    support = Support(-math.inf if lower is None else lower, math.inf if upper is None else upper)
    is_exact = document["n"] is None
    subject = "Exact moments of the model" if is_exact else f"Averages of {round(document['n'], 1):,} values"
    report.heading(f"{subject} on {support}")
    facts = []
    if document["dropped"]:
        facts.append(("Missing", f"{document['dropped']:,} values were dropped"))
    constants = [f"{name}={number(value, _DIGITS)}" for name, value in document["constants"].items()]
    facts.append(("Constants", ", ".join(constants)))
    report.facts(facts)
    rows = [[function, number(value, _DIGITS)] for function, value in document["moments"].items()]
    report.table(["Function", "Expected value" if is_exact else "Average"], rows)


def show_solved_rows(report: Report, bundle: Bundle) -> None:
    report.heading(f"{len(bundle):,} of {len(bundle) + len(bundle.skipped):,} rows are solved and verified")
    rows = []
    for name, model in islice(bundle.items(), _MOST_ROWS_SHOWN):
        quantiles = model.ppf(_LEVELS).tolist()
        digits = digits_for(quantiles)
        family = model.family["name"] if model.family else None
        if model.family and model.family.get("truncated"):
            family = f"truncated {family}"
        values = [number(model.mean(), digits), number(model.std()), *(number(value, digits) for value in quantiles)]
        rows.append([name, family, *values, f"{model.diagnostics['max_residual']:.0e}"])
    levels = [f"{level:.0%}" for level in _LEVELS]
    report.table(["Row", "Family", "Mean", "Sd", *levels, "Residual"], rows, text_columns=(0, 1))
    if len(bundle) > _MOST_ROWS_SHOWN:
        report.line(f"The other {len(bundle) - _MOST_ROWS_SHOWN:,} models are in the JSON: add --json or -o FILE.")
    show_formulas(report, bundle)

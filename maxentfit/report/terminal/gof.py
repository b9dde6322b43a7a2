"""The report of gof."""

from __future__ import annotations

from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.report.terminal.models import kind_text
from maxentfit.report.terminal.style import Report, number, show_notes

_TEST_NAMES = {
    "ks": "Kolmogorov-Smirnov",
    "kuiper": "Kuiper",
    "cvm": "Cramer-von Mises",
    "ad": "Anderson-Darling",
    "watson": "Watson",
    "chi2": "Chi-squared",
}


def show_gof(report: Report, result: Document) -> None:
    report.heading(f"Goodness of fit to {result.rows:,} values")
    show_tests(report, result)
    show_notes(report, result.notes)


def show_tests(report: Report, result: Document) -> None:
    report.facts(_facts(result))
    rows = [
        [_TEST_NAMES[name], number(found["value"], 5), number(found["p_value"], 3)]
        for name, found in result.statistics.items()
    ]
    report.table(["Test", "Statistic", "p-value"], rows)


def _facts(result: Document) -> list[tuple[str, str]]:
    facts = []
    if "model" in result:
        facts.append(("Model", kind_text(result.model)))
    null = "parametric bootstrap" if result.null == "bootstrap" else "specified model"
    if result.replicates:
        null += f", {result.replicates:,} replicates"
    facts.append(("Null", null))
    if result.weight_kind == "sampling":
        facts.append(("Weights", f"sampling weights, as informative as {result.n:,.0f} equal rows"))
    if result.censored:
        facts.append(("Censored", f"{result.censored / result.n:.0%} of the rows are known only to lie in an interval"))
    if result.resolution:
        facts.append(
            (
                "Rounding",
                f"values stand for cells {result.resolution:.4g} wide; {option('resolution', 0)} makes them exact",
            )
        )
    if result.dropped:
        facts.append(("Missing", f"{result.dropped:,} dropped"))
    if result.outside:
        facts.append(("Outside", f"{result.outside:,} values lie outside the model's support"))
    return facts

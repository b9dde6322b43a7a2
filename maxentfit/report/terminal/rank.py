"""The report of rank."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from maxentfit.core.document import Document
from maxentfit.report.terminal.family_fit import mixture_text
from maxentfit.report.terminal.style import Report, number, parameters, show_notes

_WIDE = 110  # columns of a terminal that has room for every criterion
_LIKELIHOOD_CRITERIA = ("loglik", "aic", "bic")


def show_ranking(report: Report, result: Document) -> None:
    heading = f"Ranking of {result.n:,.0f} values by {result.by}"
    if result.dropped:
        heading += f" ({result.dropped:,} missing dropped)"
    report.heading(heading)
    shown = ["loglik", "bic", "aic", "ks", "cvm", "ad"] if report.width >= _WIDE else ["loglik", "bic", "ks"]
    if result.by not in shown:
        shown.append(result.by)
    report.table(["Family", "Parameters", *shown], [_cells(row, shown) for row in result.ranking], (0, 1))
    show_left_out(report, result)
    show_notes(report, result.notes)


def _cells(row: Mapping[str, Any], shown: list[str]) -> list[str]:
    scores = [f"{row[key]:.1f}" if key in _LIKELIHOOD_CRITERIA else number(row[key], 3) for key in shown]
    return [*described(row), *scores]


def described(row: Mapping[str, Any]) -> tuple[str, str]:
    """A ranked model's name, and its parameters."""
    values = mixture_text(row["parts"], 4) if "parts" in row else parameters(row["parameters"], 4)
    return row.get("spec", row["name"]), row.get("description") or values


def show_left_out(report: Report, result: Document) -> None:
    names_by_reason: dict[str, list[str]] = {}
    for entry in result.not_applicable:
        names_by_reason.setdefault(entry["reason"], []).append(entry["name"])
    if names_by_reason:
        rows = [[", ".join(names), reason] for reason, names in names_by_reason.items()]
        report.table(["Cannot apply", "Reason"], rows, (0, 1))

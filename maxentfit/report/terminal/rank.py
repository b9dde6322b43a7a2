"""The report of rank."""

from __future__ import annotations

from maxentfit.core.document import Document
from maxentfit.report.terminal.phrases import show_notes
from maxentfit.report.terminal.style import Report, number, parameters


def show_ranking(report: Report, result: Document) -> None:
    report.heading(
        f"Ranking of {result.n:,} values by {result.by}"
        + (f" ({result.dropped:,} missing dropped)" if result.dropped else "")
    )
    shown = list(
        dict.fromkeys(
            [
                "loglik",
                "bic",
                *(["aic", "ks", "cvm", "ad"] if report.console.width >= 110 else ["ks"]),
                result.by,
            ]
        )
    )
    rows = [
        [
            row["name"],
            row.get("description") or parameters(row["parameters"], 4),
            *(f"{row[key]:.1f}" if key in ("loglik", "aic", "bic") else number(row[key], 3) for key in shown),
        ]
        for row in result.ranking
    ]
    report.table(["Family", "Parameters", *shown], rows, (0, 1))
    reasons: dict[str, list[str]] = {}
    for entry in result.not_applicable:
        reasons.setdefault(entry["reason"], []).append(entry["name"])
    if reasons:
        report.table(
            ["Cannot apply", "Reason"],
            [[", ".join(names), reason] for reason, names in reasons.items()],
            (0, 1),
        )
    show_notes(report, result.notes)

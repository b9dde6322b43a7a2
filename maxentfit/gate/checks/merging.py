"""One fault often shows in several columns or relations. It gets one finding."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells
from maxentfit.gate.cell_keys import MISSING_KEY
from maxentfit.gate.digests.batch import BatchDigest
from maxentfit.gate.verdict import Finding, worst_first


def one_for_each_gap(findings: list[Finding], digest: BatchDigest) -> list[Finding]:
    """Columns that are missing in the very same rows have one cause."""
    kept: list[Finding] = []
    gaps: dict[tuple[str, int, bytes], list[Finding]] = {}
    for finding in findings:
        if isinstance(finding.blame, EmptyCells):
            name = finding.blame.column
            rows = (digest.sampled_keys(name) == MISSING_KEY).tobytes()
            gaps.setdefault((finding.level, digest.columns[name].missing, rows), []).append(finding)
        else:
            kept.append(finding)
    for first, *others in gaps.values():
        if others:
            columns = tuple(finding.columns[0] for finding in (first, *others))
            message = f"these columns are empty in the same rows; in {shorten(columns[0])}, {first.message}"
            first = replace(first, columns=columns, message=message)
        kept.append(first)
    return kept


def one_for_each_culprit(findings: list[Finding]) -> list[Finding]:
    """Relations that break together through one column are one fault, which is most likely that column's."""
    kept: list[Finding] = []
    findings = worst_first(findings)
    while findings:
        worst = [finding for finding in findings if finding.level == findings[0].level]
        pairs = sorted({tuple(sorted(finding.columns)) for finding in worst})
        culprit, count = Counter(name for pair in pairs for name in pair).most_common(1)[0]
        first = next(finding for finding in worst if culprit in finding.columns)
        involved = set(first.columns)
        if count > 1:
            involved = {culprit}
            message = (
                f"{first.message}. {shorten(culprit)} is the likelier culprit, since {count} of its relations changed"
            )
            columns = tuple(sorted(first.columns, key=lambda name: name != culprit))
            first = replace(first, columns=columns, message=message)
        kept.append(first)
        findings = [finding for finding in findings if not involved & set(finding.columns)]
    return kept

"""One fault often shows in several columns or relations, as a swap or a failed join does. It gets one finding."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells
from maxentfit.gate.cell_keys import MISSING_KEY
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.shifts import distance_between, level_spread
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.specs import LABELLED_ROLES
from maxentfit.gate.verdict import Finding, worst_first

# Values are like another column's if this share of them have its labels, or within this distance of its quantiles.
_SHARED_LABELS = 0.9
_LIKE_QUANTILES = 0.1
# Kinds of finding that one fault in a few keys, or in one segment, may give.
_FAMILIES = {
    **dict.fromkeys(("units", "swap", "leap", "range", "shift", "tail", "atom", "precision", "edit"), "values"),
    **dict.fromkeys(("rows", "category", "rate"), "rows"),
}


def sharpened(findings: list[Finding], sharper: Finding) -> list[Finding]:
    """A column's findings, with one that names the keys or the segment. It replaces the vaguer ones."""
    alike = [one for one in findings if _FAMILIES.get(one.kind, one.kind) == _FAMILIES.get(sharper.kind, sharper.kind)]
    # A fault of the whole column is in every key, and to name a few would hide it.
    is_of_all = any(
        one.fails and one.kind in ("units", "swap", "atom", "precision") and one.blame is None for one in alike
    )
    is_explained = any(one.fails and one.kind in ("type", "sentinel", "sign", "text") for one in findings)
    if (
        is_of_all
        or (is_explained and sharper.kind != "missing")
        or (not sharper.fails and any(one.fails for one in alike))
    ):
        return findings
    if sharper.kind == "missing" and sharper.keys and any(one.fails for one in alike):
        return [
            replace(one, keys=sharper.keys, message=f"{sharper.message.partition('. Likely')[0]}; {one.message}")
            if one in alike
            else one
            for one in findings
        ]
    return [one for one in findings if one not in alike] + [sharper]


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


def swapped_pairs(suspects: Sequence[ColumnCase]) -> Iterator[tuple[str, str]]:
    """Among columns with findings, pairs in which each one's values are like the other's history."""
    taken: set[str] = set()
    for first, second in combinations(suspects, 2):
        if not taken & {first.name, second.name} and _looks_like(first, second) and _looks_like(second, first):
            taken |= {first.name, second.name}
            yield first.name, second.name


def _has_labels_of(case: ColumnCase, other: ColumnCase) -> bool:
    labels = case.digest.labels() or Counter()
    theirs = sum(labels[label] for label in (*other.spec.labels, *other.spec.rare_labels))
    own = sum(labels[label] for label in (*case.spec.labels, *case.spec.rare_labels))
    return theirs > _SHARED_LABELS * case.filled and own < theirs / 2


def _looks_like(case: ColumnCase, other: ColumnCase) -> bool:
    """Whether the new values of `case` are nearer to the history of `other` than to their own."""
    if other.spec.role in LABELLED_ROLES:
        return _has_labels_of(case, other)
    body = case.digest.numbers.bins.without(other.spec.set_aside)
    if other.spec.role != "measurement" or not body.total or math.isnan(other.typical.level):
        return False
    level = float(other.spec.scale.transform(body.middles) @ body.counts / body.total)
    levels = other.history.measures.level[other.others & other.outlook.followed(other.name, "level")]
    allowed = 2 * np.abs(levels - other.typical.level).max(initial=0) + level_spread(other.history) / 2
    if abs(level - other.typical.level) > allowed:
        return False
    if case.spec.role != "measurement":
        return True
    new = case.profile.measures.quantiles
    own, theirs = (np.abs(new - typical.quantiles).sum() for typical in (case.typical, other.typical))
    if theirs < own / 2:
        return True
    own, theirs = (distance_between(typical.quantiles, new) for typical in (case.typical, other.typical))
    return bool(theirs < min(_LIKE_QUANTILES, own / 2))

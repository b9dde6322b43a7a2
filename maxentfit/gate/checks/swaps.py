"""Columns that have changed places."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from maxentfit.gate.checks.bands import without_freaks
from maxentfit.gate.checks.case import ColumnCase
from maxentfit.gate.checks.distribution import distance_between, level_spread
from maxentfit.gate.history.specs import LABELLED_ROLES

# Values are like another column's if this share of them have its labels, or within this distance of its quantiles.
_SHARED_LABELS = 0.9
_LIKE_QUANTILES = 0.1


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
    level = float(other.spec.scale.tame(body.middles) @ body.counts / body.total)
    levels = other.history(lambda old: old.measures.level)
    departures = levels[~np.isnan(levels)] - other.typical.level
    allowed = 2 * np.abs(departures[without_freaks(departures)]).max() + level_spread(other) / 2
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

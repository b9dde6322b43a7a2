"""Decide how each column is to be measured, from the digests of the history."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.histogram import Bins
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.rounding import detect_resolution
from maxentfit.gate.digests.column_digest import MOST_LABELS
from maxentfit.gate.history.measuring import decimal_places, significant
from maxentfit.gate.history.roles import ColumnEvidence, infer_role
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnSpec, TamingScale
from maxentfit.gate.rules import Role

_MOST_COUNTED_LABELS = 60
_MOST_ATOMS = 10
# A value is tracked as a point mass from this share and count. Zero always is, since it is the usual filler.
_ATOM_SHARE = 0.015
_FEWEST_IN_ATOM = 4
# A value with this share would hide the others from every statistic.
_DOMINANT_SHARE = 0.4
# Positive values go on a logarithmic scale when their upper half is this many times as wide as their lower half.
_SKEW_FOR_LOGARITHM = 1.5


def decide_spec(name: str, column: ColumnEvidence, role: Role | None, names_the_batches: bool) -> ColumnSpec:
    """`role` is the user's choice, if they have made one."""
    role = role or infer_role(column, names_the_batches)
    if role == "ignored" or not column.digests:
        return ColumnSpec("ignored" if role == "ignored" else "empty")
    if role == "measurement":
        if not column.numbers.total:
            raise _cannot_be(name, role, "it holds no numbers")
        return _measurement_spec(column)
    if role == "date":
        if column.is_dated:
            return ColumnSpec(role)
        unit = column.date_unit if column.is_numeric else None
        if unit is None:
            raise _cannot_be(name, role, "its cells are not dates")
        return ColumnSpec(role, numeric=True, unit=unit)
    if role in LABELLED_ROLES:
        if column.labels is None:
            raise _cannot_be(name, role, f"it has more than the limit of {MOST_LABELS:,} different labels")
        return with_labels(ColumnSpec(role, numeric=column.is_numeric and _only_numbers(column)), column.labels)
    if role == "date part":
        return ColumnSpec(role, numeric=column.is_numeric, valid=column.date_part_range)
    return ColumnSpec(role, numeric=column.is_numeric and role != "text" and _only_numbers(column))


def with_labels(spec: ColumnSpec, counts: Counter[str]) -> ColumnSpec:
    """List the labels that are new. One that occurs only once may be a slip or a person's words, and is not kept."""
    known = {*spec.labels, *spec.rare_labels}
    by_count = sorted(counts, key=lambda label: (-counts[label], label))
    new = [label for label in by_count if label not in known and counts[label] > 1][: MOST_LABELS - len(known)]
    room = _MOST_COUNTED_LABELS - len(spec.labels)
    return replace(
        spec, labels=(*spec.labels, *new[:room]), rare_labels=tuple(sorted([*spec.rare_labels, *new[room:]]))
    )


def _only_numbers(column: ColumnEvidence) -> bool:
    """Labels such as 1, 2 and 3+ are text, though most of them are numbers."""
    return bool(np.median([digest.text_count for digest in column.digests]) == 0)


def _cannot_be(name: str, role: Role, reason: str) -> InputError:
    return InputError(f"column {shorten(name)} cannot have the role {role}: {reason}. Give it another role.")


def _measurement_spec(column: ColumnEvidence) -> ColumnSpec:
    bins = column.numbers
    exact = bins.exact
    commonest = np.argsort(-exact.counts, kind="stable")[:_MOST_ATOMS]
    least_count = max(_FEWEST_IN_ATOM, _ATOM_SHARE * bins.total)
    atoms = {float(exact.lows[index]) for index in commonest if exact.counts[index] >= least_count}
    habitual = [value for value in exact.lows[exact.counts > 1].tolist() if _is_habitual_sentinel(value, column)]
    outlying = [value for value in habitual if _lies_apart(value, bins.without(tuple(habitual)))]
    set_aside = set(outlying)
    if exact.counts[commonest[0]] >= _DOMINANT_SHARE * bins.total and len(bins.counts) > 1:
        set_aside.add(float(exact.lows[commonest[0]]))
    body = bins.without(tuple(set_aside))
    return ColumnSpec(
        "measurement",
        numeric=True,
        atoms=tuple(sorted({0.0, *atoms, *habitual[:_MOST_ATOMS], *set_aside})),
        set_aside=tuple(sorted(set_aside)),
        scale=_taming_scale(body if body.total else bins),
        step=_coarse_step(bins),
        symbol=column.digests[-1].symbol,
    )


def _coarse_step(bins: Bins) -> float:
    values, counts, _ = merge_ties(bins.lows, bins.counts)
    step = detect_resolution(values, counts)
    return step if step and step > 10.0 ** -int(decimal_places(values).max()) else 0.0


def _is_habitual_sentinel(value: float, column: ColumnEvidence) -> bool:
    """A code that most batches hold belongs to the column. One in a freak batch does not."""
    if not is_sentinel(value):
        return False
    batches = sum(1 for digest in column.digests if digest.numbers.bins.count_of(value))
    return batches > len(column.digests) / 3


def _lies_apart(value: float, rest: Bins) -> bool:
    if not rest.total:
        return False
    least, most = rest.lows[0], rest.highs[-1]
    return bool(value < least - (most - least) / 2 or value > most + (most - least) / 2 or value < 0 <= least)


def _taming_scale(body: Bins) -> TamingScale:
    lowest, low, median, high = body.quantiles(np.array([0.02, 0.1, 0.5, 0.9])).tolist()
    is_skewed = high - median > _SKEW_FOR_LOGARITHM * (median - low)
    if lowest >= 0 and is_skewed and high > 3 * low:
        positive = body.where(body.lows > 0)
        return TamingScale(0.0, significant(float(positive.quantiles(np.array([0.05]))[0]) / 2, 2))
    width = (high - low) or float(body.highs[-1] - body.lows[0]) or abs(median) or 1.0
    width = significant(width, 2)
    return TamingScale(significant(round(median / width, 2) * width, 15), width)

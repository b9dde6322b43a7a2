"""Decide how each column is measured, at first and as batches are added."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.histogram import Bins, joined
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.rounding import detect_resolution, keeps_to_step
from maxentfit.gate.digests.column_digest import MOST_LABELS, ColumnDigest
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.measuring import decimal_places, significant
from maxentfit.gate.history.profiles import QUANTILE_LEVELS
from maxentfit.gate.history.roles import ColumnEvidence, infer_role
from maxentfit.gate.history.sentinels import are_sentinels
from maxentfit.gate.history.series import median
from maxentfit.gate.history.specs import LABELLED_ROLES, AsinhScale, ColumnSpec
from maxentfit.gate.rules import Role
from maxentfit.gate.verdict import Kind

_MOST_COUNTED_LABELS = 60
_MOST_ATOMS = 10
# A value is tracked as a point mass from this share and count. Zero always is, since it is the usual filler.
_ATOM_SHARE = 0.015
_FEWEST_IN_ATOM = 4
# A value with this share would hide the others from every statistic.
_DOMINANT_SHARE = 0.4
# Positive values go on a logarithmic scale when their upper half is this many times as wide as their lower half.
_SKEW_FOR_LOGARITHM = 1.5
# No day is this many times as large or as small as another, so values that are have other units for good.
_OTHER_SCALE = 7


def next_spec(
    name: str, old: ColumnSpec | None, evidence: ColumnEvidence, role: Role | None, names_the_batches: bool
) -> ColumnSpec:
    """A role stays, since the old batches cannot be measured again. Only an empty or constant column may change."""
    if old is None or old.role == "empty" or role not in (None, old.role):
        return decide_spec(name, evidence, role, names_the_batches)
    if old.role == "measurement" and not old.size and evidence.digests and evidence.numbers.total:
        old = replace(old, size=_least_size(evidence.numbers.without(old.set_aside), evidence.is_whole))
    if old.step and evidence.digests and evidence.numbers.total:
        return old if keeps_to_step(evidence.numbers.lows, evidence.numbers.counts, old.step) else replace(old, step=0)
    if old.role not in LABELLED_ROLES or not evidence.digests:
        return old
    if old.role == "constant" and role is None and set(evidence.labels or [None]) - set(old.labels):
        relearned = decide_spec(name, evidence, None, names_the_batches)
        if relearned.role == "constant":
            # One value, but not always the same.
            return ColumnSpec("date part", numeric=old.numeric and relearned.numeric, symbol=old.symbol)
        if relearned.role not in LABELLED_ROLES:
            return relearned
        old = replace(old, role="category")
    return old if evidence.labels is None else with_labels(old, evidence.labels)


def measures_alike(old: ColumnSpec, new: ColumnSpec) -> bool:
    if old.role in LABELLED_ROLES and new.role in LABELLED_ROLES:
        return new.labels[: len(old.labels)] == old.labels
    return old.role == new.role


def starts_afresh(name: str, old: Baseline, evidence: ColumnEvidence, accepted: Collection[Kind]) -> bool:
    """Whether an accepted change is so great that the column's history says nothing of it any more."""
    spec = old.columns[name]
    if not accepted or not evidence.digests:
        return False
    if spec.role in LABELLED_ROLES and not spec.numeric:
        return evidence.labels is None
    if "type" in accepted:
        return not (evidence.is_dated if spec.role == "date" and spec.unit == "text" else evidence.is_numeric)
    body = evidence.numbers.without(spec.set_aside)
    if spec.role != "measurement" or not {"units", "swap"} & set(accepted) or not body.total:
        return False
    usual = np.abs([batch.column(name).measures.quantiles for batch in old.batches]).mean(axis=1)
    return bool(abs(np.log(np.abs(body.quantiles(QUANTILE_LEVELS)).mean() / median(usual))) > math.log(_OTHER_SCALE))


def with_accepted(spec: ColumnSpec, column: ColumnDigest, accepted: Collection[Kind]) -> ColumnSpec:
    """What the column's figures alone cannot make normal."""
    if spec.role in LABELLED_ROLES and {"category", "sentinel"} & set(accepted):
        labels = column.labels() or Counter()
        return with_labels(spec, labels + labels)  # so that a label of one row is kept too
    if spec.role == "measurement" and "sentinel" in accepted:
        bins = column.numbers.bins
        codes = [value for value in bins.lows[are_sentinels(bins.lows)].tolist() if value not in spec.atoms]
        codes = [value for value in codes if value in (bins.lows[0], bins.highs[-1]) or bins.count_of(value) > 1]
        apart = [value for value in codes if _lies_apart(value, bins.without(tuple(codes)))]
        return replace(spec, atoms=(*spec.atoms, *codes), set_aside=(*spec.set_aside, *apart))
    if spec.role == "measurement" and "units" in accepted:
        return replace(spec, symbol=column.symbol)
    return replace(spec, valid=None) if "date" in accepted else spec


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
        spec = ColumnSpec(role, numeric=column.is_numeric and _only_numbers(column), symbol=column.digests[-1].symbol)
        return with_labels(spec, column.labels)
    if role == "date part":
        return ColumnSpec(role, numeric=column.is_numeric, valid=column.date_part_range)
    numeric = column.is_numeric and role != "text" and _only_numbers(column)
    return ColumnSpec(role, numeric=numeric, symbol=column.digests[-1].symbol if numeric else None)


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
    return bool(median([digest.text_count for digest in column.digests]) == 0)


def _cannot_be(name: str, role: Role, reason: str) -> InputError:
    return InputError(f"column {shorten(name)} cannot have the role {role}: {reason}. Give it another role.")


def _measurement_spec(column: ColumnEvidence) -> ColumnSpec:
    bins = column.numbers
    exact = bins.exact
    commonest = np.argsort(-exact.counts, kind="stable")[:_MOST_ATOMS]
    least_count = max(_FEWEST_IN_ATOM, _ATOM_SHARE * bins.total)
    atoms = {float(exact.lows[index]) for index in commonest if exact.counts[index] >= least_count}
    codes = exact.lows[(exact.counts > 1) & are_sentinels(exact.lows)].tolist()
    habitual = [value for value in codes if _is_habitual_sentinel(value, column)]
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
        scale=_asinh_scale(body if body.total else bins),
        step=_coarse_step(bins),
        size=_least_size(body, column.is_whole),
        symbol=column.digests[-1].symbol,
    )


def _least_size(body: Bins, is_whole: bool) -> float:
    """Ratios mean little near zero: among small counts, and wherever values have either sign."""
    body = body.where(body.middles != 0)
    if not body.total:
        return 1.0
    sizes = joined([Bins(np.abs(body.middles), np.abs(body.middles), body.counts)])
    lowest, middle = sizes.quantiles(np.array([0.02, 0.5])).tolist()
    has_either_sign = 0.01 < body.count_outside(0, math.inf) / body.total < 0.99
    return significant(max(middle / 2 if has_either_sign else lowest / 10, 2 * is_whole), 2)


def _coarse_step(bins: Bins) -> float:
    values, counts, _ = merge_ties(bins.lows, bins.counts)
    step = detect_resolution(values, counts)
    return step if step and step > 10.0 ** -int(decimal_places(values).max()) else 0.0


def _is_habitual_sentinel(value: float, column: ColumnEvidence) -> bool:
    """A code that most batches hold belongs to the column. One in a single batch does not."""
    batches = sum(1 for digest in column.digests if digest.numbers.bins.count_of(value))
    return batches > len(column.digests) / 3


def _lies_apart(value: float, rest: Bins) -> bool:
    if not rest.total:
        return False
    least, most = rest.lows[0], rest.highs[-1]
    return bool(value < least - (most - least) / 2 or value > most + (most - least) / 2 or value < 0 <= least)


def _asinh_scale(body: Bins) -> AsinhScale:
    lowest, low, middle, high = body.quantiles(np.array([0.02, 0.1, 0.5, 0.9])).tolist()
    is_skewed = high - middle > _SKEW_FOR_LOGARITHM * (middle - low)
    if lowest >= 0 and is_skewed and high > 3 * low:
        positive = body.where(body.lows > 0)
        return AsinhScale(0.0, significant(float(positive.quantiles(np.array([0.05]))[0]) / 2, 2))
    width = (high - low) or float(body.highs[-1] - body.lows[0]) or abs(middle) or 1.0
    width = significant(width, 2)
    return AsinhScale(significant(round(middle / width, 2) * width, 15), width)

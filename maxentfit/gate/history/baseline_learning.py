"""Build a baseline from the digests of past batches, or add batches to one: decide how each column is measured."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.core.formatting import natural_order
from maxentfit.core.samples.histogram import Bins
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.rounding import detect_resolution, keeps_to_step
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.batching import BatchBy, thinned
from maxentfit.gate.digests.column_digest import MOST_LABELS
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.measuring import decimal_places, profile_batch, significant
from maxentfit.gate.history.pairs import choose_pairs
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, PairProfile
from maxentfit.gate.history.roles import ColumnEvidence, infer_role
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.history.specs import LABELLED_ROLES, AsinhScale, ColumnPair, ColumnSpec
from maxentfit.gate.rules import Role

# A date column moves on if its batches lie further apart than this share of their own length.
_LEAST_MOTION = 0.25
_MOST_COUNTED_LABELS = 60
_MOST_ATOMS = 10
# A value is tracked as a point mass from this share and count. Zero always is, since it is the usual filler.
_ATOM_SHARE = 0.015
_FEWEST_IN_ATOM = 4
# A value with this share would hide the others from every statistic.
_DOMINANT_SHARE = 0.4
# Positive values go on a logarithmic scale when their upper half is this many times as wide as their lower half.
_SKEW_FOR_LOGARITHM = 1.5


def learn(
    old: Baseline, digests: Mapping[str, BatchDigest], names: Sequence[str], roles: Mapping[str, Role]
) -> Baseline:
    """`old` with these batches added; it may have none yet. `roles` are the user's choices."""
    batches = list(digests.values())
    specs = dict(old.columns)
    for name in names:
        evidence = ColumnEvidence(name, [digest.columns[name] for digest in batches if name in digest.columns])
        names_the_batches = old.batch_by is not None and name == old.batch_by.column
        specs[name] = _next_spec(name, old.columns.get(name), evidence, roles.get(name), names_the_batches)
    changed = {name for name, spec in old.columns.items() if not _measures_alike(spec, specs[name])}
    pairs = _next_pairs(old, changed, batches, specs)
    profiles = [_carried_over(batch, old, specs, changed, pairs) for batch in old.batches if batch.name not in digests]
    profiles += [profile_batch(name, digest, specs, pairs) for name, digest in digests.items()]
    clock = _choose_clock(specs, profiles, old.batch_by)
    profiles = _in_time_order(profiles, clock, old.batch_by)
    profiles = thinned(profiles, [profile.name for profile in profiles])
    specs = {name: _settled(name, spec, profiles) for name, spec in specs.items()}
    return replace(old, columns=specs, pairs=pairs, batches=profiles, clock=clock)


def moves_on(name: str, batches: Sequence[BatchProfile]) -> bool:
    return _motion(name, batches) > _LEAST_MOTION


def _next_spec(
    name: str, old: ColumnSpec | None, evidence: ColumnEvidence, role: Role | None, names_the_batches: bool
) -> ColumnSpec:
    """A role stays, since the old batches cannot be measured again. Only an empty or constant column may change."""
    if old is None or old.role == "empty" or role not in (None, old.role):
        return decide_spec(name, evidence, role, names_the_batches)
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


def _measures_alike(old: ColumnSpec, new: ColumnSpec) -> bool:
    if old.role in LABELLED_ROLES and new.role in LABELLED_ROLES:
        return new.labels[: len(old.labels)] == old.labels
    return old.role == new.role


def _next_pairs(
    old: Baseline, changed: set[str], batches: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]
) -> list[ColumnPair]:
    """The old pairs, and pairs for the columns that are measured in a new way."""
    kept = [pair for pair in old.pairs if not changed & {pair.first, pair.second}]
    fresh = changed | (set(specs) - set(old.columns))
    if not fresh or not batches:
        return kept
    return kept + [pair for pair in choose_pairs(batches, specs) if fresh & {pair.first, pair.second}]


def _carried_over(
    batch: BatchProfile, old: Baseline, specs: Mapping[str, ColumnSpec], changed: set[str], pairs: Sequence[ColumnPair]
) -> BatchProfile:
    """An old batch in the new layout. It had none of any new label, and nothing is known of it under a new role."""
    columns = {}
    for name, profile in batch.columns.items():
        spec = specs[name]
        if spec.role == "ignored":
            continue
        if name in changed:
            columns[name] = ColumnProfile(profile.presence, counts=(math.nan,) * spec.tracked)
        else:
            columns[name] = profile._replace(counts=profile.counts + (0,) * (spec.tracked - len(profile.counts)))
    measured = {pair: value for pair, value in zip(old.pairs, batch.pairs) if not changed & {pair.first, pair.second}}
    return replace(batch, columns=columns, pairs=tuple(measured.get(pair, PairProfile()) for pair in pairs))


def _settled(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> ColumnSpec:
    """A column is optional if the latest batch lacks it, or if it has come and gone more than once."""
    present = [name in batch.columns for batch in batches]
    if spec.role == "ignored" or not any(present):
        return replace(spec, optional=spec.role != "ignored")
    gaps = present[present.index(True) :].count(False)
    return replace(spec, optional=not present[-1] or gaps > 1)


def _motion(name: str, batches: Sequence[BatchProfile]) -> float:
    """The usual step between the middle dates of batches, as a share of a batch's length."""
    spans = np.array([batch.column(name).dates for batch in batches])
    spans = spans[~np.isnan(spans).any(axis=1)]
    if len(spans) < 2:
        return 0
    step = float(np.median(np.diff(np.sort(spans[:, 1]))))
    length = float(np.median(spans[:, 2] - spans[:, 0]))
    return step / max(length, step, 1e-9)


def _choose_clock(
    specs: Mapping[str, ColumnSpec], batches: Sequence[BatchProfile], batch_by: BatchBy | None
) -> str | None:
    dated = [name for name, spec in specs.items() if spec.role == "date" and moves_on(name, batches)]
    if batch_by is not None and batch_by.column in dated:
        return batch_by.column
    return max(dated, key=lambda name: round(_motion(name, batches), 1), default=None)


def _in_time_order(batches: list[BatchProfile], clock: str | None, batch_by: BatchBy | None) -> list[BatchProfile]:
    if clock is not None and not any(math.isnan(batch.column(clock).dates.middle) for batch in batches):
        return sorted(batches, key=lambda batch: batch.column(clock).dates.middle)
    if batch_by is not None:
        return sorted(batches, key=lambda batch: (natural_order(batch.name), batch.name))
    return batches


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
        scale=_asinh_scale(body if body.total else bins),
        step=_coarse_step(bins),
        symbol=column.digests[-1].symbol,
    )


def _coarse_step(bins: Bins) -> float:
    values, counts, _ = merge_ties(bins.lows, bins.counts)
    step = detect_resolution(values, counts)
    return step if step and step > 10.0 ** -int(decimal_places(values).max()) else 0.0


def _is_habitual_sentinel(value: float, column: ColumnEvidence) -> bool:
    """A code that most batches hold belongs to the column. One in a single batch does not."""
    if not is_sentinel(value):
        return False
    batches = sum(1 for digest in column.digests if digest.numbers.bins.count_of(value))
    return batches > len(column.digests) / 3


def _lies_apart(value: float, rest: Bins) -> bool:
    if not rest.total:
        return False
    least, most = rest.lows[0], rest.highs[-1]
    return bool(value < least - (most - least) / 2 or value > most + (most - least) / 2 or value < 0 <= least)


def _asinh_scale(body: Bins) -> AsinhScale:
    lowest, low, median, high = body.quantiles(np.array([0.02, 0.1, 0.5, 0.9])).tolist()
    is_skewed = high - median > _SKEW_FOR_LOGARITHM * (median - low)
    if lowest >= 0 and is_skewed and high > 3 * low:
        positive = body.where(body.lows > 0)
        return AsinhScale(0.0, significant(float(positive.quantiles(np.array([0.05]))[0]) / 2, 2))
    width = (high - low) or float(body.highs[-1] - body.lows[0]) or abs(median) or 1.0
    width = significant(width, 2)
    return AsinhScale(significant(round(median / width, 2) * width, 15), width)

"""Build a baseline from the digests of past batches, or add batches to one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.formatting import natural_order
from maxentfit.core.samples.rounding import keeps_to_step
from maxentfit.gate.digests.batch import BatchDigest
from maxentfit.gate.digests.batching import BatchBy, thinned
from maxentfit.gate.history.deciding import decide_spec, with_labels
from maxentfit.gate.history.measuring import profile_batch
from maxentfit.gate.history.pairs import choose_pairs
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, PairProfile
from maxentfit.gate.history.record import Baseline
from maxentfit.gate.history.roles import ColumnEvidence
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnPair, ColumnSpec
from maxentfit.gate.rules import Role

# A date column moves on if its batches lie further apart than this share of their own length.
_LEAST_MOTION = 0.25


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
        woken = decide_spec(name, evidence, None, names_the_batches)
        if woken.role == "constant":
            return ColumnSpec("date part", numeric=old.numeric and woken.numeric)  # one value, but not always the same
        if woken.role not in LABELLED_ROLES:
            return woken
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

"""Build a baseline from the digests of past batches, or add batches to one."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.formatting import natural_order
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.batching import BatchBy, thinned
from maxentfit.gate.history.arrivals import arrived
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.decisions import Decisions
from maxentfit.gate.history.keys import KeyComparison, KeyMemory, remember
from maxentfit.gate.history.measuring import profile_batch
from maxentfit.gate.history.pairs import choose_pairs
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, PairProfile
from maxentfit.gate.history.roles import ColumnEvidence
from maxentfit.gate.history.segments import next_segments
from maxentfit.gate.history.series import median
from maxentfit.gate.history.spec_learning import decide_spec, measures_alike, next_spec, starts_afresh, with_accepted
from maxentfit.gate.history.specs import ColumnPair, ColumnSpec
from maxentfit.gate.rules import Role

# A date column moves on if its batches lie further apart than this share of their own length.
_LEAST_MOTION = 0.25


class Learned(NamedTuple):
    baseline: Baseline
    comparisons: dict[str, KeyComparison]  # of the new batches, by key


def learn(
    old: Baseline,
    digests: Mapping[str, BatchDigest],
    names: Sequence[str],
    roles: Mapping[str, Role],
    segmented: Collection[str] = (),
    decisions: Decisions = Decisions(),  # noqa: B008
) -> Learned:
    """`old` with these batches added; it may have none yet. The user has chosen the rest of the arguments."""
    batches, specs = list(digests.values()), dict(old.columns)
    if any(decision.kind == "schema" for decision in decisions.refused):
        names = [name for name in names if name in old.columns]  # a new one may be a lost one, misspelt
    sound = {name: [] if decisions.spoils(name) else [one for one in batches if name in one.columns] for name in names}
    changed = set()
    for name in names:
        evidence, known = ColumnEvidence(name, [digest.columns[name] for digest in sound[name]]), old.columns.get(name)
        if known is not None and starts_afresh(name, old, evidence, decisions.kinds_accepted(name)):
            known = None
            changed.add(name)
        names_the_batches = old.batch_by is not None and name == old.batch_by.column
        specs[name] = next_spec(name, known, evidence, roles.get(name), names_the_batches)
        if known is None and name in segmented and name not in roles and specs[name].role == "measurement":
            specs[name] = decide_spec(name, evidence, "category" if evidence.labels else "code", False)
        if decisions.kinds_accepted(name) and name in batches[-1].columns:
            specs[name] = with_accepted(specs[name], batches[-1].columns[name], decisions.kinds_accepted(name))
    changed |= {name for name, spec in old.columns.items() if not measures_alike(spec, specs[name])}
    pairs = _next_pairs(old, changed, batches, specs)
    segments = next_segments(old.segments, segmented, sound, specs)
    profiles = [_carried_over(batch, old, specs, changed, pairs) for batch in old.batches if batch.name not in digests]
    for name, digest in digests.items():
        profiles.append(_decided(profile_batch(name, digest, specs, pairs, segments), decisions, old))
    clock = _choose_clock(specs, profiles, old.batch_by)
    new = replace(old, columns=specs, pairs=pairs, segments=segments, clock=clock, memory=_kept_memory(old, changed))
    new, comparisons = _followed_on(new, _in_time_order(profiles, clock, old.batch_by), digests)
    profiles = thinned(new.batches, [profile.name for profile in new.batches])
    specs = {name: _settled(name, spec, profiles) for name, spec in specs.items()}
    return Learned(replace(new, columns=specs, batches=profiles), comparisons)


def _followed_on(baseline: Baseline, profiles: list[BatchProfile], digests: Mapping[str, BatchDigest]) -> Learned:
    """Hold each new batch against those before it. One that comes before an old batch leaves the keys' memory alone."""
    memory, comparisons = baseline.memory, {}
    last_old = max((at for at, batch in enumerate(profiles) if batch.name not in digests), default=-1)
    for at, batch in enumerate(profiles):
        if batch.name not in digests:
            continue
        digest, is_latest = digests[batch.name], at > last_old
        profiles[at], comparison = arrived(
            batch, digest, profiles[:at], memory if is_latest else None, baseline.columns
        )
        if comparison is not None:
            comparisons[batch.name] = comparison
            memory = comparison.remembered({one.column for one in batch.refused if one.kind != "schema"})
        elif is_latest and digest.keyed is not None and len(digest.keyed.table):
            memory = remember(digest.keyed.table, baseline.columns)
    return Learned(replace(baseline, batches=profiles, memory=memory), comparisons)


def _kept_memory(old: Baseline, changed: set[str]) -> KeyMemory | None:
    if old.memory is None or old.memory.table.key != old.key:
        return None
    columns = {
        name: cells for name, cells in old.memory.table.columns.items() if name not in changed or name in old.key
    }
    tracks = {name: track for name, track in old.memory.tracks.items() if name not in changed}
    return replace(old.memory, table=replace(old.memory.table, columns=columns), tracks=tracks)


def _decided(profile: BatchProfile, decisions: Decisions, old: Baseline) -> BatchProfile:
    """A batch whose dates were refused takes its place in time from the one before."""
    columns = dict(profile.columns)
    if old.clock in columns and old.clock is not None and decisions.spoils(old.clock):
        columns[old.clock] = columns[old.clock]._replace(dates=old.batches[-1].column(old.clock).dates)
    return replace(profile, columns=columns, accepted=decisions.accepted, refused=decisions.refused)


def moves_on(name: str, batches: Sequence[BatchProfile]) -> bool:
    return _motion(name, batches) > _LEAST_MOTION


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
    segments = {
        by: profile._replace(columns={name: line for name, line in profile.columns.items() if name not in changed})
        for by, profile in batch.segments.items()
    }
    return replace(
        batch,
        columns=columns,
        pairs=tuple(measured.get(pair, PairProfile()) for pair in pairs),
        segments=segments if changed else batch.segments,
        changes={name: figures for name, figures in batch.changes.items() if name not in changed},
    )


def _settled(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> ColumnSpec:
    """A column is optional if the latest batch lacks it, or if it has come and gone more than once."""
    present = [name in batch.columns or batch.has_refused(name) for batch in batches]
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
    step = median(np.diff(np.sort(spans[:, 1])))
    length = median(spans[:, 2] - spans[:, 0])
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

"""How each batch follows on from those before it: the rows that it repeats, and what became of each key."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.repeats import RepeatCounter
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.keys import KeyComparison, KeyMemory
from maxentfit.gate.history.profiles import BatchProfile, KeyCounts
from maxentfit.gate.history.specs import ColumnSpec

# Deliveries share their rows if a column's values mostly come again.
_MOSTLY = 0.5


def arrived(
    profile: BatchProfile,
    digest: BatchDigest,
    earlier: Sequence[BatchProfile],
    memory: KeyMemory | None,
    specs: Mapping[str, ColumnSpec],
) -> tuple[BatchProfile, KeyComparison | None]:
    """The profile with the figures that need the earlier batches, and the comparison by key if there can be one."""
    profile = replace(
        profile, resent=float(resent_shares(digest, earlier).max(initial=0)) if _sketched(earlier) else math.nan
    )
    keyed = digest.keyed
    if keyed is None or not set(keyed.key) <= set(profile.columns):
        return profile, None
    repeated = digest.combinations[keyed.key].repeats
    if memory is None or not len(memory.table) or not len(keyed.table):
        return replace(profile, keys=KeyCounts(repeated)), None
    comparison = KeyComparison(memory, keyed.table, {name: specs[name] for name in profile.columns})
    changes = {name: column.figures for name, column in comparison.columns.items()}
    return replace(profile, keys=comparison.counts(repeated), changes=changes), comparison


def _sketched(batches: Sequence[BatchProfile]) -> bool:
    return any(batch.sketch for batch in batches)


def resent_shares(digest: BatchDigest, earlier: Sequence[BatchProfile]) -> np.ndarray:
    """The share of each earlier batch's rows that this one has too. A refused one may come again, repaired."""
    sketches = [() if batch.refused else batch.sketch for batch in earlier]
    lengths = np.array(list(map(len, sketches)), dtype=int)
    found = digest.repeats.has(np.array([mark for sketch in sketches for mark in sketch], dtype=np.uint64))
    return (np.bincount(np.repeat(np.arange(len(earlier)), lengths), found, len(earlier)) / lengths.clip(1)).round(3)


def suggested_key(baseline: Baseline, digests: Sequence[BatchDigest]) -> tuple[str, ...]:
    """Columns that tell the rows apart, and whose values the last two deliveries share. Empty if there are none."""
    if len(digests) < 2:
        return ()
    before, last = digests[-2:]

    def overlap(name: str) -> float:
        if name not in before.columns or name not in last.columns:
            return 0
        return _overlap(before.columns[name].repeats, last.columns[name].repeats)

    def is_unique(name: str) -> bool:
        column = last.columns[name]
        return not column.repeats.repeats and not column.fractions and column.filled > max(0.95 * last.rows, 2)

    singles = [name for name in baseline.columns if overlap(name) > _MOSTLY and is_unique(name)]
    if singles:
        # Amounts and names may be unique too, but they are the likelier to change.
        return (
            min(singles, key=lambda name: (-round(overlap(name), 1), baseline.roles[name] in ("measurement", "text"))),
        )
    pairs = [(pair.first, pair.second) for pair in baseline.pairs if pair.kind == "unique"]
    return next((pair for pair in pairs if min(map(overlap, pair)) > _MOSTLY), ())


def _overlap(old: RepeatCounter, new: RepeatCounter) -> float:
    sketch = np.array(old.sketch, dtype=np.uint64)
    return float(new.has(sketch).mean()) if len(sketch) else 0

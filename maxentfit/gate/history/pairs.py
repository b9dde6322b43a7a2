"""Relations between two columns: find the strong ones in the history, and measure them in a batch."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.gate.blame import OutOfOrder
from maxentfit.gate.cell_keys import MISSING_KEY
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.profiles import PairProfile
from maxentfit.gate.history.specs import ColumnPair, ColumnSpec

# A weaker association cannot be told from none in a batch of ordinary size.
_WEAKEST = 0.3
_FEWEST_ROWS = 10
# Each column keeps this many of its strongest partners. With two, a broken pair shows which of its columns is at fault.
_PARTNERS = 2
# Candidates are tried on this many batches, spread over the history.
_BATCHES_TRIED = 7
# An order between measurements means something only if they go together. It may have a few exceptions.
_WEAKEST_FOR_ORDER = 0.6
_MOST_EXCEPTIONS = 0.001
_FEWEST_ROWS_FOR_ORDER = 30


def ranks(values: Array) -> Array:
    """Tied values share their mean rank."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[inverse]


def order_blame(pair: ColumnPair, specs: Mapping[str, ColumnSpec]) -> OutOfOrder:
    spec = specs[pair.first]
    return OutOfOrder(pair.first, pair.second, spec.unit if spec.role == "date" else None)


def measure_pair(digest: BatchDigest, pair: ColumnPair, specs: Mapping[str, ColumnSpec]) -> PairProfile:
    if pair.first not in digest.columns or pair.second not in digest.columns or not digest.rows:
        return PairProfile()
    first, second = (_codes(digest, name, specs[name]) for name in (pair.first, pair.second))
    both = ~np.isnan(first) & ~np.isnan(second)
    if pair.kind == "association":
        strength = _association(
            first[both], second[both], _is_ranked(specs[pair.first]), _is_ranked(specs[pair.second])
        )
        return PairProfile(int(both.sum()), round(strength, 3))
    tally = digest.tallies.get(order_blame(pair, specs))
    if tally is not None:
        return PairProfile(max(tally, round(both.mean() * digest.rows)), tally)
    return PairProfile(int(both.sum()), int((first > second).sum()))


def choose_pairs(digests: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]) -> list[ColumnPair]:
    names = [name for name, spec in specs.items() if spec.role in ("measurement", "category", "flag", "date")]
    names = [name for name in names if all(name in digest.columns for digest in digests)]
    if len(names) < 2:
        return []
    tried = digests[:: math.ceil(len(digests) / _BATCHES_TRIED)]
    strengths = np.abs(np.median([_strengths(digest, names, specs) for digest in tried], axis=0))
    chosen, ordered = set(), set()
    for column, row in enumerate(strengths):
        partners = [int(other) for other in np.argsort(-row, kind="stable") if row[other] >= _WEAKEST]
        chosen |= {(min(column, other), max(column, other)) for other in partners[:_PARTNERS]}
        close = [other for other in partners[: 2 * _PARTNERS] if row[other] >= _WEAKEST_FOR_ORDER]
        ordered |= {(min(column, other), max(column, other)) for other in close}
    dates = [column for column, name in enumerate(names) if specs[name].role == "date"]
    ordered |= set(combinations(dates, 2))
    pairs = [ColumnPair("association", names[first], names[second]) for first, second in sorted(chosen)]
    for first, second in sorted(ordered):
        pairs += _orders(names[first], names[second], digests, specs)
    return pairs


def _is_ranked(spec: ColumnSpec) -> bool:
    return spec.role in ("measurement", "date")


def _codes(digest: BatchDigest, name: str, spec: ColumnSpec) -> Array:
    """The sampled cells as floats: their values if they have an order, or else a number for each label."""
    if _is_ranked(spec):
        return digest.sampled_values(name)
    keys = digest.sampled_keys(name)
    return np.where(keys == MISSING_KEY, np.nan, np.unique(keys, return_inverse=True)[1])


@quiet
def _strengths(digest: BatchDigest, names: Sequence[str], specs: Mapping[str, ColumnSpec]) -> Array:
    """Every pair's association. One matrix product serves the ranked columns, with missing cells at the mean rank."""
    codes = [_codes(digest, name, specs[name]) for name in names]
    scores = np.zeros((len(names), len(codes[0])))
    for column, values in enumerate(codes):
        filled = ~np.isnan(values)
        if _is_ranked(specs[names[column]]) and filled.sum() >= _FEWEST_ROWS:
            centred = ranks(values[filled]) - filled.sum() / 2
            scores[column, filled] = centred / np.linalg.norm(centred)
    strengths = scores @ scores.T
    for first, second in combinations(range(len(names)), 2):
        one, other = specs[names[first]], specs[names[second]]
        if (one.role == "date") != (other.role == "date"):
            strengths[first, second] = strengths[second, first] = 0  # dates move on, whatever the others do
        elif not (_is_ranked(one) and _is_ranked(other)):
            both = ~np.isnan(codes[first]) & ~np.isnan(codes[second])
            strength = _association(codes[first][both], codes[second][both], _is_ranked(one), _is_ranked(other))
            strengths[first, second] = strengths[second, first] = strength
    np.fill_diagonal(strengths, 0)
    return np.nan_to_num(strengths)


def _association(first: Array, second: Array, first_ranked: bool, second_ranked: bool) -> float:
    """Spearman's correlation; with labels, the root of the share of variation that they explain beyond chance."""
    if len(first) < _FEWEST_ROWS or np.ptp(first) == 0 or np.ptp(second) == 0:
        return math.nan
    if first_ranked and second_ranked:
        return float(np.corrcoef(ranks(first), ranks(second))[0, 1])
    if first_ranked or (not second_ranked and second.max() > first.max()):
        first, second = second, first  # the labels, or the finer labels, explain the other column
    _, groups, sizes = np.unique(first, return_inverse=True, return_counts=True)
    if len(first) - len(sizes) < _FEWEST_ROWS:
        return math.nan
    if first_ranked or second_ranked:
        centred = ranks(second) - len(second) / 2
        unexplained = 1 - (np.bincount(groups, centred) ** 2 / sizes).sum() / (centred @ centred)
    else:
        unexplained = _unexplained_by_labels(groups, sizes, second.astype(np.int64))
    adjusted = 1 - unexplained * (len(first) - 1) / (len(first) - len(sizes))
    return math.sqrt(max(adjusted, 0))


def _unexplained_by_labels(groups: Array, sizes: Array, labels: Array) -> float:
    """One less Goodman and Kruskal's tau."""
    width = labels.max() + 1
    cells, counts = np.unique(groups * width + labels, return_counts=True)
    within = len(labels) - (counts**2 / sizes[cells // width]).sum()
    overall = len(labels) - (np.bincount(labels) ** 2).sum() / len(labels)
    return float(within / overall)


def _orders(one: str, other: str, digests: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]) -> list[ColumnPair]:
    if (specs[one].role, specs[one].unit) != (specs[other].role, specs[other].unit) or not _is_ranked(specs[one]):
        return []
    for first, second in ((one, other), (other, one)):
        pair = ColumnPair("order", first, second)
        measured = np.array([measure_pair(digest, pair, specs) for digest in digests])
        # The worst batch is forgiven, where there are others to go by.
        if len(measured) > 3:
            measured = np.delete(measured, measured[:, 1].argmax(), axis=0)
        rows, exceptions = measured.sum(axis=0)
        if rows >= _FEWEST_ROWS_FOR_ORDER and exceptions <= _MOST_EXCEPTIONS * rows and _overlap(pair, digests):
            return [pair]
    return []


def _overlap(pair: ColumnPair, digests: Sequence[BatchDigest]) -> bool:
    """An order between columns whose ranges lie apart tells nothing that their ranges do not."""
    lower = np.concatenate([digest.sampled_values(pair.first) for digest in digests])
    upper = np.concatenate([digest.sampled_values(pair.second) for digest in digests])
    return bool(np.nanquantile(lower, 0.95) > np.nanquantile(upper, 0.05))

"""Relations between two columns: find the strong ones in the history, and measure them in a batch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.gate.blame import OutOfOrder
from maxentfit.gate.cell_keys import MISSING_KEY, scramble
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.profiles import PairProfile
from maxentfit.gate.history.segments import MOST_UNASKED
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
_WEAKEST_FOR_FILLING = 0.8
# In a wide table, only so many pairs of columns of labels are tried, the nearest first; and so many columns as keys.
_MOST_LABEL_PAIRS = 2500
_MOST_TRIED_AS_KEYS = 12


def ranks(values: Array) -> Array:
    """Tied values share their mean rank."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[inverse]


def order_blame(pair: ColumnPair, specs: Mapping[str, ColumnSpec]) -> OutOfOrder:
    spec = specs[pair.first]
    return OutOfOrder(pair.first, pair.second, spec.unit if spec.role == "date" else None)


def measure_pair(digest: BatchDigest, pair: ColumnPair, specs: Mapping[str, ColumnSpec]) -> PairProfile:
    if not all(name in digest.columns and name in specs for name in pair[1:]) or not digest.rows:
        return PairProfile()
    if pair.kind == "unique":
        return _repeats(digest, pair)
    if pair.kind == "filling":
        labels, is_blank = (
            _codes(digest, pair.first, specs[pair.first]),
            digest.sampled_keys(pair.second) == MISSING_KEY,
        )
        strength = _association(np.nan_to_num(labels, nan=-1), is_blank.astype(float), False, True)
        return PairProfile(len(labels), round(strength, 3))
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
    specs = {name: spec for name, spec in specs.items() if all(name in digest.columns for digest in digests)}
    tried = digests[:: math.ceil(len(digests) / _BATCHES_TRIED)]
    return [*_related(tried, digests, specs), *_fillings(tried, specs), *_unique_pairs(digests, specs)]


def _related(
    tried: Sequence[BatchDigest], digests: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]
) -> list[ColumnPair]:
    names = [name for name, spec in specs.items() if spec.role in ("measurement", "category", "flag", "date")]
    if len(names) < 2:
        return []
    by_batch = np.sort([_strengths(digest, names, specs) for digest in tried], axis=0)
    strengths = np.abs(by_batch[len(tried) // 2] + by_batch[(len(tried) - 1) // 2]) / 2
    chosen, ordered = set(), set()
    for column, row in enumerate(strengths):
        strong = np.flatnonzero(row >= _WEAKEST)
        partners = strong[np.argsort(-row[strong], kind="stable")][: 2 * _PARTNERS].tolist()
        chosen |= {(min(column, other), max(column, other)) for other in partners[:_PARTNERS]}
        ordered |= {(min(column, other), max(column, other)) for other in partners if row[other] >= _WEAKEST_FOR_ORDER}
    dates = [column for column, name in enumerate(names) if specs[name].role == "date"]
    ordered |= set(combinations(dates, 2))
    pairs = [ColumnPair("association", names[first], names[second]) for first, second in sorted(chosen)]
    for first, second in sorted(ordered):
        pairs += _orders(names[first], names[second], digests, specs)
    return pairs


def _fillings(tried: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]) -> Iterator[ColumnPair]:
    """For each column that is often empty, the short list of labels that says when, if there is one."""
    labelled = [name for name, spec in specs.items() if 1 < len(spec.labels) <= MOST_UNASKED]
    gappy = [
        name for name in specs if sum(digest.columns[name].missing for digest in tried) >= _FEWEST_ROWS * len(tried)
    ]
    if not labelled or not gappy:
        return
    by_batch = []
    for digest in tried:
        blanks = _standardised(np.array([digest.sampled_keys(name) == MISSING_KEY for name in gappy], dtype=float))
        by_batch.append(
            [_explained(np.nan_to_num(_codes(digest, name, specs[name]), nan=-1), blanks) for name in labelled]
        )
    strengths = np.median(by_batch, axis=0) * np.not_equal.outer(
        np.array(labelled, dtype=object), np.array(gappy, dtype=object)
    )
    for name, column in zip(gappy, strengths.T):
        if column.max() >= _WEAKEST_FOR_FILLING:
            yield ColumnPair("filling", labelled[column.argmax()], name)


def _repeats(digest: BatchDigest, pair: ColumnPair) -> PairProfile:
    counter = digest.combinations.get((pair.first, pair.second))
    if counter is not None:
        return PairProfile(counter.total, counter.repeats)
    first, second = digest.sampled_keys(pair.first), digest.sampled_keys(pair.second)
    keys = (first ^ scramble(second))[(first != MISSING_KEY) | (second != MISSING_KEY)]
    return PairProfile(len(keys), len(keys) - len(distinct(keys)))


def _unique_pairs(digests: Sequence[BatchDigest], specs: Mapping[str, ColumnSpec]) -> list[ColumnPair]:
    """Two columns that each repeat, but never together, though chance would have had them do so many times."""
    last = digests[-1]
    repeating = [name for name in specs if last.columns[name].repeats.repeats and not last.columns[name].fractions]
    firsts = [name for name in repeating if specs[name].role in ("id", "code", "date")][:_MOST_TRIED_AS_KEYS]
    seconds = [name for name in repeating if specs[name].role not in ("text", "constant", "empty")]
    # The part that tells rows apart within an order or a day has the fewer values.
    seconds = sorted(seconds, key=lambda name: last.columns[name].repeats.distinct)[:_MOST_TRIED_AS_KEYS]
    pairs: list[ColumnPair] = []
    for first, second in product(firsts, seconds):
        pair = ColumnPair("unique", first, second)
        if first == second or any({first, second} & {known.first, known.second} for known in pairs):
            continue
        if not any(_repeats(digest, pair).value for digest in digests):
            by_chance = sum(
                _ties(digest, first) * _ties(digest, second) * len(digest.sampled_keys(first)) ** 2 / 2
                for digest in digests
            )
            pairs += [pair] * (by_chance >= _FEWEST_ROWS_FOR_ORDER)
    return pairs


def _ties(digest: BatchDigest, name: str) -> float:
    """The chance that two rows have the same cell."""
    counts = np.unique(digest.sampled_keys(name), return_counts=True)[1]
    return float(counts @ (counts - 1) / counts.sum() ** 2)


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
    """Every pair's association, from matrix products. A missing cell of a ranked column stands at the mean rank."""
    codes = [_codes(digest, name, specs[name]) for name in names]
    is_ranked = np.array([_is_ranked(specs[name]) for name in names])
    scores = np.zeros((len(names), len(codes[0])), np.float32)
    for column in np.flatnonzero(is_ranked).tolist():
        filled = ~np.isnan(codes[column])
        if filled.sum() >= _FEWEST_ROWS:
            scores[column, filled] = ranks(codes[column][filled]) - filled.sum() / 2
    scores = _standardised(scores)
    strengths = scores @ scores.T
    labelled = np.flatnonzero(~is_ranked).tolist()
    for column in labelled:
        strengths[column] = strengths[:, column] = _explained(codes[column], scores)
    apart = max(1, _MOST_LABEL_PAIRS // max(len(labelled), 1))
    for place, first in enumerate(labelled):
        for second in labelled[place + 1 : place + 1 + apart]:
            both = ~np.isnan(codes[first]) & ~np.isnan(codes[second])
            strengths[first, second] = strengths[second, first] = _association(
                codes[first][both], codes[second][both], False, False
            )
    is_date = np.array([specs[name].role == "date" for name in names])
    strengths[is_date[:, None] != is_date] = 0  # dates move on, whatever the others do
    np.fill_diagonal(strengths, 0)
    return np.nan_to_num(strengths, copy=False)


def _standardised(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)


def _explained(labels: Array, scores: Array) -> Array:
    """For each row of standardised scores, the root of the share of its variation that the labels explain."""
    found = distinct(labels[~np.isnan(labels)])
    members = (labels == found[:, None]).astype(scores.dtype)
    sizes = members.sum(axis=1)
    if sizes.sum() - len(sizes) < _FEWEST_ROWS:
        return np.zeros(len(scores))
    explained = (scores @ members.T) ** 2 @ (1 / sizes)
    return np.sqrt(np.maximum(1 - (1 - explained) * (sizes.sum() - 1) / (sizes.sum() - len(sizes)), 0))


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

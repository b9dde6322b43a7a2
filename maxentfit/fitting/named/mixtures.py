"""What a mixture needs beyond any other family: starts from splits of the rows, and an eye on each of its parts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.samples.sample import Sample
from maxentfit.families.mixture import NEVER, Part, is_point, joined, parts_of
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import condensed, rows_of
from maxentfit.fitting.named import starts
from maxentfit.fitting.named.coordinates import data_unit
from maxentfit.fitting.named.domain import fixed_support
from maxentfit.fitting.named.likelihood import FamilyLikelihood, as_members
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError, no_maximum

_START_BINS = 48
_RANDOM_SPLITS, _ROUNDS = 9, 8  # each split gets so many rounds of EM
_SPLITS_A_PART = 6  # beyond the first, since more parts make more peaks
CLIMBED_STARTS = 4  # and more, while every climb has ended on a spike
_STRAY = 1e-3  # of each row goes to the other parts of a split, so that every part has a spread
_SAME_START = 1e-3  # in nats
_NARROW = 0.25  # of the gap between values: a part whose quartiles are closer holds one value only
_NO_ROWS, _FEW_ROWS = 0.1, 8


def mixture_starts(spec: FamilySpec, likelihood: FamilyLikelihood) -> list[Parameters]:
    """The likelihood has many peaks, so the climbs start from several places, the most promising first."""
    points = condensed(likelihood.sample.proxy, _START_BINS)
    found = [_settled(spec, likelihood.sample, points, shares) for shares in _splits(spec, points)]
    usable = [start for start in found if start is not None]
    if not usable:
        return []
    # One that has narrowed onto a value is climbed only for want of another.
    is_whole = np.array([narrowed_part(spec, likelihood.sample, start) is None for start in usable])
    heights = likelihood(as_members(usable))
    order = np.lexsort((-heights, ~is_whole))
    is_new = np.append(True, ~(np.abs(np.diff(heights[order])) < _SAME_START))
    return [usable[index] for index in order[is_new]]


def _splits(spec: FamilySpec, points: Sample) -> Iterator[Array]:
    """Each part's share of each point: by rank, by distance from the middle, and around centres that lie well apart."""
    spread = [index for index, part in enumerate(spec.parts) if not is_point(part.family)]
    x, count = points.values, len(spread)
    ranks = (np.cumsum(points.weights) - points.weights / 2) / points.n
    orders = {tuple(str(spec.parts[index]) for index in order): order for order in itertools.permutations(spread)}
    labels = [np.floor(count * ranks), np.floor(count * np.abs(2 * ranks - 1))][:count]
    ordered = [(order, label) for order in list(orders.values())[:_RANDOM_SPLITS] for label in labels]
    generator = np.random.default_rng(0)
    for split in range(max(_RANDOM_SPLITS, _SPLITS_A_PART * (count - 1)) if count > 1 else 0):
        u = [(x - x[0]) / data_unit(points), ranks, np.log(x) if x[0] > 0 else ranks][split % 3]
        centres, chances = [], points.weights
        for _ in range(count):  # as in k-means++
            centres.append(generator.choice(u, p=chances / chances.sum()))
            chances = points.weights * np.min((u[:, None] - centres) ** 2, axis=1) + TINY
        ordered.append((tuple(spread), np.abs(u[:, None] - centres).argmin(axis=1)))
    for order, label in ordered:
        shares = np.full((len(spec.parts), len(x)), _STRAY)
        shares[np.array(order)[label.astype(int)], np.arange(len(x))] = 1
        for index, part in enumerate(spec.parts):
            if is_point(part.family):
                shares[index] = (x == part.known.get("value")) * (1 if spec.family.discrete else 1 / TINY**0.5)
        yield shares / shares.sum(axis=0)


def _settled(spec: FamilySpec, sample: Sample, points: Sample, shares: Array) -> Parameters | None:
    """A few rounds of EM with the families' first estimates. Half of the units still running may never fail."""
    running = sample.intervals.weights[np.isinf(sample.intervals.upper)].sum()
    parts: list[Part] = []
    for _ in range(_ROUNDS):
        parts = []
        for part, weights in zip(spec.parts, shares * points.weights):
            values: Parameters | None = part.known
            if part.estimated:
                kept = (weights > 0) & fixed_support(part).contains(points.values)
                rows = rows_of(points.values[kept], weights[kept])
                values = starts.estimate_with_gap(part, rows, data_unit(rows) / 10) if kept.any() else None
            if values is None:
                return None
            parts.append(Part(part.family, max(running / 2 if part.family is NEVER else weights.sum(), 0.5), values))
        logs = np.array([math.log(part.share) + part.log_densities(points.values) for part in parts])
        if not spec.family.discrete:  # an atom has its value to itself
            logs += np.array([[is_point(part.family) * -math.log(TINY)] for part in parts])
        shares = np.nan_to_num(np.exp(logs - logs.max(axis=0)), nan=1.0)
        shares /= shares.sum(axis=0)
    total = sum(part.share for part in parts)
    return joined([part._replace(share=part.share / total) for part in parts])


def narrowed_part(spec: FamilySpec, sample: Sample, values: Parameters) -> tuple[int, float] | None:
    """A part that has closed in on one value or one cell, and that value. The likelihood has no peak there."""
    x = sample.proxy.values
    for index, (own, part) in enumerate(zip(spec.parts, parts_of(spec.family.parts, values))):
        if part.family.discrete or len(own.estimated) < 2 or len(x) < 2:
            continue
        lower, median, upper = part.call("ppf", np.array([0.25, 0.5, 0.75]))
        nearest, following = np.sort(np.abs(x - median))[:2]
        if not upper - lower > _NARROW * following and nearest < following:
            return index, float(x[np.abs(x - median).argmin()])
    return None


def require_sound_parts(spec: FamilySpec, sample: Sample, values: Parameters) -> None:
    for index, part in enumerate(parts_of(spec.family.parts, values)):
        if part.share * sample.n * sample.inflation < _NO_ROWS:
            raise _without(spec, sample, index, "is left with no rows", "Leave it out", values)
    narrowed = narrowed_part(spec, sample, values)
    if narrowed is not None:
        index, value = narrowed
        remedy = f"Write constant({value:.12g}) in its place if that value is a point mass, or else leave it out"
        raise _without(spec, sample, index, f"narrows onto the value {value:.12g}", remedy, values)


def _without(
    spec: FamilySpec, sample: Sample, index: int, fault: str, remedy: str, values: Parameters
) -> NoLikelihoodMaximumError:
    return no_maximum(spec, sample, f"part {index + 1}, the {spec.parts[index].name}, {fault}", remedy, values)


def in_order(spec: FamilySpec, values: Parameters) -> Parameters:
    """Parts that are spelt alike could change places, so they are put in the order of their medians."""
    parts = list(parts_of(spec.family.parts, values))
    for spelling in set(map(str, spec.parts)):
        places = [index for index, part in enumerate(spec.parts) if str(part) == spelling]
        for index, part in zip(places, sorted((parts[index] for index in places), key=_median)):
            parts[index] = part
    return {**values, **{name: float(value) for name, value in joined(parts).items()}}


def _median(part: Part) -> tuple[float, float]:
    return float(part.call("ppf", 0.5)), float(part.call("mean"))


def part_notes(spec: FamilySpec, sample: Sample, values: Parameters, spikes: Sequence[Parameters]) -> tuple[str, ...]:
    """`spikes` are the ends of climbs that passed the estimate by narrowing a part."""
    notes = [
        f"Part {index + 1}, the {part.family.name}, rests on only about {part.share * sample.n:.2g} rows, so it may be"
        " chance. Compare the fit with fewer parts, by rank."
        for index, part in enumerate(parts_of(spec.family.parts, values))
        if part.share * sample.n < _FEW_ROWS
    ]
    for narrowed in filter(None, (narrowed_part(spec, sample, spike) for spike in spikes[:1])):
        notes.append(
            f"The likelihood is higher where a part narrows onto the value {narrowed[1]:.12g}. The estimate is its peak"
            " away from that spike."
        )
    return tuple(notes)

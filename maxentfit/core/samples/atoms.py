"""Find point masses, and tell counts and ratings from rounded measurements."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample

# A rarer value matters too little to be set apart.
_LEAST_COUNT = 5
_LEAST_SHARE = 0.005
_EXCESS = 4.0  # times the commonest neighbour
_NEIGHBOURHOOD = 0.08  # of the other rows, on each side
_LEAST_NEIGHBOURS = 3  # values on each side
# The root of a count has a standard deviation of a half. Where no neighbour repeats, less is needed to stand out.
_ROOT_EXCESS, _ROOT_EXCESS_OVER_SINGLES = 2.0, 1.2
_MOST_ATOMS = 8
_MOST_LONE_SPIKES = 2  # more are heaps
_LONE_NEIGHBOURHOOD = 1.5  # times its own rows, on each side
_LONE_EXCESS, _LEAST_LONE_COUNT = 6.0, 20
_FEW_VALUES = 8  # too few to show the shape of a density
_ROWS_FOR_EACH_OF_FEW = 10  # with fewer, a small sample of a continuous quantity could have so few values
_SMALL_WHOLE_NUMBER = 50  # up to here, a step of 1 is a visible part of the range
# Counts may have a long tail, so they are known by their bulk: this share of the non-zero rows is this small.
_BULK_SHARE, _SMALL_COUNT = 0.7, 25
_SHARE_OF_ONES = 0.1  # or else this share of them are exactly 1, as under a very heavy power law
_FILLED_SHARE = 0.5  # of the integers in their bulk, counts take at least this many; a few inspection times do not
_LARGEST_COUNT = 2.0**63


def find_atoms(sample: Sample) -> list[float]:
    """Values far commoner than every neighbour.

    A heap, such as an age given as a multiple of 5, is no atom: the next heap is a neighbour as common as itself.
    """
    ties = sample.ties
    if not len(ties):
        return []
    has_few_values = len(ties) <= _FEW_VALUES and ties.sum() >= _ROWS_FOR_EACH_OF_FEW * len(ties)
    if has_few_values and sample.stated_resolution is None:
        explain_every_row = not sample.is_incomplete and sample.intervals.holds(sample.values).any(axis=0).all()
        return list(sample.values.tolist()) if explain_every_row else []
    rows = np.where(sample.is_value, ties, sample.weights)
    running = np.concatenate([[0], np.cumsum(rows)])
    common = np.flatnonzero(ties >= max(_LEAST_COUNT, _LEAST_SHARE * running[-1]))
    atoms, spikes = [], []
    for rank, index in enumerate(common[np.argsort(-ties[common], kind="stable")].tolist()):
        count = ties[index]
        if count < _EXCESS * _commonest_neighbour(ties, running, index, 0) or _has_steep_flanks(ties, index):
            continue
        widely = _commonest_neighbour(ties, running, index, _NEIGHBOURHOOD * (running[-1] - count))
        # Zero means "none", so where it is the commonest and lowest value it is no heap, whatever heaps follow it.
        is_none = rank == 0 and index == 0 and sample.values[0] == 0 and count >= _LEAST_LONE_COUNT
        if is_none or (rank < _MOST_ATOMS and _stands_out(count, widely)):
            atoms.append(index)
        else:
            spikes.append(index)
    # In a thin tail the wide neighbourhood reaches back into the bulk. A spike there is an atom if it has no like.
    if len(spikes) <= _MOST_LONE_SPIKES:
        for index in spikes:
            nearby = _commonest_neighbour(ties, running, index, _LONE_NEIGHBOURHOOD * ties[index])
            if ties[index] >= max(_LONE_EXCESS * nearby, _LEAST_LONE_COUNT):
                atoms.append(index)
    return sorted(sample.values[atoms].tolist())


def is_one_of_the_heaps(sample: Sample, place: float, heap: float) -> bool:
    """In the bulk of the rows, the next heaps may lie beyond the neighbourhood that `find_atoms` looks at."""
    steps = np.abs(sample.values - place) / heap
    beside = sample.ties[np.abs(steps - 1) < 1e-6].max(initial=0)
    is_on_a_heap = abs(place / heap - round(place / heap)) < 1e-6
    return is_on_a_heap and place != sample.values[0] and not _stands_out(sample.ties[steps.argmin()], beside)


def _commonest_neighbour(ties: Array, running: Array, index: int, rows: float) -> float:
    """The greatest count among the values that lie within so many rows of the one at `index`."""
    first = min(int(running.searchsorted(running[index] - rows)), index - _LEAST_NEIGHBOURS)
    last = max(int(running.searchsorted(running[index + 1] + rows)), index + 1 + _LEAST_NEIGHBOURS)
    return float(np.append(ties[max(first, 0) : index], ties[index + 1 : last]).max(initial=0))


def _has_steep_flanks(ties: Array, index: int) -> bool:
    """Whether the counts on both sides rise fast enough to reach this one, as under a peak that is coarsely rounded."""
    far_left, left, count, right, far_right = np.pad(ties, 2)[index : index + 5]
    return bool(min(left * left / (far_left + 1), right * right / (far_right + 1)) >= count)


def _stands_out(count: float, rival: float) -> bool:
    chance = _ROOT_EXCESS_OVER_SINGLES if rival <= 1 else _ROOT_EXCESS
    return count >= _EXCESS * rival and math.sqrt(count) - math.sqrt(rival) > chance


def looks_discrete(sample: Sample) -> bool:
    """Whole numbers that are often censored, and never 0, are likelier lifetimes than counts."""
    return may_be_counts(sample) and (0 in sample.values or not sample.is_incomplete)


def may_be_counts(sample: Sample) -> bool:
    """Small whole numbers, or only a few different ones. Whole inches of height are neither."""
    exact = replace(sample, intervals=Intervals()) if sample.censored else sample
    if not sample.whole_numbers or sample.is_summary or sample.stated_resolution is not None:
        return False
    if sample.censored:
        lower, upper, _ = sample.intervals
        fill_their_range = len(sample.values) > max(
            _FILLED_SHARE * (sample.quantile(_BULK_SHARE) - sample.values[0]), 1
        )
        if not fill_their_range or (np.floor(lower) == np.floor(upper)).any():
            return False
    least, most = exact.extent
    if most - least < _FEW_VALUES and sample.ties.sum() >= 2 * len(sample.values):
        return True
    if sample.ties.max() <= 1 or sample.resolution > 1:
        return False
    return max(-least, most) <= _SMALL_WHOLE_NUMBER or _looks_like_counts(exact)


def _looks_like_counts(sample: Sample) -> bool:
    lower, upper = sample.extent
    if lower < 0 or upper > _LARGEST_COUNT:
        return False
    positive = sample.without([0.0])
    starts_with_ones = positive.values[0] == 1 and positive.weights[0] >= _SHARE_OF_ONES * positive.n
    return bool(starts_with_ones or positive.quantile(_BULK_SHARE) <= _SMALL_COUNT)

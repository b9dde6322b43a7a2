"""Find point masses, and tell counts and ratings from rounded measurements."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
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
_FEW_VALUES = 8  # too few to show the shape of a density
_ROWS_FOR_EACH_OF_FEW = 10  # with fewer, a small sample of a continuous quantity could have so few values
_SMALL_WHOLE_NUMBER = 50  # up to here, a step of 1 is a visible part of the range
# Counts may have a long tail, so they are known by their bulk: this share of the non-zero rows is this small.
_BULK_SHARE, _SMALL_COUNT = 0.7, 25
_LARGEST_COUNT = 1e9


def find_atoms(sample: Sample) -> list[float]:
    """Values far commoner than every neighbour.

    A heap, such as an age given as a multiple of 5, is no atom: the next heap is a neighbour as common as itself.
    """
    ties = sample.ties
    if sample.censored or not len(ties):
        return []
    has_few_values = len(ties) <= _FEW_VALUES and sample.n >= _ROWS_FOR_EACH_OF_FEW * len(ties)
    if has_few_values and sample.stated_resolution is None:
        return list(sample.values.tolist())
    running = np.concatenate([[0], np.cumsum(sample.weights)])
    atoms = []
    for index in np.argsort(-ties, kind="stable")[:_MOST_ATOMS].tolist():
        count = ties[index]
        if count < max(_LEAST_COUNT, _LEAST_SHARE * sample.n):
            break
        rival = _commonest_neighbour(ties, running, index, _NEIGHBOURHOOD * (sample.n - count))
        if _stands_out(count, rival):
            atoms.append(float(sample.values[index]))
    return sorted(atoms)


def _commonest_neighbour(ties: Array, running: Array, index: int, rows: float) -> float:
    """The greatest count among the values that lie within so many rows of the one at `index`."""
    first = min(int(running.searchsorted(running[index] - rows)), index - _LEAST_NEIGHBOURS)
    last = max(int(running.searchsorted(running[index + 1] + rows)), index + 1 + _LEAST_NEIGHBOURS)
    return float(np.append(ties[max(first, 0) : index], ties[index + 1 : last]).max(initial=0))


def _stands_out(count: float, rival: float) -> bool:
    chance = _ROOT_EXCESS_OVER_SINGLES if rival <= 1 else _ROOT_EXCESS
    return count >= _EXCESS * rival and math.sqrt(count) - math.sqrt(rival) > chance


def looks_discrete(sample: Sample) -> bool:
    """Small whole numbers, or only a few different ones. Whole inches of height are neither."""
    if not sample.whole_numbers or sample.is_summary or sample.stated_resolution is not None:
        return False
    lower, upper = sample.extent
    if upper - lower < _FEW_VALUES and sample.n >= 2 * len(sample.values):
        return True
    if sample.weights.max() <= 1 or sample.resolution > 1:
        return False
    return max(-lower, upper) <= _SMALL_WHOLE_NUMBER or _looks_like_counts(sample)


def _looks_like_counts(sample: Sample) -> bool:
    lower, upper = sample.extent
    if lower < 0 or upper >= _LARGEST_COUNT:
        return False
    return float(sample.without([0.0]).quantile(_BULK_SHARE)) <= _SMALL_COUNT

"""Find point masses, and tell counts and ratings from rounded measurements."""

from __future__ import annotations

import numpy as np

from maxentfit.core.samples.sample import Sample

_LEAST_COUNT = 5
_LEAST_SHARE = 0.005
_EXCESS = 4.0  # times the commonest neighbour
_NEIGHBOURHOOD = 0.08  # of the other rows, on each side
_MOST_ATOMS = 8
_FEW_VALUES = 8


def find_atoms(sample: Sample) -> list[float]:
    """Values far commoner than every neighbour. Heaps come in rows, so each has a neighbour as common as itself."""
    ties = sample.ties
    if sample.censored or not len(ties):
        return []
    if len(ties) <= _FEW_VALUES and sample.n >= 10 * len(ties) and sample.stated_resolution is None:
        return sample.values.tolist()
    running = np.concatenate([[0], np.cumsum(sample.weights)])
    atoms = []
    for index in np.argsort(-ties, kind="stable")[:_MOST_ATOMS].tolist():
        count = ties[index]
        if count < max(_LEAST_COUNT, _LEAST_SHARE * sample.n):
            break
        reach = _NEIGHBOURHOOD * (sample.n - count)
        first = max(min(int(running.searchsorted(running[index] - reach)), index - 3), 0)
        last = max(int(running.searchsorted(running[index + 1] + reach)), index + 4)
        rival = np.append(ties[first:index], ties[index + 1 : last]).max(initial=0)
        beyond_chance = np.sqrt(count) - np.sqrt(rival) > (1.2 if rival <= 1 else 2.0)
        if count >= _EXCESS * rival and beyond_chance:
            atoms.append(float(sample.values[index]))
    return sorted(atoms)


def looks_discrete(sample: Sample) -> bool:
    """Small whole numbers, or only a few different ones. Whole inches of height are neither."""
    if not sample.whole_numbers or sample.is_summary or sample.stated_resolution is not None:
        return False
    lower, upper = sample.extent
    if upper - lower < _FEW_VALUES and sample.n >= 2 * len(sample.values):
        return True
    repeats = sample.weights.max() > 1
    is_counts = lower >= 0 and upper < 1e9 and float(sample.without([0.0]).quantile(0.7)) <= 25
    small = max(-lower, upper) <= 50 or is_counts
    return bool(repeats and small and sample.resolution <= 1)

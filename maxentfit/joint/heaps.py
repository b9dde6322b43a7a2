"""How a column's rows stray from its usual grid: by being rounded more coarsely or more finely, or by their digits."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.recording import detect_recording
from maxentfit.joint.factors.margins import Column, OtherStep

_STANDARD_ERRORS = 4.0  # by which the multiples of a step must pass their share by chance
_LEAST_SHARE = 0.01
_DECADES = 6  # below the column's spread, in which round steps are sought
_ON_GRID = 0.02  # of the usual step: allows for single-precision and printed values


def with_strays(column: Column, values: Array, ties: Array) -> Column:
    """The values are the sorted ones on the column's curve."""
    return replace(column, other_steps=_other_steps(column, values, ties), spellings=_spellings(column, values, ties))


def _other_steps(column: Column, values: Array, ties: Array) -> tuple[OtherStep, ...]:
    values, ties, step = values[values != 0], ties[values != 0], column.resolution
    if not len(values):
        return ()
    is_finer = np.abs(values - column.on_grid(values)) > _ON_GRID * step
    found = [] if column.origin else _coarser(column, values[~is_finer], ties[~is_finer] / ties.sum(), ties.sum())
    if is_finer.any():
        finer = (detect_recording(values[is_finer], ties[is_finer], 0.0) or {}).get("step", 0.0)
        if finer < step:  # some of the finer rows lie on the usual grid by chance
            found.append(OtherStep(finer, min(float(ties[is_finer].sum() / ties.sum()) / (1 - finer / step), 1)))
    return tuple(found)


def _spellings(column: Column, values: Array, ties: Array) -> Array:
    """The repeated values that lie a hair off the grid, as 0.333 does on one of thirds: the commonest for each."""
    places = column.on_grid(values)
    kept = np.flatnonzero((ties > 1) & (np.abs(values - places) <= _ON_GRID * column.resolution))
    kept = kept[np.argsort(-ties[kept], kind="stable")]
    kept = kept[np.unique(places[kept], return_index=True)[1]]
    return np.asarray(values[kept][values[kept] != places[kept]])


def _coarser(column: Column, values: Array, shares: Array, count: float) -> list[OtherStep]:
    """Each step is a multiple of the one before, so a known share of the rows on that one lie on it by chance."""
    top, last, on_last = math.floor(math.log10(column.spread)), column.resolution, float(shares.sum())
    finest = column.resolution or 10.0 ** (top - _DECADES - 1)
    steps, at_least = [], [1.0]  # the share of the rows that were rounded to each step, or further
    for step in (float(f"{digit}e{power}") for power in range(top - _DECADES, top + 1) for digit in (1, 5)):
        if not last < step <= column.spread or (last and not _is_multiple(np.array(step), last, last)):
            continue
        on_step, by_chance = float(shares @ _is_multiple(values, step, finest)), on_last * last / step
        if (on_step - by_chance) * count > _STANDARD_ERRORS * math.sqrt(by_chance * count + 1):
            steps.append(step)
            at_least.append(min((on_step - by_chance) / (1 - last / step), at_least[-1]))
            last, on_last = step, on_step
    kept: list[OtherStep] = []
    for step, share in zip(steps[::-1], at_least[:0:-1]):
        own = share - sum(other.share for other in kept)
        kept += [OtherStep(step, own)] if own > _LEAST_SHARE else []
    return kept


def _is_multiple(values: Array, step: float, finest: float) -> Array:
    multiples = step * np.rint(values / step)
    return np.asarray((np.abs(values - multiples) < _ON_GRID * finest) & (multiples != 0))

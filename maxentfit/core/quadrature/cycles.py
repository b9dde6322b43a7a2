"""Where panels must break for functions that wave or step again and again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.analysis import kink_crossings
from maxentfit.core.expressions.evaluate import evaluate, evaluate_all
from maxentfit.core.expressions.repeating import phases, repeats
from maxentfit.core.expressions.roots import narrow, roots_on_grid
from maxentfit.core.expressions.tree import Expression

MOST_CYCLES = 40_000  # each is a panel, and these have as many nodes as the most integers that are summed
_MOST_RECOUNTED = 2 * MOST_CYCLES  # a finer grid finds more cycles than the first count, and near a pole no end of them
_CELLS_PER_CYCLE = 8  # of the grid on which steps and crossings are bracketed
_GRID_ROUNDS = 3  # a phase that is not linear needs its grid corrected; one that jumps would be refined for ever
_BESIDE_STEP = 1e-9  # of a cell


@quiet
def count_cycles(functions: Sequence[Expression], x: Array) -> float:
    """About how many steps and half waves lie along the increasing points x."""
    return float(_phase_changes(phases(functions), x).sum())


@quiet
def cycle_breaks(functions: Sequence[Expression], x: Array) -> Array:
    """Every step and half wave along the increasing points x, and every kink that repeats with them."""
    found_phases = phases(functions)
    for _ in range(_GRID_ROUNDS):
        changes = _phase_changes(found_phases, x).max(axis=0)
        if changes.sum() > _MOST_RECOUNTED:
            raise SolveError(
                f"a function steps or waves too often to be followed near x = {x[changes.argmax()]:.6g}."
                " Narrow the support, or change the function."
            )
        parts = np.ceil(changes * _CELLS_PER_CYCLE).astype(int)
        if parts.max() <= 1:
            break
        places = np.append(0, np.cumsum(np.maximum(parts, 1)))
        x = np.interp(np.arange(places[-1] + 1), places, x)
    steps = distinct(np.concatenate([_whole_number_crossings(phase, x) for phase in found_phases]))

    # mod(x, 10) < 0.01 holds only just after each step, so the grid gets a point on both sides of every one.
    cells = np.clip(x.searchsorted(steps), 1, len(x) - 1)
    gaps = np.maximum(_BESIDE_STEP * (x[cells] - x[cells - 1]), 2 * np.spacing(np.abs(steps)))
    x = distinct(np.concatenate([x, steps - gaps, steps + gaps]))
    kinks = [roots_on_grid(inner, level, x) for inner, level in kink_crossings(functions) if repeats(inner)]
    return distinct(np.concatenate([steps, *kinks]))


def _phase_changes(found_phases: Sequence[Expression], x: Array) -> Array:
    changes = np.abs(np.diff(evaluate_all(found_phases, x), axis=1))
    return np.where(np.isfinite(changes), changes, 0)


def _whole_number_crossings(phase: Expression, x: Array) -> Array:
    floors = np.floor(evaluate(phase, x))
    cells = np.flatnonzero(np.abs(np.diff(floors)) >= 1)
    levels = np.maximum(floors[cells], floors[cells + 1])
    return narrow(phase, levels, x[cells], x[cells + 1])

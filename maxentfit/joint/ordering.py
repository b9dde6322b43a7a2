"""Choose the order of a chain, by fitting its factors without the held-out rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.parallel import Progress
from maxentfit.joint.chain import Link
from maxentfit.joint.factors.exclusions import find_exclusions
from maxentfit.joint.factors.factor import Factor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.fitting import fit_factor
from maxentfit.joint.held_out import Fold, FoldFit, held_out_logs, trial
from maxentfit.joint.relation_search import find_limits
from maxentfit.joint.relations import ExactRelation

_OFTEN_MISSING = 0.1
_FEW_CELLS = 6000  # a second order doubles the work, which only a small table does not notice
_CLEARLY_BETTER = 1.5  # standard errors of the held-out log-density, for the second order to be taken


class TriedFactor(NamedTuple):
    """`bare` holds a column's rules, to which each trial adds the dependence on the `candidates`."""

    bare: Factor
    candidates: Sequence[int]
    trials: list[FoldFit]


class OrderedFits(NamedTuple):
    """The links in one order, and the rows with their missing numbers filled as that order sees them."""

    steps: list[TriedFactor | ExactRelation]
    rows: Parents


def best_attempt(
    rows: Parents, relations: Mapping[int, ExactRelation], used: Sequence[Fold], progress: Progress
) -> OrderedFits:
    """A relation can be simple one way round and tangled the other, so a small table also tries the reverse."""
    usual, reverse = (_chain_order(rows, relations, direction) for direction in (1, -1))
    first = _attempt(rows, usual, relations, used, progress)
    if reverse == usual or len(rows) * len(usual) > _FEW_CELLS:
        return first
    second = _attempt(rows, reverse, relations, used, progress)
    gains = _row_scores(second, used) - _row_scores(first, used)
    return second if gains.mean() > _CLEARLY_BETTER * gains.std() / math.sqrt(len(gains)) else first


def try_factor(bare: Factor, rows: Parents, candidates: Sequence[int], used: Sequence[Fold]) -> TriedFactor:
    """A fit to each fold's training rows, with the rows that it has not seen."""
    for index in candidates:
        rows.score(index)  # worked out once, for every subset of the rows
    ruled = replace(bare, exclusions=find_exclusions(rows, bare.column, candidates))
    trials = [trial(fit_factor(ruled, rows.take(fold.training), candidates), rows, fold) for fold in used]
    return TriedFactor(ruled, candidates, trials)


def _chain_order(rows: Parents, relations: Mapping[int, ExactRelation], direction: int) -> list[int]:
    """Labels and counts come first, and then the columns least like a normal one, whose own fits say the most.

    A `direction` of -1 reverses the continuous columns. Columns that are often missing go last, so that few depend on
    them. A derived column follows its last parent.
    """

    def precedence(index: int) -> tuple[bool, bool, bool, float]:
        column, cells = rows.columns[index], rows.values[index]
        oddness = -float(len(column.points))
        if column.curve is not None:
            smooth = cells[(column.state(cells) == len(column.points)) & ~np.isnan(cells)]
            oddness = direction * float(column.curve.log_density(smooth).mean() + np.log(smooth.std()))
        return column.missing > _OFTEN_MISSING * len(rows), column.is_numeric, column.curve is not None, -oddness

    waiting = [*relations, *sorted(set(range(len(rows.columns))) - set(relations), key=precedence)]
    order: list[int] = []
    while waiting:
        ready = next(
            index for index in waiting if index not in relations or set(relations[index].parents) <= set(order)
        )
        order.append(ready)
        waiting.remove(ready)
    return order


def _attempt(
    rows: Parents, order: list[int], relations: Mapping[int, ExactRelation], used: Sequence[Fold], progress: Progress
) -> OrderedFits:
    rows = rows.take(slice(None))  # a copy, whose blanks can be filled
    limits = find_limits(rows, order, list(relations.values()))
    steps: list[TriedFactor | ExactRelation] = []
    for position, index in enumerate(order):
        if index in relations:
            steps.append(relations[index])
            _fill_blanks(relations[index], rows)
        else:
            candidates = sorted(other for other in order[:position] if rows.columns[other].varies)
            tried = try_factor(Factor(index, tuple(limits[index])), rows, candidates, used)
            steps.append(tried)
            _fill_blanks(tried.trials[0].factor, rows)
        progress("Fitting the dependence", position + 1, len(order))
    return OrderedFits(steps, rows)


def _row_scores(attempt: OrderedFits, used: Sequence[Fold]) -> Array:
    factors = [step for step in attempt.steps if isinstance(step, TriedFactor)]
    logs = [held_out_logs(step.trials, used, attempt.rows.blanks[step.bare.column]) for step in factors]
    return np.asarray(np.sum(logs, axis=0))


def _fill_blanks(link: Link, rows: Parents) -> None:
    """The later columns see a missing number as its median given the earlier ones, and a flag that it was missing."""
    missing = np.flatnonzero(rows.blanks[link.column])
    if not len(missing) or not rows.columns[link.column].is_numeric:
        return
    cells = rows.values[link.column].copy()
    if isinstance(link, ExactRelation):
        cells[missing] = link.at(rows.take(missing))
    else:
        for block, placed in placed_blocks(link, rows.take(missing)):
            cells[missing[block]] = placed.ppf(np.full(len(placed.rows), 0.5))
    rows.put(link.column, cells)

"""Choose which parents get which features, so that a wide table costs little more than a narrow one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.joint.factors import features
from maxentfit.joint.factors.features import Parents, Term
from maxentfit.joint.factors.variables import DATE

MAIN_PARENTS = 5  # these may act together, through bumps; any other needs a test to show more than a line
MOST_PAIRED = 40  # columns of labels; among more, only the main ones are tried in pairs
_CLEAR_BEND = 16.0  # chi-square with three degrees of freedom passes it once in a thousand
_SCREENING_ROWS = 4000
_FEW_VALUES = 12  # a count with no more values than this also acts as a category
_CALENDAR = (1.0, 7.0, 365.2425)  # days
_BINS, _PADDING = 512, 8  # of a periodogram
_FEWEST_CYCLES = 5  # the waves and ripples follow slower ones
_CLEAR_PEAK = 16.0  # times the mean power; chance passes it in one periodogram of 10,000
_DIFFERS = 3.0  # standard deviations beyond chance, for an interaction to be tried
_CLEARLY_DIFFERS = 6.0  # the same for labels that are not main parents, whose pairs are many
_SWEEPS = 2
_MOST_BUMPS, _ROWS_PER_BUMP, _FEWEST_IN_CLUSTER = 24, 8, 4
_NARROWEST = 0.1  # in normal scores
_CLUSTERING_ROWS, _K_MEANS_STEPS = 500, 4


def candidate_terms(rows: Parents, candidates: Sequence[int], targets: Array) -> tuple[list[Term], list[int]]:
    """The terms, and the main parents. `targets` holds functions of the column, one a column."""
    first = rows.take(slice(_SCREENING_ROWS)) if len(rows) > _SCREENING_ROWS else rows
    main, bent, unexplained = _screen(first, candidates, targets[:_SCREENING_ROWS])
    numbers = [index for index in main if rows.columns[index].is_numeric]
    labels = [index for index in main if index not in numbers]
    terms = []
    for index in candidates:
        column = rows.columns[index]
        if len(column.levels) > 2 * (column.is_numeric and column.curve is None):
            terms.append(Term(features.LEVELS, (index,)))
        elif rows.blanks[index].any():
            terms.append(Term(features.BLANK, (index,)))
        if column.kind == DATE:
            periods = [days for days in _CALENDAR if 2 * column.resolution < days < np.ptp(column.seen)]
            terms += [Term(features.CYCLE, (index,), width=days) for days in periods]
        is_smooth = column.is_numeric and (column.curve is not None or len(column.levels) > _FEW_VALUES)
        if index in numbers or index in bent:
            kinds = [features.SCORE, features.VALUE] + is_smooth * [features.WAVES, features.RIPPLES]
            terms += [Term(kind, (index,)) for kind in kinds]
        terms += _cycle(rows, index, unexplained) if is_smooth else ()
    others = tuple(index for index in candidates if index not in (*main, *bent) and rows.columns[index].is_numeric)
    if others:
        terms += [Term(features.SCORE, others), Term(features.VALUE, others)]
    terms += _interactions(first, candidates, labels, unexplained)
    return terms + list(_bumps(rows, tuple(numbers))), main


def _interactions(rows: Parents, candidates: Sequence[int], main: Sequence[int], residuals: Array) -> Iterator[Term]:
    """Products of two numbers, a slope for each label, and effects of pairs of labels, where the residuals show any."""
    numbers = [index for index in candidates if rows.columns[index].is_numeric]
    scores = _unit_columns(np.column_stack([np.zeros(len(rows)), *map(rows.score, numbers)]))[:, 1:]
    weighted = scores * residuals[:, None]
    products = scores.T @ weighted / np.sqrt((scores**2).T @ weighted**2 + TINY)
    for first, second in np.argwhere(np.triu(np.abs(products) > _DIFFERS, 1)).tolist():
        yield Term(features.PRODUCT, (numbers[first], numbers[second]))
    labels = [index for index in candidates if index not in numbers]
    for label in labels if numbers else ():
        for position in np.flatnonzero(_differs(rows.levels([label])[0], weighted)):
            yield Term(features.LEVEL_SLOPES, (numbers[position], label))
    yield from _label_pairs(rows, labels if len(labels) <= MOST_PAIRED else main, main, residuals)


def _label_pairs(rows: Parents, labels: Sequence[int], main: Sequence[int], residuals: Array) -> Iterator[Term]:
    """The test of `_differs`, without its sorting. Two labels may act together although neither acts alone."""
    centred, levels = residuals - residuals.mean(), {index: rows.levels([index]) for index in labels}
    if len(labels) > len(main):  # related labels leave some of their own effects, which would show in every pair
        sizes = [(codes, np.bincount(codes) + TINY) for codes, _ in levels.values()]
        for codes, size in sizes * _SWEEPS:
            centred = centred - (np.bincount(codes, centred) / size)[codes]
    squared = centred * centred
    total, fourths = squared.sum(), squared @ squared
    for pair in combinations(labels, 2):
        (first, first_count), (second, second_count) = levels[pair[0]], levels[pair[1]]
        if first_count * second_count >= len(rows):
            continue
        codes = first * second_count + second
        sums = np.bincount(codes, centred)
        if sums @ sums > total:
            squares = np.bincount(codes, squared)
            needed = _DIFFERS if pair[0] in main and pair[1] in main else _CLEARLY_DIFFERS
            if sums @ sums - total > needed * np.sqrt(2 * (squares @ squares - fourths)):
                yield Term(features.LEVELS, pair)


def _differs(codes: Array, terms: Array) -> Array:
    """For each column of terms, whether those with the same code agree in sign more than chance would have it."""
    order = np.argsort(codes, kind="stable")
    terms, starts = (terms - terms.mean(axis=0))[order], np.flatnonzero(np.diff(codes[order], prepend=-1))
    squared = terms * terms
    sums, squares, fourths = (np.add.reduceat(powers, starts) for powers in (terms, squared, squared * squared))
    return np.asarray((sums**2 - squares).sum(axis=0) > _DIFFERS * np.sqrt(2 * (squares**2 - fourths).sum(axis=0)))


def _screen(rows: Parents, candidates: Sequence[int], targets: Array) -> tuple[list[int], list[int], Array]:
    """The main parents, the others that act through a curve, and what all the candidates leave of the first target.

    Each main parent in turn explains most of what the earlier ones left, in its mean or its spread.
    """
    left = _unit_columns(targets)
    chosen: list[int] = []
    probes = {index: _Probe(rows, index) for index in candidates}
    waiting = list(candidates)
    while waiting and len(chosen) < MAIN_PARENTS:
        best = waiting[0]
        if len(candidates) > MAIN_PARENTS:
            sought = _unit_columns(np.hstack([left, np.abs(left)]))
            best = max(waiting, key=lambda index: probes[index].strength(sought))
        left = left - probes[best].explained(left)
        chosen.append(best)
        waiting.remove(best)
    left, bent = left[:, :1], []
    for index in (*waiting, *chosen):
        explained = probes[index].explained(left)
        left = left - explained
        if index in waiting and rows.columns[index].is_numeric:
            lines = _unit_columns(np.column_stack([rows.score(index), rows.standard(index)]))
            bend = np.vdot(explained, explained) - np.max((lines.T @ explained) ** 2)
            bent += [index] if bend * len(rows) > _CLEAR_BEND * np.vdot(left, left) else []
    return sorted(chosen), bent, left[:, 0]


class _Probe:
    """A rough model of a parent's effect: the means of its labels, or a curve in a number's score."""

    def __init__(self, rows: Parents, index: int) -> None:
        self.curves, self.labels = None, rows.levels([index])[0]
        self.freedom = np.count_nonzero(np.bincount(self.labels)) - 1
        if rows.columns[index].is_numeric:
            curves = _unit_columns(np.column_stack([rows.score(index), rows.cosines(index)[:, 1:4]]))
            sizes, directions = np.linalg.eigh(curves.T @ curves)
            self.curves = curves @ (directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6]))
            self.freedom = self.curves.shape[1]

    def explained(self, targets: Array) -> Array:
        if self.curves is not None:
            return np.asarray(self.curves @ (self.curves.T @ targets))
        sums = np.array([np.bincount(self.labels, target) for target in targets.T])
        return np.asarray((sums / (np.bincount(self.labels) + TINY)).T[self.labels])

    def strength(self, targets: Array) -> float:
        """The share of these unit vectors that is explained, less what chance would explain."""
        return float(np.vdot(self.explained(targets), targets) - targets.shape[1] * self.freedom / len(targets))


def _unit_columns(matrix: Array) -> Array:
    centred = matrix - matrix.mean(axis=0)
    return np.asarray(centred / np.maximum(np.sqrt(np.einsum("ij,ij->j", centred, centred)), 1e-9))


def _cycle(rows: Parents, index: int, residuals: Array) -> Iterator[Term]:
    """The highest peak of the residuals' periodogram in this parent, if it is clear."""
    lower, upper = rows.columns[index].seen
    bins = ((rows.filled(index)[: len(residuals)] - lower) / (upper - lower) * _BINS).astype(int)
    power = np.abs(np.fft.rfft(np.bincount(bins, residuals), _BINS * _PADDING)) ** 2
    fastest = int(_PADDING * min(_BINS, len(np.unique(bins))) / 2)  # faster ones are aliases
    peak = power[:fastest].argmax()
    if peak >= _FEWEST_CYCLES * _PADDING and power[peak] > _CLEAR_PEAK * (residuals @ residuals):
        before, at, after = power[peak - 1 : peak + 2]
        cycles = (peak + (before - after) / (2 * min(before - 2 * at + after, -TINY))) / _PADDING
        yield Term(features.CYCLE, (index,), width=float((upper - lower) / cycles))


def _bumps(rows: Parents, parents: tuple[int, ...]) -> Iterator[Term]:
    """Bumps centred on clusters of rows. A small cluster's centre would give its rows away."""
    count = min(_MOST_BUMPS, len(rows) // _ROWS_PER_BUMP)
    if len(parents) < 2 or count < _FEWEST_IN_CLUSTER:
        return
    places = rows.places(parents)[:_CLUSTERING_ROWS]
    centres = places[:count]  # the rows are in random order
    for _ in range(_K_MEANS_STEPS):
        nearest = ((centres * centres).sum(axis=1) - 2 * places @ centres.T).argmin(axis=1)
        members = (nearest == np.arange(count)[:, None]).astype(float)
        centres = (members @ places + centres) / (members.sum(axis=1) + 1)[:, None]
    radius = math.sqrt(((places - centres[nearest]) ** 2).sum(axis=1).mean())
    centres = centres[members.sum(axis=1) >= _FEWEST_IN_CLUSTER]
    yield Term(features.BUMPS, parents, centres, max(radius, _NARROWEST))

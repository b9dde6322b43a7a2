"""Choose which parents get which features, so that a wide table costs little more than a narrow one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import (
    BLANK,
    BUMPS,
    POINTS,
    PRODUCT,
    RIPPLES,
    SCORE,
    SLOPES,
    VALUE,
    WAVES,
    Parents,
    Term,
    cosines,
    k_means,
)

_MAIN_PARENTS = 5  # these may act through curves and interactions
_OTHER_NUMBERS, _OTHER_CATEGORIES = 60, 5  # these act through straight lines and indicators
_PROBED_LABELS = 12
_SCREENING_ROWS = 4000
_FEW_VALUES = 12  # a numeric column with no more values than this also acts as a category
_ROWS_PER_BUMP = 8
_FEWEST_BUMPS, _MOST_BUMPS = 4, 24
_BROAD_WIDTH = 0.8  # in normal scores, for each parent
_NARROW_WIDTH = 1.2  # times the typical distance from a row to the nearest centre
_CLUSTERING_ROWS = 500


def screen(rows: Parents, candidates: Sequence[int], targets: Array) -> tuple[list[int], list[int]]:
    """The main parents and the others. Each main one in turn explains most of what the earlier ones left.

    `targets` holds functions of the column, one a column. A parent may explain their mean or their spread.
    """
    if len(candidates) <= _MAIN_PARENTS:
        return list(candidates), []
    rows, targets = rows.take(slice(_SCREENING_ROWS)), targets[:_SCREENING_ROWS]
    blocks = [_probes(rows, index) for index in candidates]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    probes = _unit_columns(np.hstack(blocks))
    left = _unit_columns(targets)
    chosen: list[int] = []
    for _ in range(_MAIN_PARENTS):
        # Each squared correlation averages 1 / n by chance, so large groups of probes get no head start.
        excess = (probes.T @ _unit_columns(np.hstack([left, np.abs(left)]))) ** 2 - 1 / len(rows)
        strengths = np.bincount(owners, excess.sum(axis=1))
        strengths[chosen] = -np.inf
        chosen.append(int(strengths.argmax()))
        used, _ = np.linalg.qr(probes[:, np.isin(owners, chosen)])
        left = left - used @ (used.T @ left)
    ranked = [candidates[position] for position in np.argsort(-strengths, kind="stable") if position not in chosen]
    numbers = [index for index in ranked if rows.columns[index].is_numeric][:_OTHER_NUMBERS]
    categories = [index for index in ranked if not rows.columns[index].is_numeric][:_OTHER_CATEGORIES]
    return sorted(candidates[position] for position in chosen), sorted(numbers + categories)


def _probes(rows: Parents, index: int) -> Array:
    if not rows.columns[index].is_numeric:
        return rows.indicators(index, _PROBED_LABELS)
    return np.column_stack([rows.score(index), cosines(rows.score(index), 4)[:, 1:]])


def _unit_columns(matrix: Array) -> Array:
    centred = matrix - matrix.mean(axis=0)
    return np.asarray(centred / np.maximum(np.sqrt(np.einsum("ij,ij->j", centred, centred)), 1e-9))


def candidate_terms(rows: Parents, main: Sequence[int], others: Sequence[int]) -> list[Term]:
    terms = [Term(kind, (index,)) for index in main for kind in _kinds_of_term(rows, index)]
    terms += [Term(PRODUCT, pair) for pair in combinations(main, 2)]
    numbers = [index for index in main if rows.columns[index].is_numeric]
    terms += [Term(SLOPES, (number, label)) for number in numbers for label in main if label not in numbers]
    if len(main) > 1:
        terms += _bumps(rows, tuple(main))
    numeric = tuple(index for index in others if rows.columns[index].is_numeric)
    if numeric:
        terms += [Term(SCORE, numeric), Term(VALUE, numeric)]
    return terms + [Term(POINTS, (index,)) for index in others if index not in numeric]


def _kinds_of_term(rows: Parents, index: int) -> list[str]:
    column = rows.columns[index]
    if not column.is_numeric:
        kinds = [POINTS]
    elif column.curve is None and np.count_nonzero(column.seen.contains(column.points)) <= _FEW_VALUES:
        kinds = [SCORE, VALUE, POINTS]
    elif column.curve is not None and len(column.points):
        kinds = [SCORE, VALUE, WAVES, RIPPLES, POINTS]
    else:
        kinds = [SCORE, VALUE, WAVES, RIPPLES]
    return [*kinds, BLANK] if rows.blanks[index].any() else kinds


def _bumps(rows: Parents, parents: tuple[int, ...]) -> list[Term]:
    """Broad bumps and narrow ones, centred on clusters of rows."""
    count = min(_MOST_BUMPS, len(rows) // _ROWS_PER_BUMP)
    if count < _FEWEST_BUMPS:
        return []
    places = rows.places(parents)[:_CLUSTERING_ROWS]
    centres, nearest = k_means(places, count)
    radius = math.sqrt(((places - centres[nearest]) ** 2).sum(axis=1).mean())
    return [
        Term(BUMPS, parents, centres[: count // 2], _BROAD_WIDTH * math.sqrt(len(parents))),
        Term(BUMPS, parents, centres, _NARROW_WIDTH * max(radius, 0.1)),
    ]

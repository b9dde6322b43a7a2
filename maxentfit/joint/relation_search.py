"""Find the columns that are functions of others in every row."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct, quiet
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.state_rules import CHANCE_BREAKS
from maxentfit.joint.relations import PRODUCT, STEPS, SUM, ExactRelation, product_of

_SPARE_ROWS = 8  # beyond the number of coefficients, before an exact fit means anything
_SEARCH_ROWS = 1000
_MOST_MISFIT = 0.01  # of the column's spread; rounding coarser than this leaves a density worth fitting
_CLEAR_TERM = 5.0  # standard errors
_MOST_STEPS = 500
_ROWS_PER_KEY = 4
_LEAST_COVERED = 0.9  # of a column's cells, which must have the cell that they are looked up by
_NEIGHBOURS, _WIDE_GAP = 5, 3.0  # chance leaves a gap so many times their span beside one cut in 500
_COARSEST = 4  # steps of the column, for one step of a parent
_MOST_PRODUCTS = 3  # in one sum
MOST_MULTIPLIED = 40  # columns; among more, products are not sought
_PRODUCT_ROWS = 200


@quiet
def find_relation(rows: Parents, target: int, sources: Sequence[int]) -> ExactRelation | None:
    """How the target follows from some of the sources, if it does. The rows must be in random order."""
    for source in sources:
        steps = find_steps(rows, target, source)
        if steps is not None:
            return _formula(rows, target, [source]) or steps
    return _formula(rows, target, sources) or _sum_of_products(rows, target, sources)


@quiet
def find_relations(rows: Parents) -> list[ExactRelation]:
    """No column is derived, even by way of others, from itself."""
    columns = rows.columns
    varied = [index for index, column in enumerate(columns) if column.varies]
    found: dict[int, ExactRelation] = {}
    for position, target in enumerate(varied):
        relation = _formula(rows, target, [index for index in varied[:position] if index not in found])
        if relation is not None:
            relation = _as_a_total(rows, relation, {index for other in found.values() for index in other.parents})
            found[relation.column] = relation
    for target in reversed(varied):
        free = [index for index in varied if index != target and index not in found]
        relation = None if target in found else _sum_of_products(rows, target, free)
        if relation is not None:
            relation = _as_a_total(rows, relation, set())
            found[relation.column] = relation
    for target in reversed(varied):
        sources = [index for index in varied if index != target and index not in found]
        lookups = (find_steps(rows, target, source) for source in sources if target not in found)
        relation = next((lookup for lookup in lookups if lookup is not None), None)
        if relation is not None:
            found[target] = relation
    return list(found.values())


def _as_a_total(rows: Parents, relation: ExactRelation, needed: Collection[int]) -> ExactRelation:
    """Derive a total from its parts, wherever it stands in the table. A part found by difference could be negative."""
    rising = [term for term, factor in zip(relation.terms, relation.coefficients) if factor > 0]
    multiplied = {index for term in relation.products for index in term}
    if len(rising) != 1 or len(relation.parents) == 1 or rising[0][0] in {*needed, *multiplied}:
        return relation
    parts = sorted({relation.column, *relation.parents} - {rising[0][0]})
    return _formula(rows, rising[0][0], parts, relation.products) or relation


def _sum_of_products(rows: Parents, target: int, sources: Sequence[int]) -> ExactRelation | None:
    """Such as quantity * price + shipping. Each product in turn explains most of what the earlier terms left."""
    numeric = [index for index in sources if rows.columns[index].is_numeric]
    if not rows.columns[target].is_numeric or not 1 < len(numeric) <= MOST_MULTIPLIED:
        return None
    cells = np.array([rows.values[index][:_SEARCH_ROWS] for index in (target, *numeric)])
    used = _with_complete_rows(cells)
    complete = np.flatnonzero(np.isfinite(cells[used]).all(axis=0))[:_PRODUCT_ROWS]
    numeric, first = [numeric[position - 1] for position in used[1:]], rows.take(complete)
    offered: list[tuple[int, ...]] = list(combinations(numeric, 2))
    chosen: list[tuple[int, ...]] = []
    while offered and len(chosen) < _MOST_PRODUCTS:
        terms = np.array([product_of(first, term) for term in [(), *zip(numeric), *chosen]])
        basis = np.linalg.qr(terms.T)[0]
        part = np.array([product_of(first, term) for term in [(target,), *offered]])
        left, *new = part - part @ basis @ basis.T
        sizes = np.linalg.norm(new, axis=1) + 1e-9 * np.linalg.norm(part[1:], axis=1) + TINY
        explained = np.abs(new @ left) / sizes
        if not explained.max() > np.linalg.norm(left) / 2:
            return None
        chosen.append(offered.pop(int(explained.argmax())))
        relation = _formula(rows, target, numeric, chosen)
        if relation is not None:
            return relation
        offered += [(*chosen[-1], index) for index in numeric if index not in chosen[-1]]
    return None


def _formula(
    rows: Parents, target: int, sources: Sequence[int], products: Sequence[tuple[int, ...]] = ()
) -> ExactRelation | None:
    terms = [*((index,) for index in sources if rows.columns[index].is_numeric), *products]
    if not rows.columns[target].is_numeric or not terms:
        return None
    kinds = (SUM,) if products else (SUM, PRODUCT)
    candidates = (_verified(rows, candidate) for kind in kinds for candidate in _proposals(rows, target, terms, kind))
    return next(filter(None, candidates), None)


def _proposals(rows: Parents, target: int, terms: list[tuple[int, ...]], kind: str) -> Iterator[ExactRelation]:
    """The least-squares formula, if it is close, with as few digits as possible first."""
    first = rows.take(slice(_SEARCH_ROWS))
    cells = np.array([product_of(first, term) for term in [(target,), *terms]])
    if kind == PRODUCT:
        cells = np.log(np.abs(cells))
    used = _with_complete_rows(cells)
    line = _close_line(cells[used])
    if line is None:
        return
    used = used[np.append(True, line != 0)]
    line = _close_line(cells[used]) if len(used) > 1 else None
    if line is None:
        return
    terms = [terms[position - 1] for position in used[1:]]
    parents = tuple(dict.fromkeys(index for term in terms for index in term))
    products = tuple(term for term in terms if len(term) > 1)
    if kind == PRODUCT:
        slopes = [tuple((np.round(2 * line) / 2).tolist())]
    else:
        slopes = [tuple(float(f"{slope:.{digits}g}") for slope in line) for digits in (2, 4, 8, 17)]
    for coefficients in slopes:
        bare = ExactRelation(target, kind, parents, float(kind == PRODUCT), coefficients, products=products)
        yield bare
        values, computed = rows.values[target], bare.at(rows)
        known = np.isfinite(values + computed)
        values, computed = values[known], computed[known]
        if len(values):
            constant = np.mean(values - computed) if kind == SUM else values @ computed / (computed @ computed)
            yield from (replace(bare, constant=float(f"{constant:.{digits}g}")) for digits in (3, 6, 17))


def _with_complete_rows(cells: Array) -> Array:
    """The target, which is first, and as many sources as leave enough rows with no gap."""
    gaps = ~np.isfinite(cells)
    used = [0]
    complete = ~gaps[0]
    for position in 1 + np.argsort(gaps[1:].sum(axis=1), kind="stable"):
        if np.count_nonzero(complete & ~gaps[position]) >= 2 * len(used) + _SPARE_ROWS:
            complete &= ~gaps[position]
            used.append(int(position))
    return np.sort(used)


def _close_line(cells: Array) -> Array | None:
    """The slopes of the first row's regression on the others, if it is close. Those that could be chance are 0."""
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    if len(cells) < 2:
        return None
    centred = cells - cells.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    if not sizes[0] > 0:
        return None
    unit = centred / np.maximum(sizes, 1e-300)[:, None]
    gram = unit[1:] @ unit[1:].T + 1e-15 * len(cells) * np.eye(len(cells) - 1)
    slopes = np.linalg.solve(gram, unit[1:] @ unit[0])
    if np.linalg.norm(unit[0] - slopes @ unit[1:]) > 3 * _MOST_MISFIT:
        return None
    slopes = np.linalg.lstsq(unit[1:].T, unit[0])[0]
    misfit = max(float(np.linalg.norm(unit[0] - slopes @ unit[1:])), 1e-13)
    errors = misfit * np.sqrt(np.abs(np.linalg.inv(gram).diagonal()) / cells.shape[1])
    return np.where(np.abs(slopes) > _CLEAR_TERM * errors, slopes * sizes[0] / sizes[1:], 0)


def _verified(rows: Parents, relation: ExactRelation) -> ExactRelation | None:
    """The relation, with the tolerance that it needs, if it holds in every row to within the cells' rounding."""
    column, values = rows.columns[relation.column], rows.values[relation.column]
    known = ~np.any([rows.blanks[index] for index in (relation.column, *relation.parents)], axis=0)
    if 0 in relation.coefficients or not known.any():
        return None
    rounding = column.resolution / 2
    if relation.kind == SUM:
        steps = [rows.columns[term[0]].resolution * (len(term) == 1) for term in relation.terms]
        # A far coarser parent cannot give the column's last digits, so computing the column would lose them.
        rounding += float(np.minimum(np.abs(relation.coefficients) * steps, _COARSEST * column.resolution).sum()) / 2
    misfit = math.sqrt(np.mean((values - relation.at(rows))[known] ** 2))
    distances = np.abs(values[known] - column.centre)  # one wild value, which any formula can meet, inflates the sd
    typical = min(column.spread, 2 * float(np.median(distances[distances > 0]))) if distances.any() else 0.0
    tolerances = [0.0, rounding] if misfit < _MOST_MISFIT * typical else [0.0]
    tried = (replace(relation, tolerance=tolerance) for tolerance in tolerances)
    return next((candidate for candidate in tried if candidate.holds(rows, values)[known].all()), None)


def find_steps(rows: Parents, target: int, source: int) -> ExactRelation | None:
    """A lookup by the source's value, or classes cut from its range."""
    column, keys_repeat = rows.columns[target], rows.columns[source].curve is None
    if column.curve is not None and not keys_repeat:
        return None
    known = ~(rows.blanks[target] | rows.blanks[source])
    if known.sum() < _LEAST_COVERED * np.count_nonzero(~rows.blanks[target]):
        return None
    for count in (_SEARCH_ROWS // 5, len(rows)):  # a few rows refute nearly every pair
        keys, values = (rows.values[index][:count][known[:count]] for index in (source, target))
        order = np.argsort(keys, kind="stable")
        changes = np.flatnonzero(np.diff(values[order]))
        before, after = keys[order[changes]], keys[order[changes + 1]]
        is_lookup = keys_repeat and len(keys) >= _ROWS_PER_KEY * len(distinct(keys))
        if (before == after).any() or not (keys_repeat or len(changes) < len(distinct(values))):
            return None
    is_cut = rows.columns[source].is_numeric and len(changes) < len(distinct(values)) <= len(keys) / _ROWS_PER_KEY
    by_chance = np.count_nonzero(np.diff(values))
    if not (is_lookup or is_cut) or len(changes) > _MOST_STEPS or by_chance - len(changes) < CHANCE_BREAKS:
        return None
    if not keys_repeat and _parts_clusters(distinct(keys), before, after):
        return None
    table = values[order[np.append(0, changes + 1)]]
    return ExactRelation(target, STEPS, (source,), edges=before / 2 + after / 2, table=table)


def _parts_clusters(keys: Array, before: Array, after: Array) -> bool:
    """Whether a cut lies in a wide gap. The classes then merely differ, and no rule says where one ends."""
    below = before - keys[np.maximum(keys.searchsorted(before) - _NEIGHBOURS, 0)]
    above = keys[np.minimum(keys.searchsorted(after) + _NEIGHBOURS, len(keys) - 1)] - after
    spans = np.array([below, above])
    return bool(((spans > 0) & (after - before > _WIDE_GAP * spans)).any())

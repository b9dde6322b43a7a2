"""Find the columns that never passed one another, and the limits that keep a total on its side of zero."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.joint.factors.factor import Limit
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.state_rules import CHANCE_BREAKS
from maxentfit.joint.relations import SUM, ExactRelation


@quiet
def find_limits(rows: Parents, order: Sequence[int], relations: Sequence[ExactRelation]) -> dict[int, list[Limit]]:
    """For each column in `order` that is not derived, the bounds that the columns before it set."""
    derived = {relation.column for relation in relations}
    limits: dict[int, list[Limit]] = {index: [] for index in order if index not in derived}
    for earlier, later in combinations([index for index in order if rows.columns[index].is_numeric], 2):
        limit = None if later in derived else order_limit(rows, later, earlier)
        if limit is not None:
            limits[later].append(limit)
    for relation in relations:
        if relation.kind == SUM and not relation.products:
            for index, limit in _room_for_the_rest(rows, relation, order):
                if index in limits:
                    limits[index].append(limit)
    return limits


def order_limit(rows: Parents, target: int, other: int) -> Limit | None:
    """The limit if the target is never above the other column, or never below it, although their ranges overlap."""
    values, others = rows.values[target], rows.values[other]
    for is_upper, sign in ((False, 1), (True, -1)):
        gaps = sign * (values - others)
        if (gaps < 0).any() or np.count_nonzero(gaps >= 0) < CHANCE_BREAKS:
            continue
        if np.count_nonzero(sign * (values[1:] - others[:-1]) < 0) >= CHANCE_BREAKS:
            half_step = min(rows.columns[target].resolution / 2, float(np.nanmin(gaps)))  # so that ties stay out too
            return Limit(is_upper, sign * half_step, (other,), (1.0,))
    return None


def _room_for_the_rest(rows: Parents, relation: ExactRelation, order: Sequence[int]) -> Iterator[tuple[int, Limit]]:
    """Limits on the terms of a sum that keep it on the side of zero where it always was, such as the last share."""
    seen = rows.columns[relation.column].seen
    if seen.lower < 0 < seen.upper:
        return
    sign = 1 if seen.lower >= 0 else -1
    terms = sorted(zip(relation.parents, relation.coefficients), key=lambda term: order.index(term[0]))
    for position, (index, factor) in enumerate(terms):
        # Whatever the later terms turn out to be, they can add no more than this.
        most = sum(
            max(sign * later * end for end in rows.columns[other].support) for other, later in terms[position + 1 :]
        )
        least = sum(min(sign * later * end for end in rows.columns[other].support) for other, later in terms)
        if position and math.isfinite(most) and sign * relation.constant + least < 0:
            constant = -(relation.constant + sign * most) / factor
            parents, factors = zip(*terms[:position])
            yield index, Limit(sign * factor < 0, constant, parents, tuple(-other / factor for other in factors))

"""In words, the rules that a link of a chain holds its column to."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from maxentfit.joint.chain import Link
from maxentfit.joint.factors.factor import Factor, Limit
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.relations import ExactRelation, sum_text

_MOST_PAIRS = 3  # named for each parent


def rules_of(link: Link, columns: Sequence[Column]) -> list[str]:
    if isinstance(link, ExactRelation):
        return [link.describe(columns)]
    rules = [_limit_text(limit, columns[link.column], columns) for limit in link.limits]
    for index, exclusions in groupby(link.exclusions, key=lambda exclusion: exclusion.parent):
        parent = columns[index]
        pairs = [
            f"{_state_text(link, state, columns)} with {parent.name} = {parent.text(exclusion.value)}"
            for exclusion in exclusions
            for state in exclusion.states
        ]
        more = f", nor {len(pairs) - _MOST_PAIRS} more such pairs" if len(pairs) > _MOST_PAIRS else ""
        rules.append(f"never {', nor '.join(pairs[:_MOST_PAIRS])}{more}")
    return rules


def _limit_text(limit: Limit, column: Column, columns: Sequence[Column]) -> str:
    is_strict = limit.coefficients == (1,) and 0 < abs(limit.constant) <= column.resolution / 2
    bound = sum_text(0 if is_strict else limit.constant, limit.coefficients, [columns[i].name for i in limit.parents])
    return f"{column.name} {'<' if limit.is_upper else '>'}{'' if is_strict else '='} {bound}"


def _state_text(factor: Factor, state: int, columns: Sequence[Column]) -> str:
    column = columns[factor.column]
    values = [*map(column.text, column.points.tolist()), *(columns[index].name for index in factor.twins)]
    if state < len(values):
        return f"{column.name} = {values[state]}"
    return f"{column.name} other than {values[0] if len(values) == 1 else 'its shared values'}"

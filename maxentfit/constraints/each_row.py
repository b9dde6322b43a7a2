"""A table of moments, one problem a row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.constraints.knowledge import Knowledge, described, is_certainty, is_threshold
from maxentfit.constraints.named_moments import statistic_name
from maxentfit.constraints.statements import Bounds, Moment
from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.solver.many import RowOutcome, solve_many

_FROM_EACH_ROW = frozenset({"mu", "sigma"})


@dataclass(frozen=True)
class MomentRows:
    """`values` has one column a function, with NaN where a row does not state that moment."""

    functions: Sequence[Expression]
    values: Array
    names: Sequence[str]
    places: Sequence[str]  # where each row is, for messages
    sizes: Sequence[float | None]  # of the samples behind the rows
    faults: Mapping[int, InputError]  # for each row that has a cell which cannot be read
    notes: Sequence[str] = ()


def solve_rows(table: MomentRows, common: Knowledge) -> list[RowOutcome]:
    """`common` holds what the rows share: the support, a prior, and any further constraints."""
    stated = ~np.isnan(table.values)
    certain = np.isin(table.values, (0, 1)) & [is_threshold(function) for function in table.functions]
    alike = defaultdict(list)
    for row in range(len(table.values)):
        if row not in table.faults:
            alike[stated[row].tobytes(), certain[row].tobytes()].append(row)
    outcomes: dict[int, RowOutcome] = dict(table.faults)
    for rows in alike.values():
        outcomes.update(zip(rows, _solve_alike(table, rows, common)))
    return [outcomes[row] for row in range(len(table.values))]


def _knowledge_of(table: MomentRows, row: int, common: Knowledge) -> Knowledge:
    stated = [
        Moment(function, Bounds(value, value))
        for function, value in zip(table.functions, table.values[row].tolist())
        if not np.isnan(value)
    ]
    return replace(common, moments=[*stated, *common.moments], n=table.sizes[row] or common.n)


def _solve_alike(table: MomentRows, rows: list[int], common: Knowledge) -> list[RowOutcome]:
    """Rows that state the same functions."""
    if np.isnan(table.values[rows[0]]).all():
        return [SolveError("the row states no moment.") for _ in rows]
    first = _knowledge_of(table, rows[0], common)
    if not _differ_only_in_targets(first):
        return [_solve_one(_knowledge_of(table, row, common)) for row in rows]
    template = first.problem()
    stated = ~np.isnan(table.values[rows[0]])
    targets = np.tile(template.lower, (len(rows), 1))
    targets[:, : stated.sum()] = table.values[rows][:, stated]
    outcomes = solve_many(template, targets)
    for place, (row, outcome) in enumerate(zip(rows, outcomes)):
        if isinstance(outcome, Density):
            outcomes[place] = described(outcome, table.sizes[row] or common.n)
    return outcomes


def _differ_only_in_targets(known: Knowledge) -> bool:
    functions = [moment.function for moment in known.moments]
    if known.prior is not None:
        functions.append(known.prior.expression)
    from_rows = _FROM_EACH_ROW - set(known.constants)
    exact = all(bounds.is_exact for _, bounds in (*known.moments, *known.cdf))
    if not exact or known.smooth or known.family or any(is_certainty(moment) for moment in known.moments):
        return False
    return not any(function.names() & from_rows or statistic_name(function, known.constants) for function in functions)


def _solve_one(known: Knowledge) -> RowOutcome:
    """A row can be bad input on its own, as when its moments give no sigma."""
    try:
        return known.solve()
    except (InputError, SolveError) as error:
        return error

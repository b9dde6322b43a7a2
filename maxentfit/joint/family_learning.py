"""Fit a named family to one column of a table, with its location following the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.account import Account, cell_notes
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.series import allowed_inflation, series_notes
from maxentfit.core.support import Support
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.domain import truncated_to
from maxentfit.fitting.named.fit import require_kind, unexplained_atom_notes
from maxentfit.fitting.named.recorded import grid_for
from maxentfit.fitting.named.refusals import no_maximum
from maxentfit.fitting.named.regression import fit_regression, require_movable
from maxentfit.fitting.options import FitOptions
from maxentfit.io.tables.joint_tables import Response, TableColumn, TableRows
from maxentfit.joint.factors.variables import CATEGORY, CONTINUOUS, DATE, INTEGER, Variable
from maxentfit.joint.family_regression import INTERCEPT, FamilyRegression, term_values, terms_of
from maxentfit.joint.residuals import residual_series

MOST_TERMS = 60  # the time of a fit grows with the square of their number


@quiet
def learn_regression(table: TableRows, options: FitOptions, level: float, is_series: bool) -> FamilyRegression:
    assert table.response is not None
    spec, response = _whole_spec(options), table.response
    inputs = tuple(map(_variable, table.columns[:-1]))
    terms, cells = terms_of(inputs), np.array([column.cells for column in table.columns])
    names = [term.name for term in terms]
    _require_usable(inputs, names)
    _require_informative_groups(spec, inputs, cells, response)
    outcome = replace(_variable(table.columns[-1]), kind=INTEGER if spec.family.discrete else CONTINUOUS)
    account = Account(response.sample, spec.constants)

    def fitted(grid: RoundingGrid | None) -> FamilyRegression:
        rows = account.ordered_rows(response.rows, spec.constants, grid)
        estimate = fit_regression(spec, account.rows((), grid), rows, term_values(terms, cells), names)
        fingerprint = response.sample.fingerprint
        return FamilyRegression((*inputs, outcome), spec, estimate, level, table.facts, fingerprint, response.roles)

    grid = None if spec.family.discrete else grid_for(account, [spec])
    model = fitted(grid)
    if grid is None and not spec.family.discrete and account.fine_grid is not None:
        # Rounding that is slight beside the column's own spread may be coarse beside what the inputs leave of it.
        grid = grid_for(Account(response.sample, spec.constants, _spread_left(model, cells)), [spec])
        model = model if grid is None else fitted(grid)

    series = residual_series(model, cells, response, is_series)
    notes = [*table.notes, *model.estimate.notes, *cell_notes(response.sample, grid), *series_notes(series)]
    notes += _misfit_notes(model, cells, response, account)
    return replace(model, estimate=model.estimate.inflated(allowed_inflation(series)), notes=tuple(notes))


def _whole_spec(options: FitOptions) -> FamilySpec:
    """With the support as its cut, and each point mass as a part."""
    spec = options.family
    assert spec is not None
    require_kind(spec, options.discrete)
    if isinstance(options.support, str):
        raise InputError(
            f"with inputs, {option('support')} must be two numbers, since the rows' range moves with them."
        )
    if options.atoms:
        if spec.family.discrete:
            raise InputError(
                f"with inputs, write a value that is too common as a part of the family, as in"
                f" {option('family', f'constant({options.atoms[0]:g})+{spec}')}, and leave out {option('atoms')}."
            )
        constants = [FamilySpec("constant", {"value": place}) for place in options.atoms]
        spec = replace(FamilySpec.mixing([*constants, *(spec.parts or [spec])]), cut=spec.cut)
    require_movable(spec)
    return truncated_to(spec, options.support)


def _variable(column: TableColumn) -> Variable:
    cells = column.cells[np.isfinite(column.cells)]
    kind = DATE if column.day_first is not None else CONTINUOUS if column.labels is None else CATEGORY
    return Variable(
        name=column.name,
        kind=kind,
        seen=Support(float(cells.min()), float(cells.max())),
        missing=0,
        labels=column.labels or (),
        centre=float(np.sort(cells)[len(cells) // 2]),
        day_first=bool(column.day_first),
    )


def _require_usable(inputs: Sequence[Variable], names: Sequence[str]) -> None:
    for variable in inputs:
        if not variable.varies:
            raise InputError(
                f"{shorten(variable.name)} is the same in every row, so it has no effect to estimate. Leave it out of"
                f" {option('given')}."
            )
    if len(names) > MOST_TERMS:
        raise InputError(
            f"these inputs need {len(names):,} coefficients, and the limit is {MOST_TERMS}. Join rare labels, or leave"
            f" out {option('family')} for a model that takes any number of them."
        )
    repeated = [name for position, name in enumerate(names) if name in (INTERCEPT, *names[:position])]
    if repeated:
        raise InputError(f"two coefficients would be called {shorten(repeated[0])}. Rename that column.")


def _require_informative_groups(spec: FamilySpec, inputs: Sequence[Variable], cells: Array, response: Response) -> None:
    """The search would find these too, but cannot tell one label's effect from that of all the others."""
    rows = response.rows
    kinds = {"no failures": np.isinf(rows.upper), "only values under a limit": np.isinf(rows.lower)}
    if spec.family.discrete:
        kinds["only zeros"] = rows.upper == 0
    for variable, codes in zip(inputs, cells):
        for code, label in enumerate(variable.labels):
            for kind, is_of_kind in kinds.items():
                if is_of_kind[codes == code].all():
                    cause = f"the group {variable.name}={label} has {kind}, so its effect has no bound"
                    raise no_maximum(spec, response.sample, cause, "Leave out its rows, or join it to another", None)


def _spread_left(model: FamilyRegression, cells: Array) -> float:
    """The usual distance between a row's quartiles."""
    some = cells[:, :: 1 + cells.shape[1] // 100]
    return float(np.median(np.diff(model.quantiles_of_cells(some, [0.25, 0.75]))))


def _misfit_notes(model: FamilyRegression, cells: Array, response: Response, account: Account) -> list[str]:
    spec = model.spec
    if spec.name in ("poisson", "binomial", "geometric") and response.rows.is_plain and spec.cut == Support():
        return _dispersion_notes(model, cells, response)
    return unexplained_atom_notes(spec, account)


def _dispersion_notes(model: FamilyRegression, cells: Array, response: Response) -> list[str]:
    """These families have no spread of their own to estimate, so their standard errors take it on trust."""
    squares = np.concatenate(
        [(cells[-1, block] - placed.mean()) ** 2 / placed.whole.call("var")[0] for block, placed in model.placed(cells)]
    )
    weights = response.rows.weights
    ratio = float(np.average(squares, weights=weights))
    error = float(np.sqrt(np.average((squares - ratio) ** 2, weights=weights) / weights.sum()))
    if ratio < max(1.25, 1 + 2 * error):  # with less, a 95% interval still covers 92%
        return []
    return [
        f"The counts vary {ratio:.3g} times as much as {model.spec.name} allows, so the intervals are too narrow. Try"
        f" {option('family', 'negative_binomial')}."
    ]

"""Read a table for a conditional model, as the quantile residuals that gof tests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.joint_tables import TableChoice, TableColumn, TableRows, read_rows
from maxentfit.io.tables.request import Request
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.factors.variables import DATE, UNSEEN, Variable
from maxentfit.joint.family_regression import FamilyRegression
from maxentfit.joint.residuals import residual_sample, shifted_residuals


class Residuals(NamedTuple):
    """`recorded` is the column itself, and `outside` weighs its impossible rows.

    `members` show how a family's parameters move the residuals. It is None for any other model.
    """

    sample: Sample
    recorded: Sample
    outside: float
    own_data: bool
    members: list[Distribution] | None
    notes: list[str]


def read_residuals(model: ConditionalModel, sources: Sequence[Any], request: Request, seed: int) -> Residuals:
    """The column and its roles are those of the fit, unless the request names them."""
    if request.column is None and request.lower is None:
        own = {"lower" if "upper" in model.roles else "column": model.column, **model.roles}
        if request.event or request.censored:
            own = {role: name for role, name in own.items() if role not in ("event", "censored")}
        named: dict[str, Any] = {**own, **request.roles}
        request = replace(request, **named)
    is_family = isinstance(model, FamilyRegression)
    labelled = [variable.name for variable in model.columns[:-1] if not variable.is_numeric]
    table = read_rows(sources, TableChoice(model.inputs, labelled, request, complete=is_family))
    return residuals_of(model, table, request.series, seed)


def residuals_of(model: ConditionalModel, table: TableRows, is_series: bool, seed: int) -> Residuals:
    assert table.response is not None
    inputs = model.columns[:-1]
    cells = np.array([*map(_model_cells, inputs, table.columns), table.columns[-1].cells])
    sample, outside = residual_sample(model, cells, table.response, seed, is_series)
    notes = [*table.notes, f"These are tests of the quantile residuals of {model.column}, which should be normal."]
    for variable, values in zip(inputs, cells):
        if not variable.is_numeric and (values == UNSEEN).any():
            notes.append(f"{variable.name} has labels that the fit did not see, for which a typical effect stands in.")
    recorded = table.response.sample
    if not isinstance(model, FamilyRegression):
        notes.append(
            "The p-values take the model as specified, so on the rows that it was fitted to they are too large."
        )
        return Residuals(sample, recorded, outside, False, None, notes)
    own_data = recorded.fingerprint == model.fingerprint
    return Residuals(sample, recorded, outside, own_data, shifted_residuals(model, cells), notes)


def _model_cells(variable: Variable, column: TableColumn) -> Array:
    if not variable.is_numeric:
        known = {label: float(code) for code, label in enumerate(variable.labels)}
        codes = [*(known.get(label, UNSEEN) for label in column.labels or ()), np.nan]
        return np.asarray(np.array(codes)[np.nan_to_num(column.cells, nan=-1).astype(int)])
    if column.labels is not None or (variable.kind == DATE) != (column.day_first is not None):
        wanted = "dates" if variable.kind == DATE else "numbers"
        raise InputError(f"column {shorten(column.name)} must hold {wanted}, as it did for the fit. Check its cells.")
    return column.cells

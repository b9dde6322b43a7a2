"""A model among its neighbours: what refits, intervals and sensitivity all need."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.parser import parse
from maxentfit.core.solver.batch import Neighbourhood

_GRID_TAIL = 0.002  # the probability left beyond each end of a band
_HEAVY_TAILED = 12  # interquartile ranges across the grid; even steps would then skip the bulk


def neighbourhood(model: Density) -> Neighbourhood:
    """The models that a refit can reach: the functions, and the scores of any constants estimated inside them."""
    implicit = model.diagnostics.get("implicit")
    extra = [parse(text) for text in implicit] if isinstance(implicit, list) else []
    return Neighbourhood(model.form, extra)


def stated_multipliers(model: Density, around: Neighbourhood) -> Array:
    """The change in the model's own multipliers for a unit tilt in each direction, one row a tilt."""
    rows = around.whitening[:, : len(model.lambdas)]
    centring = model.form.centring
    if centring is None:
        return rows
    return np.array([centring.raw_multipliers(row) for row in rows])


def grid_points(model: Density, count: int) -> Array:
    """Places at which to state a band around the density."""
    smooth = model.with_atoms(())
    lower, first, third, upper = smooth.ppf([_GRID_TAIL, 0.25, 0.75, 1 - _GRID_TAIL])
    if upper - lower > _HEAVY_TAILED * (third - first):
        x = smooth.ppf(np.linspace(_GRID_TAIL, 1 - _GRID_TAIL, count))
    else:
        x = np.linspace(lower, upper, count)
    return distinct(np.round(x)) if model.discrete else x

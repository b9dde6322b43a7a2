"""An ordinary density for one variable of a solved joint density, from its masses at the nodes of a rule."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.exponential import ExponentialForm
from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.dependence import independent_rows
from maxentfit.core.support import Support
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.ramps import ramp_density

_DEGREES = (0, 8, 16, 28)  # of the polynomial that makes up what the simple functions cannot
_TOLERANCE = 1e-7  # in the log-density, as a root mean square, and in the total mass
_LEAST_MASS = 1e-16
_NEAREST_TO_END = 1e-7  # relative to the end itself; nearer than this, x - end has lost its digits
_MOST_KNOTS = 190


def marginal_density(
    x: Array, log_weights: Array, log_masses: Array, own: Sequence[Expression], support: Support
) -> Density:
    """A short formula where one fits, as for a normal or a beta. Failing that, a polygon through the nodes."""
    usable = log_masses > math.log(_LEAST_MASS)
    for end in (end for end in support if math.isfinite(end)):
        usable &= np.abs(x - end) > _NEAREST_TO_END * abs(end)
    x, heights, masses = x[usable], (log_masses - log_weights)[usable], np.exp(log_masses[usable])
    masses /= masses.sum()
    lower, centre, upper = np.interp([0.16, 0.5, 0.84], np.cumsum(masses), x).tolist()
    standard = f"(x - {centre!r})/{(upper - lower) / 2!r}"
    logarithms = [
        f"ln({gap})"
        for end, gap in zip(support, (f"x - {support.lower!r}", f"{support.upper!r} - x"))
        if math.isfinite(end)
    ]
    simple = [*own, *map(parse, [*logarithms, standard, f"({standard})^2"])]
    for degree in _DEGREES:
        waves = [parse(f"chebyshev({order}, atan({standard}/3)*2/pi)") for order in range(1, degree + 1)]
        density = _fitted([*simple, *waves], x, heights, masses, support)
        if density is not None:
            return density
    every = math.ceil(len(x) / _MOST_KNOTS)
    return _polygon(x[::every], heights[::every], support)


def _fitted(functions: list[Expression], x: Array, heights: Array, masses: Array, support: Support) -> Density | None:
    values = evaluate_all(functions, x)
    means = values @ masses
    kept = np.flatnonzero(independent_rows(values, masses, 1e-9))
    weighted = (values[kept] - means[kept, None]) * np.sqrt(masses)
    sizes, target = np.linalg.norm(weighted, axis=1), (heights @ masses - heights) * np.sqrt(masses)
    effects = np.linalg.lstsq((weighted / sizes[:, None]).T, target)[0]
    is_needed = np.abs(effects) > _TOLERANCE / 10
    kept, weighted, sizes = kept[is_needed], weighted[is_needed], sizes[is_needed]
    multipliers = np.linalg.lstsq((weighted / sizes[:, None]).T, target)[0] / sizes
    if not np.linalg.norm(multipliers @ weighted - target) < _TOLERANCE:
        return None
    basis = Basis(tuple(functions[row] for row in kept))
    try:
        form = ExponentialForm(basis, multipliers, means[kept], support, False)
        lambda0, moments = form.log_normaliser, form.integral_of(basis.functions).means
    except MaxentError:
        return None
    if not abs(lambda0 + multipliers @ means[kept] + heights @ masses) < 10 * _TOLERANCE:
        return None
    return Density(support, basis, lambda0, multipliers, moments, diagnostics=Diagnostics(converged=True))


def _polygon(x: Array, heights: Array, support: Support) -> Density:
    polygon = Polygons.with_tails(x[None, :], heights[None, :], *support)
    note = "No short formula gives this marginal, so it is drawn through points, to about three digits."
    return ramp_density(polygon.knots[0], polygon.heights[0], support).annotated(note)

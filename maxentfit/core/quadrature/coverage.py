"""Whether an integral took in all of the mass that it should have, and if not, a plan that may."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array, gauss_legendre
from maxentfit.core.expressions.points import Points
from maxentfit.core.quadrature.first_mesh import MeshPlan
from maxentfit.core.quadrature.integration import Basis, Integral
from maxentfit.core.quadrature.mesh import ORDER
from maxentfit.core.quadrature.windows import needed_window
from maxentfit.core.support import Support

LOG_NEGLIGIBLE = -36.0  # a share of the mass that rounding would lose anyway
_SUMMATION_TOLERANCE = 5e-11  # a twentieth of what the solver promises for a moment
_INTEGER_GROWTH = 4
_WINDOW_GROWTH = 4
_SPARE_WIDTH = 0.25  # the multipliers move a little on a wider window, and should not need a wider one still
_RUN = 32  # terms added one by one in each panel; fewer than are ever summed beside a step, so a run crosses none
_NEGLIGIBLE_PANEL = 1e-16
_LARGEST_EXACT_INTEGER = 2.0**52


def better_plan(plan: MeshPlan, basis: Basis, multipliers: Array, integral: Integral) -> MeshPlan | None:
    """None if the integral stands. The plan returned may cost more than can be afforded."""
    if not plan.repeating:
        if summation_error(basis, multipliers, integral) < _SUMMATION_TOLERANCE:
            return None
        return replace(plan, integers_each_side=plan.integers_each_side * _INTEGER_GROWTH)
    needed = needed_window(basis, multipliers, integral, plan.window, plan.support, LOG_NEGLIGIBLE)
    if needed == plan.window:
        return None
    spare = _SPARE_WIDTH * (needed.upper - needed.lower)
    lower = needed.lower if needed.lower == plan.window.lower else needed.lower - spare
    upper = needed.upper if needed.upper == plan.window.upper else needed.upper + spare
    return plan.with_window(Support(lower, upper))


def widened(plan: MeshPlan) -> MeshPlan:
    """A wider window, for when nothing says how wide it should be."""
    lower, upper = plan.window
    step = (_WINDOW_GROWTH - 1) * (upper - lower)
    if lower > plan.support.lower and upper < plan.support.upper:
        step /= 2
    return plan.with_window(Support(lower - step, upper + step))


def open_side(plan: MeshPlan) -> float | None:
    """The infinite end of a window that had to take in a whole tail."""
    return next((end for end in plan.window if math.isinf(end)), None)


def summation_error(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The error of integrating where the mesh has panels, as a share of the mass or of a moment."""
    if not integral.mesh.integers or not len(integral.mesh):
        return 0.0
    return max(_handover_error(basis, multipliers, integral), _error_of_sampled_runs(basis, multipliers, integral))


def _terms(basis: Basis, multipliers: Array, integral: Integral, points: Points | Array) -> Array:
    """The probability at each point, then one row for each function's share of its size."""
    table = basis.at(points)
    masses = np.exp(table.log_masses(multipliers) - integral.log_total)
    return np.vstack([masses, masses * table.values / (integral.sizes[:, None] + TINY)])


def _handover_error(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The leading Euler-Maclaurin term, |f'| / 24, wherever the sum hands over to an integral."""
    edges, just_inside = integral.mesh.handovers()
    terms = _terms(basis, multipliers, integral, np.concatenate([edges, just_inside]))
    slopes = terms[:, : len(edges)] - terms[:, len(edges) :]
    return float(np.abs(slopes).sum(axis=1).max() / 24)


def _error_of_sampled_runs(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The witness for a smooth tail: in each panel, a run of terms must add up to the integral over that run."""
    mesh = integral.mesh
    masses = mesh.by_panel(integral.probabilities, 2 * ORDER).sum(axis=1)
    middles = np.floor(mesh.position((mesh.start + mesh.stop) / 2))
    sampled = (masses > _NEGLIGIBLE_PANEL) & (np.abs(middles) < _LARGEST_EXACT_INTEGER)
    if not sampled.any():
        return 0.0
    nodes, weights = gauss_legendre(ORDER)
    offsets = np.concatenate([np.arange(_RUN), _RUN * nodes - 0.5]) - _RUN // 2
    points = Points(np.repeat(middles[sampled], len(offsets)), np.tile(offsets, sampled.sum()))
    terms = _terms(basis, multipliers, integral, points).reshape(-1, sampled.sum(), len(offsets))
    sums, integrals = terms[..., :_RUN].sum(axis=2), _RUN * terms[..., _RUN:] @ weights
    run_masses = np.maximum(sums[0], integrals[0]) + TINY
    return float((np.abs(sums - integrals) / run_masses @ masses[sampled]).max())

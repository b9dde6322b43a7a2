"""Whether an integral took in all of the mass that it should have, and if not, a plan that may."""

from __future__ import annotations

import math
from dataclasses import replace

from maxentfit.core.arrays import Array
from maxentfit.core.quadrature.first_mesh import MeshPlan
from maxentfit.core.quadrature.integer_sums import summation_error
from maxentfit.core.quadrature.integration import Basis, Integral
from maxentfit.core.quadrature.windows import needed_window
from maxentfit.core.support import Support

LOG_NEGLIGIBLE = -36.0  # a share of the mass that rounding would lose anyway
_SUMMATION_TOLERANCE = 5e-11  # a twentieth of what the solver promises for a moment
_INTEGER_GROWTH = 4
_WINDOW_GROWTH = 4
_SPARE_WIDTH = 0.25  # the multipliers move a little on a wider window, and should not need a wider one still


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

"""Verify multipliers that are already right, without the solver's search for them."""

from __future__ import annotations

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.outcomes import MOMENT_TOLERANCE, Solution
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solved_density import as_density
from maxentfit.core.support import Support


def verified_as_it_is(basis: Basis, support: Support, multipliers: Array, moments: Array) -> Density | None:
    """The continuous density with these very multipliers, if its own integral meets the moments as a solve must.

    The model needs that integral in any case, so this halves the work. None leaves the problem to the solver.
    """
    problem = Problem(basis, moments, moments, support)
    unscaled = Density(bounds=support, basis=basis, lambda0=0.0, lambdas=multipliers, moments=moments)
    if unscaled.form.centring is not None:  # its integral is then of other functions
        return None
    try:
        solution = Solution(multipliers, unscaled.form.integral, iterations=0)
    except SolveError:
        return None
    if not solution.residuals(problem).max(initial=0) <= MOMENT_TOLERANCE:
        return None
    solved = as_density(problem, solution)
    return unscaled.annotated(lambda0=solved.lambda0, diagnostics=solved.diagnostics)

"""The way in to the solver: from a problem to its verified density, or to an error that names the conflict."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.centring import Centring
from maxentfit.core.solver.attempts import attempt, attempt_beyond_floats
from maxentfit.core.solver.centred_powers import FAR_FROM_ZERO, centring_of, solve_centred
from maxentfit.core.solver.diagnosis import explain
from maxentfit.core.solver.outcomes import Failure, Solution
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solved_density import as_density
from maxentfit.core.support import Support

# The first mesh takes a singularity within two floats of an end for the end itself, so a shorter support must clear it.
_FLOATS_SHORT_OF_END = 5
# A spike is the mass within this share of the mean distance from the end.
_SPIKE_WIDTH = 1e-3
# Moments rounded to four or five digits can explain a spike of this probability; a larger one is a real conflict.
_NEGLIGIBLE_SPIKE = 1e-4


@quiet
def solve_problem(problem: Problem, start: Array | None = None, *, explained: bool = True) -> Density:
    """`start` is a guess at the multipliers.

    A caller that only counts failures can turn off `explained`, which saves the search for the conflict.
    """
    if len(problem) > limits.FUNCTIONS:
        raise InputError(f"{len(problem)} constraints are more than the limit of {limits.FUNCTIONS}. Use fewer.")
    centring = centring_of(problem)
    if centring is not None and abs(centring.centre) >= FAR_FROM_ZERO * centring.scale:
        return solve_centred(problem, centring, centring.centred_moments(problem.lower))

    if start is None and centring is not None and problem.support.bounded:
        start = _normal_multipliers(problem, centring)
    outcome = attempt(problem, start)
    if isinstance(outcome, Solution):
        return as_density(problem, outcome)
    density = _short_of_singular_end(problem, outcome) if explained else None
    if density is not None:
        return density
    solution = attempt_beyond_floats(problem, start)
    if solution is not None:
        return as_density(problem, solution)
    if not explained:
        raise SolveError("no density was found.")
    if centring is not None:
        return solve_centred(problem, centring, centring.centred_moments(problem.lower))
    raise explain(problem, outcome)


def _normal_multipliers(problem: Problem, centring: Centring) -> Array:
    """The multipliers of the normal density with about the stated mean and variance."""
    mean_row, square_row = centring.rows[:2]
    multipliers = np.zeros(len(problem))
    multipliers[mean_row] = -centring.centre / centring.scale**2
    multipliers[square_row] = 0.5 / centring.scale**2
    return multipliers


def _short_of_singular_end(problem: Problem, failure: Failure) -> Density | None:
    """Rounded moments can leave a trace of mass that only a spike at a singular end can hold."""
    end = failure.end
    if end is None or end == 0 or math.isinf(end) or end not in problem.support:
        return None
    shorter = replace(problem, support=_stopping_short(problem.support, end))
    outcome = attempt(shorter)
    if isinstance(outcome, Failure):
        return None
    probabilities = outcome.integral.probabilities
    distance = np.abs(outcome.integral.mesh.rule(parts=2).points.x - end)
    spike = float(probabilities[distance < _SPIKE_WIDTH * (distance @ probabilities)].sum())
    if spike > _NEGLIGIBLE_SPIKE:
        return None
    return as_density(shorter, outcome).annotated(
        f"These moments push a probability of {spike:.0e} against x = {end:.12g}, closer than floating point can"
        " resolve. The support stops a few floats short of that end, and the multipliers depend on where it stops."
    )


def _stopping_short(support: Support, end: float) -> Support:
    other_end = support.upper if end == support.lower else support.lower
    for _ in range(_FLOATS_SHORT_OF_END):
        end = math.nextafter(end, other_end)
    return Support(min(end, other_end), max(end, other_end))

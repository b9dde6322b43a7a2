"""The verified maximum of a sample's likelihood for one set of functions, or the reason why there is none."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import NoMaximiserError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import Curvature
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.fitting.grid import Grid, sample_marks

_ROUNDS = 6  # each solves on a finer mesh; two or three are usual
_FINE_ORDER = 16  # nodes a panel, as in the solver
# Squared distances between multipliers, in standard errors of one row.
_FINE_GOAL, _AGREEMENT = 1e-18, 1e-15
# In exact rows. Where all the rows together tell less than this about some direction, the likelihood is flat along it.
_LEAST_INFORMATION = 1e-5


@quiet
def fit_basis(sample: Sample, basis: Basis, support: Support, discrete: bool, start: Array | None = None) -> Density:
    """The verified maximum-likelihood density with these functions. `start` is a guess at the multipliers."""
    # Most default fits never get here, and the solver's modules would add to their start-up.
    from maxentfit.core.solver.centred_powers import FAR_FROM_ZERO, solve_centred
    from maxentfit.core.solver.maximiser import solve_problem

    if not sample.is_plain:
        return _fit_in_intervals(sample, basis, support, discrete, start)
    moments = sample.expect(basis.functions)
    problem = Problem(basis, moments, moments, support, discrete)
    rows = power_rows(basis.functions)
    if len(rows) > 1 and abs(sample.mean) > FAR_FROM_ZERO * sample.sd > 0:
        # Raw moments would have rounded the variance away, so the centred ones come from the data.
        centring = Centring.around(rows, sample.mean, sample.sd)
        return solve_centred(problem, centring, sample.expect(centring.functions(basis.functions)))
    return solve_problem(problem, start, explained=start is None)


def require_shape_shown(sample: Sample) -> None:
    """Refuse censored rows that one single value would explain: ever narrower densities there fit them ever better."""
    if not sample.censored:
        return
    highest_floor = max(sample.intervals.lower.max(), sample.values.max(initial=-np.inf))
    lowest_ceiling = min(sample.intervals.upper.min(), sample.values.min(initial=np.inf))
    if highest_floor > lowest_ceiling:
        return
    if np.isinf(lowest_ceiling):
        cause = "every row gives only a lower bound, as when no unit has failed yet"
    elif np.isinf(highest_floor):
        cause = "every row gives only an upper bound, as when all lie below a detection limit"
    else:
        cause = f"every row allows a value at or next to {highest_floor:.12g}, so they show no spread"
    raise NoMaximiserError(
        f"the likelihood of {sample.label} has no maximum: {cause}. Add rows that are known exactly, or more closely."
    )


def _fit_in_intervals(sample: Sample, basis: Basis, support: Support, discrete: bool, start: Array | None) -> Density:
    """At the maximum, the model's moments equal the data's, with each interval at its conditional mean."""
    from maxentfit.core.solver.maximiser import solve_problem

    sums = np.zeros(len(basis.functions))
    if len(sample.in_cells.values):
        sums = sample.expect(basis.functions) * sample.weights.sum() / sample.n
    grid = Grid.over(sample, support, discrete, sample_marks(sample), basis)
    if start is None and (first := grid.fit(basis)) is not None:
        start = first.multipliers
    density = None
    for _ in range(_ROUNDS):
        likelihood = grid.likelihood(grid.table(basis), sums)
        trial = None if start is None else likelihood.maximum(start, _FINE_GOAL)
        if trial is None or not grid.dies_away(trial):
            break
        curvature = likelihood.curvature(trial.probabilities[None])
        if _is_flat(curvature, sample.n):
            break
        if density is not None:
            change = trial.multipliers - density.lambdas
            if change @ curvature.information()[0] @ change < _AGREEMENT:
                return density
        moments = (curvature.means + curvature.gap)[0]
        density = solve_problem(Problem(basis, moments, moments, support, discrete), trial.multipliers)
        if density.basis != basis:
            break
        grid, start = Grid(sample, density.form.cumulative.resolved_mesh, _FINE_ORDER), density.lambdas
    require_shape_shown(sample)
    raise NoMaximiserError(
        f"the likelihood of {sample.label} has no maximum with these functions on {support}."
        " Use fewer or centred functions, or a finite support."
    )


def _is_flat(curvature: Curvature, n: float) -> bool:
    """Whether Newton's method stopped on a ridge or an asymptote, and not at a peak."""
    if not curvature.gap.size:
        return False
    kept_shares = np.linalg.eigvals(np.linalg.solve(curvature.complete, curvature.observed)).real
    return bool(n * kept_shares.min() < _LEAST_INFORMATION)

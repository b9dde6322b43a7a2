"""Find the multipliers on one rule, and accept them only when an independent rule agrees."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs, quiet
from maxentfit.core.density.diagnostics import ConstraintRecord, Diagnostics
from maxentfit.core.errors import InfeasibleError, NoMaximiserError, SolveError
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.solver.dependence import independent_rows
from maxentfit.core.solver.newton import Descent, Status, minimise_dual, separation
from maxentfit.joint.moments.cubature import Cubature, Spread, line_rule
from maxentfit.joint.moments.first_guess import first_spread
from maxentfit.joint.moments.moment_density import STRETCH, MomentDensity
from maxentfit.joint.moments.regions import Region

TOLERANCE = 2e-9  # of the mass, and of each moment relative to its function's size
_LOOSEST = 5e-8  # accepted when the finest rule does no better
# The steps of the rules, by the number of variables. The first only has to find where the mass is.
_STEPS = {
    1: (1 / 16, 1 / 32, 1 / 128, 1 / 512),
    2: (1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 128),
    3: (1 / 5, 1 / 10, 1 / 14, 1 / 20),
}
_WITNESS_STRETCH = 2.3  # unlike STRETCH, so that the two rules share no node and no blind spot
_REACHES = (12.0, 60.0, 1e3, 1e6, 1e12)  # in standard deviations; the witness looks further still
_MOST_MOVES = 30
_COLLAPSE_SHARE = 0.25  # of the mass on one node: the rule is too coarse there
_DEPENDENT = 1e-11
_NEGLIGIBLE_LOG_MASS = -55.0
_NEGLIGIBLE_EFFECT = 1e-10  # a multiplier that moves the exponent by less is rounding error
_ZOOMS = 4
_MOST_POWER = 8


@dataclass(frozen=True)
class JointProblem:
    """The expected value of each of the region's functions must lie between `lower` and `upper`."""

    region: Region
    lower: Array
    upper: Array


class _Tabulated(NamedTuple):
    points: Array
    table: BasisValues


class _WitnessIntegrals(NamedTuple):
    """What the independent rule finds. `leak` is the share of the mass, or of a moment, beyond the solver's reach."""

    log_total: float
    means: Array
    sizes: Array
    deviations: Array
    leak: float


@quiet
def solve_joint(problem: JointProblem) -> MomentDensity:
    region = problem.region
    spread, multipliers, active = _locate(problem)
    steps, reaches = list(_STEPS[len(region.ends)][1:]), list(_REACHES)
    iterations = 0
    while True:
        cubature = Cubature(region, spread, line_rule(steps[0], region.is_singular), STRETCH, reaches[0])
        table = _tabulate(cubature, multipliers).table
        descent = _descend(problem, table, multipliers, active)
        iterations += descent.iterations
        if descent.status is not Status.CONVERGED:
            _fail(problem, leaks=len(reaches) < len(_REACHES), residual=math.inf)
        multipliers = _without_noise(descent.multipliers, table)
        log_total = normalise_logs(table.log_masses(multipliers))[1]
        witness = _witness(region, spread, multipliers, steps[0], reaches[0], log_total)
        residuals = (witness.means - np.clip(witness.means, problem.lower, problem.upper)) / witness.sizes
        error = max(abs(witness.log_total - log_total), np.abs(residuals[active]).max(initial=0))
        if not witness.leak < TOLERANCE / 10:
            reaches.pop(0)
        elif error <= TOLERANCE or (len(steps) == 1 and error <= _LOOSEST):
            break
        else:
            steps.pop(0)
        if not (steps and reaches):
            _fail(problem, leaks=not reaches, residual=error)
    return _result(problem, spread, multipliers, log_total, witness, residuals, active, iterations)


def _locate(problem: JointProblem) -> tuple[Spread, Array, Array]:
    """Move a coarse rule until it lies where the solution's mass is. Also finds which functions are independent."""
    region = problem.region
    spread = first_spread(region, problem.lower, problem.upper)
    rule = line_rule(_STEPS[len(region.ends)][0], region.is_singular)
    multipliers, active = np.zeros(len(problem.lower)), None
    for _ in range(_MOST_MOVES):
        points, table = _tabulate(Cubature(region, spread, rule, STRETCH, _REACHES[0]))
        if active is None:
            active = _independent(problem, table)
        descent = _descend(problem, table, multipliers, active, _COLLAPSE_SHARE)
        if descent.status is not Status.CONVERGED:
            _require_no_separation(problem, spread, _descend(problem, table, descent.multipliers, active))
        moved = _spread_of(points, normalise_logs(table.log_masses(descent.multipliers))[0], spread)
        if descent.status is Status.CONVERGED and _is_close(moved, spread):
            return moved, descent.multipliers, active
        spread = moved
        multipliers = descent.multipliers if descent.status is Status.CONVERGED else np.zeros(len(multipliers))
    _fail(problem, leaks=descent.status is Status.CONVERGED, residual=math.inf)


def _tabulate(cubature: Cubature, multipliers: Array | None = None) -> _Tabulated:
    """With `multipliers`, the nodes where they leave no mass are dropped."""
    blocks, top = [], -math.inf
    for nodes, values in cubature.blocks():
        block = np.vstack([*nodes.variables, values, nodes.log_weights])
        if multipliers is not None:
            logs = nodes.log_weights - multipliers @ values
            top = max(top, logs.max(initial=-math.inf))
            block = block[:, logs > top + _NEGLIGIBLE_LOG_MASS]
        blocks.append(block)
    if not sum(block.shape[1] for block in blocks):
        raise SolveError("no joint density was found: the moments point outside the variables' ends. Check them.")
    rows, count = np.hstack(blocks), len(cubature.region.ends)
    return _Tabulated(rows[:count], BasisValues(rows[count:-1], rows[-1]))


def _independent(problem: JointProblem, table: BasisValues) -> Array:
    """Bounds are always kept, since one that repeats another function may still be the tighter."""
    is_exact = problem.lower == problem.upper
    for function, values, target, exact in zip(problem.region.functions, table.values, problem.lower, is_exact):
        miss = abs(target - values[0])
        if exact and miss > TOLERANCE * abs(target) and np.ptp(values) < _DEPENDENT * miss:
            raise SolveError(
                f"no joint density was found: {function} is {values[0]:.6g} at every point tried. It is constant"
                " within the variables' ends, or its peak is too narrow to find. Correct it, or widen the peak."
            )
    active = ~is_exact
    active[is_exact] = independent_rows(table.values[is_exact], normalise_logs(table.log_weights)[0], _DEPENDENT)
    return np.asarray(active)


def _descend(problem: JointProblem, table: BasisValues, start: Array, active: Array, collapse: float = 2.0) -> Descent:
    """Newton's method on the active functions, from `start` or, failing that, from a flat density."""
    part = table if active.all() else BasisValues(table.values[active], table.log_weights)
    lower, upper = problem.lower[active], problem.upper[active]
    descent = minimise_dual(part, lower, upper, start[active], collapse_share=collapse, most_iterations=80)
    if descent.status in (Status.STALLED, Status.COLLAPSED) and start.any():
        descent = minimise_dual(part, lower, upper, 0 * start[active], collapse_share=collapse, most_iterations=80)
    multipliers = np.zeros(len(start))
    multipliers[active] = descent.multipliers
    return descent._replace(multipliers=multipliers)


def _spread_of(points: Array, probabilities: Array, old: Spread) -> Spread:
    """Far nodes count for less, so that a tail with no variance still has a scale. It shrinks tenfold at most."""
    mean = points @ probabilities
    for _ in range(3):
        standard = (points - mean[:, None]) / np.sqrt(old.covariance.diagonal())[:, None]
        weights = probabilities / (1 + (standard * standard).sum(axis=0) / 200) ** 2
        weights /= weights.sum()
        mean = points @ weights
    centred = points - mean[:, None]
    return Spread(mean, (centred * weights) @ centred.T + old.covariance / 100)


def _is_close(new: Spread, old: Spread) -> bool:
    sizes = np.sqrt(old.covariance.diagonal())
    old_shape, new_shape = (spread.covariance / np.outer(sizes, sizes) for spread in (old, new))
    inverse, shift = np.linalg.pinv(old_shape), (new.mean - old.mean) / sizes
    return bool(
        np.abs(np.log(np.abs(np.linalg.eigvals(inverse @ new_shape)))).max() < 0.5 and shift @ inverse @ shift < 0.25
    )


def _require_no_separation(problem: JointProblem, spread: Spread, descent: Descent) -> None:
    """Infeasible means that a combination of the functions exceeds its target everywhere. Look hard for a dip."""
    if descent.status is not Status.SEPARATED:
        return
    region, multipliers = problem.region, descent.multipliers
    rule = line_rule(_STEPS[len(region.ends)][0], region.is_singular, gauss=True)
    for _ in range(_ZOOMS):
        points, table = _tabulate(Cubature(region, spread, rule, _WITNESS_STRETCH))
        if not separation(table.values, multipliers, problem.lower, problem.upper) > 0:
            return
        spread = Spread(points[:, (multipliers @ table.values).argmin()], spread.covariance / 400)
    involved = [function for function, multiplier in zip(region.functions, multipliers) if multiplier]
    listed = ", ".join(map(str, involved))
    if all(map(_is_polynomial, involved)):
        raise InfeasibleError(
            f"no density within the variables' ends has these moments of {listed}: a combination of them is out of"
            " reach at every point. Check the values and the ends."
        )
    raise SolveError(
        f"no joint density was found: a combination of {listed} is out of reach at every point tried. Either the"
        " moments contradict one another, or a peak is too narrow to find. Check the values and the ends."
    )


def _is_polynomial(node: Expression) -> bool:
    """A polynomial of low degree has no peak narrow enough to hide between the nodes of a rule."""
    if node.op == "^":
        base, power = node.args
        return power.is_number and power.value in range(_MOST_POWER + 1) and _is_polynomial(base)
    if node.op == "/":
        return node.args[1].is_number and _is_polynomial(node.args[0])
    return node.op in ("number", "name", "neg", "+", "-", "*") and all(map(_is_polynomial, node.args))


def _without_noise(multipliers: Array, table: BasisValues) -> Array:
    """A multiplier that should be 0, such as that of x*y for independent variables, must not decide a far tail."""
    probabilities, _ = normalise_logs(table.log_masses(multipliers))
    effects = np.abs(multipliers) * (np.abs(table.values - (table.values @ probabilities)[:, None]) @ probabilities)
    return np.where(effects < _NEGLIGIBLE_EFFECT, 0.0, multipliers)


def _witness(
    region: Region, spread: Spread, multipliers: Array, step: float, reach: float, shift: float
) -> _WitnessIntegrals:
    """Integrate in the opposite order of the variables, on Gauss's nodes, and out to the ends of open supports."""
    backwards = list(range(len(region.ends)))[::-1]
    rule = line_rule(step, region.is_singular, gauss=True)
    cubature = Cubature(region.in_order(region.names[::-1]), spread.in_order(backwards), rule, _WITNESS_STRETCH)
    total, beyond, sums = 0.0, 0.0, np.zeros((4, len(multipliers)))
    for nodes, values in cubature.blocks():
        masses = np.exp(nodes.log_weights - multipliers @ values - shift)
        far_masses = np.where(nodes.distances > reach / 2, masses, 0)
        sizes = np.abs(values)
        total, beyond = total + masses.sum(), beyond + far_masses.sum()
        sums += [values @ masses, sizes @ masses, (values * values) @ masses, sizes @ far_masses]
    means, sizes, squares, far_sizes = sums / total
    sizes += 1e-300
    leak = float(np.max([beyond / total, *(far_sizes / sizes)]))
    return _WitnessIntegrals(
        shift + float(np.log(total)), means, sizes, np.sqrt(np.maximum(squares - means**2, 0)), leak
    )


def _fail(problem: JointProblem, leaks: bool, residual: float) -> NoReturn:
    region = problem.region
    open_names = [name for name in region.names if not region.support(name).bounded]
    unconstrained = [name for name in open_names if not any(name in each.names() for each in region.functions)]
    open_names = unconstrained or open_names
    if leaks and open_names:
        raise NoMaximiserError(
            f"no density of greatest entropy was found: the mass does not die away towards the open ends of"
            f" {', '.join(open_names)}. Give finite ends, or add a moment that grows faster, such as"
            f" {open_names[0]}^2."
        )
    if math.isfinite(residual):
        raise SolveError(
            f"no joint density was verified: two rules of integration still differ by {residual:.1g}. A function may"
            " have a curved kink, a very narrow peak or a very strong singularity. Smooth or rescale it."
        )
    raise SolveError(
        "no joint density was found with these moments. They may be impossible, or on the edge of what is possible,"
        " such as a correlation of 1. Check the values and the ends."
    )


def _result(
    problem: JointProblem,
    spread: Spread,
    multipliers: Array,
    log_total: float,
    witness: _WitnessIntegrals,
    residuals: Array,
    active: Array,
    iterations: int,
) -> MomentDensity:
    region = problem.region
    redundant = [str(function) for function, is_active in zip(region.functions, active) if not is_active]
    for function, residual, mean in zip(region.functions, residuals, witness.means):
        if abs(residual) > _LOOSEST:
            raise InfeasibleError(
                f"{function} is a combination of the other functions, which give it the mean {mean:.10g} and not the"
                " one stated. Correct it, or leave it out."
            )
    constraints = [
        ConstraintRecord(target=low if low == high else [low, high], achieved=mean, residual=residual, spread=size)
        for low, high, mean, residual, size in zip(
            *(
                values.tolist()
                for values in (problem.lower, problem.upper, witness.means, residuals, witness.deviations)
            )
        )
    ]
    largest = max(abs(witness.log_total - log_total), float(np.abs(residuals).max(initial=0)))
    notes = [f"{function} follows from the other functions, so its multiplier is 0." for function in redundant]
    notes += [f"The density is 0 wherever {node} is not positive." for node in region.implied_conditions()]
    diagnostics = Diagnostics(
        converged=True, iterations=iterations, max_residual=largest, constraints=constraints, redundant=redundant
    )
    return MomentDensity(region, log_total, multipliers, witness.means, spread, diagnostics, tuple(notes))

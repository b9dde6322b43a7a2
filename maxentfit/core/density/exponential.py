"""The part of a model that has a density: prior(x) * exp(-sum of multipliers * functions), normalised."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.cumulative import LOG_UNDERFLOW, Cumulative
from maxentfit.core.density.expectations import SignedLogs, expectation, sum_with_remainders
from maxentfit.core.density.tail_index import TailIndices, read_tail_indices
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.expressions.hinge_sum import HingeSum, is_spline
from maxentfit.core.expressions.points import Points
from maxentfit.core.expressions.tree import Expression, apply, number, sum_of
from maxentfit.core.quadrature.coverage import better_plan, open_side
from maxentfit.core.quadrature.ends import leaking_end
from maxentfit.core.quadrature.first_mesh import CHEAP, TOO_WIDE, MeshPlan, plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, Integral, integrate
from maxentfit.core.quadrature.mesh import Heading
from maxentfit.core.quadrature.windows import needed_window
from maxentfit.core.support import Support

_CANCELLATION = 1e4  # terms of the exponent this large lose four digits, so the powers of x are centred
_LEAST_VARIANCE = 1e-16  # as a share of E x^2; anything less is rounding
_FLAT_STEP = 1e-3  # a change in log mass, between integers, at which a sum and its integral agree to seven digits
# For far quantiles, a window is widened to the first of these log probabilities that costs no more than its price.
_FAR_LEVELS_AND_COSTS = ((LOG_UNDERFLOW, CHEAP), (-100.0, 10 * CHEAP))
_MOST_PLANS = 30
_ENTROPY_TOLERANCE = 1e-10  # nats, between two rules
_MORE_INTEGERS = 8
_LOWEST_FOLLOWED_LOG = -1e100  # stands for ln(0), which no mesh can follow
# Two distances from a singular point, and the change in log-density between them that counts as a trend.
_NEAR, _NEARER = 1e-60, 1e-120
_TREND = 1e-6
_OVERFLOWING_X = 1e50  # an undefined value this far out is an overflow in a tail, not a singularity


class ExponentialForm:
    """Built from a model file's fields alone, so a loaded model gives the same bits as a fresh one.

    `basis`, `multipliers` and `moments` are in a working basis, with powers of x centred where they would cancel.
    `shift` is the constant that centring moves out of the exponent.
    """

    def __init__(self, basis: Basis, multipliers: Array, moments: Array, support: Support, discrete: bool) -> None:
        self.support = support
        self.discrete = discrete
        self.shift = 0.0
        self.centring = _centring(basis, multipliers, moments, support)
        if self.centring is not None:
            basis = Basis(self.centring.functions(basis.functions), basis.prior)
            multipliers, self.shift = self.centring.centred_multipliers(multipliers)
            moments = self.centring.centred_moments(moments)
        self.basis = basis
        self.multipliers = multipliers
        self.moments = moments
        # A function with multiplier 0 is left out of the density, since 0 times an overflow would be NaN.
        used = np.flatnonzero(multipliers)
        self._used_basis = Basis(tuple(basis.functions[row] for row in used), basis.prior)
        self._used_multipliers = multipliers[used]
        self._hinge_sum = None
        if is_spline(self._used_basis.functions):
            u, *hinges = self._used_basis.functions
            self._hinge_sum = HingeSum(hinges, self._used_multipliers[1:])
            self._used_basis = Basis((u,), basis.prior)

    @cached_property
    def plan(self) -> MeshPlan:
        return self._plan_for(self.basis)

    def _plan_for(self, basis: Basis) -> MeshPlan:
        return plan_first_mesh(self.support, self.discrete, basis.expressions, self.moments.tolist())

    @cached_property
    def integral(self) -> Integral:
        return self._integrate(self.plan, self.basis, self.multipliers)

    def integral_of(self, functions: Sequence[Expression]) -> Integral:
        """Integrals of other functions under this density."""
        wider = Basis((*self.basis.functions, *functions), self.basis.prior)
        integral = self._integrate(self._plan_for(wider), wider, np.append(self.multipliers, np.zeros(len(functions))))
        values = integral.table.values[len(self.multipliers) :]
        return replace(integral, table=integral.table._replace(values=values))

    @quiet
    def _integrate(self, plan: MeshPlan, basis: Basis, multipliers: Array) -> Integral:
        for _ in range(_MOST_PLANS):
            integral = integrate(basis, multipliers, basis.trimmed(plan.mesh()))
            if not integral.resolved:
                break
            end = leaking_end(self.basis, self.multipliers, integral.mesh)
            if end is not None:
                if end in plan.deep_ends:
                    break
                plan = plan.deepened([end])
                continue
            better = better_plan(plan, basis, multipliers, integral)
            if better is None:
                better = self._plan_for_far_tails(plan, basis, multipliers, integral)
            if better is None:
                return integral
            if better.cost > 1 and plan.repeating and open_side(better) is None:
                raise SolveError(TOO_WIDE)
            if better.cost > 1:
                break
            plan = better
        raise SolveError("the formula cannot be integrated over its support.")

    def _plan_for_far_tails(
        self, plan: MeshPlan, basis: Basis, multipliers: Array, integral: Integral
    ) -> MeshPlan | None:
        """The mass is all accounted for. This asks for more only so that tiny tail probabilities keep their digits."""
        if plan.repeating:
            for level, most_cost in _FAR_LEVELS_AND_COSTS:
                wider = plan.with_window(needed_window(basis, multipliers, integral, plan.window, self.support, level))
                if wider.window == plan.window:
                    return None
                if wider.cost <= most_cost:
                    return wider
            return None
        if self._hands_over_smoothly(integral):
            return None
        longer = replace(plan, integers_each_side=plan.integers_each_side * _MORE_INTEGERS)
        return longer if longer.cost <= 1 else None

    def _hands_over_smoothly(self, integral: Integral) -> bool:
        """Whether, wherever the summed integers stop, the mass is flat or nil."""
        if not integral.mesh.integers or not len(integral.mesh):
            return True
        at_edges, just_inside = (self._log_kernel_at(x) - integral.log_total for x in integral.mesh.handovers())
        return bool(((at_edges < LOG_UNDERFLOW) | (np.abs(at_edges - just_inside) < _FLAT_STEP)).all())

    @property
    def log_normaliser(self) -> float:
        return self.integral.log_total - self.shift

    @cached_property
    def log_kernel(self) -> Expression:
        """The log-density, but for the constant `integral.log_total`."""
        pairs = zip(self.multipliers, self.basis.functions)
        terms = [apply("*", -multiplier, function) for multiplier, function in pairs if multiplier]
        return sum_of([*terms, self.basis.log_prior or number(0)])

    @cached_property
    @quiet
    def may_vanish(self) -> bool:
        """Whether the prior is 0 on part of the support."""
        return bool((self.integral.table.log_weights == -np.inf).any())

    def log_density(self, where: Points | Array) -> Array:
        return self._log_kernel_at(where) - self.integral.log_total

    def _log_kernel_at(self, where: Points | Array) -> Array:
        values, logs = self._used_basis.at(where)
        for multiplier, row in zip(self._used_multipliers, values):  # a matrix product's rounding varies with its size
            logs -= multiplier * row
        if self._hinge_sum is not None:
            logs -= self._hinge_sum(values[0])
        return logs

    def log_density_anywhere(self, x: Array) -> Array:
        """-inf outside the support, and the limit at a singular end."""
        logs = self.log_density(x)
        inside = self.support.contains(x) & np.isfinite(x)
        if self.discrete:
            inside &= x == np.floor(x)
        undefined = np.isnan(logs) & inside
        if undefined.any():
            logs[undefined] = self._limit_at(x[undefined])
        return np.where(inside, logs, np.where(np.isnan(x), np.nan, -np.inf))

    def _limit_at(self, x: Array) -> Array:
        """Where the exponent is inf - inf, the trend just inside the support tells which term wins."""
        inwards = np.where(x == self.support.upper, Heading.LEFT, Heading.RIGHT)
        near = self.log_density(Points(x, inwards * _NEAR))
        nearer = self.log_density(Points(x, inwards * _NEARER))
        overflowed = np.abs(x) > _OVERFLOWING_X
        rising, level = nearer > near + _TREND, nearer > near - _TREND
        return np.select([overflowed, rising, level], [-np.inf, np.inf, nearer], -np.inf)

    @cached_property
    @quiet
    def cumulative(self) -> Cumulative:
        return Cumulative(self.log_density, self.integral.mesh, self.discrete)

    @quiet
    def expect(self, function: Callable[[Points], Array]) -> float:
        """E function(X), for a function as smooth as the density. Infinite or NaN when a tail is too heavy for it."""
        cumulative = self.cumulative
        total = sum_with_remainders(
            self,
            lambda points: SignedLogs.of(function(points)),
            cumulative.resolved_mesh,
            cumulative.points,
            cumulative.log_masses,
        )
        return total / float(cumulative.total)

    def expected_log_density(self, other: ExponentialForm) -> float:
        """E ln q(X), where q is the other density. Its logarithm may be -inf wherever X has no mass."""
        guide = apply("max", other.log_kernel, _LOWEST_FOLLOWED_LOG) if other.may_vanish else other.log_kernel
        return expectation(self, other.log_kernel, minus=other.integral.log_total, guide=guide)

    @cached_property
    def mean_and_variance(self) -> tuple[float, float]:
        """Both are taken about the heaviest node, so that a large offset costs no digits."""
        centre = float(self.cumulative.points.x[self.cumulative.log_masses.argmax()])
        shift = self.expect(lambda at: (at.anchor - centre) + at.offset)
        if not math.isfinite(shift):
            return shift, math.inf
        return centre + shift, self.expect(lambda at: ((at.anchor - centre - shift) + at.offset) ** 2)

    def remember(self, mean: float, variance: float, entropy: float) -> None:
        """Take these from a caller that has integrated the density already. They may differ from ours by rounding."""
        self.mean_and_variance = (mean, variance)
        self.entropy = entropy

    @cached_property
    def tail_indices(self) -> TailIndices:
        """From the formula alone, without integrating it."""
        reach = max(abs(x) for x in (self.plan.centre, self.plan.scale, *self.plan.breaks))
        return read_tail_indices(self._log_kernel_at, self.support, reach)

    @cached_property
    def entropy(self) -> float:
        entropy = -self.expect(self.log_density)
        if self.basis.log_prior is None or abs(entropy - self._entropy_on_fine_rule()) < _ENTROPY_TOLERANCE:
            return entropy
        # The mesh follows the prior but not its logarithm, which is steep where the prior is nearly 0.
        try:
            return -self.expected_log_density(self)
        except (InputError, SolveError):  # the first value has some six digits, and a model must still be saved
            return entropy

    @quiet
    def _entropy_on_fine_rule(self) -> float:
        integral = self.integral
        holds_mass = integral.probabilities > 0
        logs = self.log_density(integral.mesh.rule(parts=2).points)
        return -float(integral.probabilities[holds_mass] @ logs[holds_mass])


def _centring(basis: Basis, multipliers: Array, moments: Array, support: Support) -> Centring | None:
    rows = power_rows(basis.functions)
    if len(rows) < 2 or np.abs(multipliers[rows] * moments[rows]).sum() < _CANCELLATION:
        return None
    mean, square = moments[rows[:2]]
    variance = max(square - mean * mean, _LEAST_VARIANCE * square)
    if not variance > 0 or mean * mean < variance:
        return None
    return Centring.around(rows, mean, min(math.sqrt(variance), support.upper - support.lower))

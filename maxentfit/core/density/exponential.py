"""The part of a model that has a density: prior(x) * exp(-sum of multipliers * functions), normalised."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.cumulative import Cumulative
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.expressions.evaluate import Points
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.first_mesh import FIRST_INTEGERS, plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, Integral, integrate, leaking_end, summation_error
from maxentfit.core.quadrature.mesh import ORDER
from maxentfit.core.support import Support

_CANCELLATION = 1e4


class ExponentialForm:
    """Built from a model file's fields alone, so a loaded model gives the same bits as a fresh one.

    `basis`, `multipliers` and `moments` are in a working basis, with powers of x centred where they would cancel.
    """

    def __init__(self, basis: Basis, multipliers: Array, moments: Array, support: Support, discrete: bool) -> None:
        self.support, self.discrete, self.shift = support, discrete, 0.0
        self.centring = _centring(basis, multipliers, moments, support)
        if self.centring is not None:
            basis = Basis(self.centring.functions(basis.functions), basis.prior)
            multipliers, self.shift = self.centring.centred_multipliers(multipliers)
            moments = self.centring.centred_moments(moments)
        self.basis, self.multipliers, self.moments = basis, multipliers, moments
        used = multipliers != 0
        self._used = (
            Basis(tuple(g for g, keep in zip(basis.functions, used) if keep), basis.prior),
            multipliers[used],
        )

    @cached_property
    def integral(self) -> Integral:
        return self._integrate(self.basis, self.multipliers)

    def integral_of(self, functions: Sequence[Expression]) -> Integral:
        """Integrals of other functions under this density."""
        wider = Basis((*self.basis.functions, *functions), self.basis.prior)
        integral = self._integrate(wider, np.append(self.multipliers, np.zeros(len(functions))))
        return replace(integral, table=integral.table._replace(values=integral.table.values[len(self.multipliers) :]))

    @quiet
    def _integrate(self, basis: Basis, multipliers: Array) -> Integral:
        layout = plan_first_mesh(self.support, self.discrete, basis.expressions, self.moments.tolist())
        integers = FIRST_INTEGERS
        while True:
            integral = integrate(basis, multipliers, basis.trimmed(layout.mesh(integers)))
            if not integral.resolved or leaking_end(self.basis, self.multipliers, integral.mesh) is not None:
                raise SolveError("the formula cannot be integrated over its support.")
            integers *= 8
            if integers > limits.SUMMED_INTEGERS or (
                summation_error(basis, multipliers, integral) < 1e-12 and self._hands_over_smoothly(integral)
            ):
                return integral

    def _hands_over_smoothly(self, integral: Integral) -> bool:
        """Whether far tail sums keep their relative accuracy: where the integers stop, the mass is flat or nil."""
        integers = integral.mesh.integers
        if not integers or not len(integral.mesh):
            return True
        x = np.array([integers[0], integers[1], integers[-1], integers[-2]], dtype=float)
        logs = self.basis.at(x).log_masses(self.multipliers) - integral.log_total
        is_end = (x[::2] == self.support.lower) | (x[::2] == self.support.upper)
        return bool((is_end | (logs[::2] < -730) | (np.abs(logs[::2] - logs[1::2]) < 1e-3)).all())

    @property
    def log_normaliser(self) -> float:
        return self.integral.log_total - self.shift

    def log_density(self, where: Points | Array) -> Array:
        basis, multipliers = self._used
        values, logs = basis.at(where)
        for multiplier, row in zip(multipliers, values):  # not a matrix product, whose rounding varies with size
            logs -= multiplier * row
        return logs - self.integral.log_total

    def log_density_anywhere(self, x: Array) -> Array:
        """-inf outside the support, and the limit at a singular end."""
        logs = self.log_density(x)
        inside = self.support.contains(x) & np.isfinite(x)
        if self.discrete:
            inside &= x == np.floor(x)
        undefined = np.flatnonzero(np.isnan(logs) & inside)
        if len(undefined):  # inf - inf: the trend just inside tells which term wins
            at, way = x[undefined], np.where(x[undefined] == self.support.upper, -1.0, 1.0)
            near, nearer = (self.log_density(Points(at, way * step)) for step in (1e-60, 1e-120))
            logs[undefined] = np.where(nearer > near + 1e-6, np.inf, np.where(nearer > near - 1e-6, nearer, -np.inf))
            logs[undefined[np.abs(at) > 1e50]] = -np.inf
        return np.where(inside, logs, np.where(np.isnan(x), np.nan, -np.inf))

    @cached_property
    @quiet
    def cumulative(self) -> Cumulative:
        return Cumulative(self.log_density, self.integral.mesh, self.discrete)

    @quiet
    def expect(self, function: Callable[[Points], Array]) -> float:
        """E function(X): infinite or NaN when a tail is too heavy for it."""
        cumulative = self.cumulative
        values = function(cumulative.points)
        log_terms = np.where(cumulative.log_masses > -np.inf, cumulative.log_masses + np.log(np.abs(values)), -np.inf)
        total = float(np.nan_to_num(np.sign(values)) @ np.exp(log_terms))
        mesh = cumulative.resolved_mesh
        for panel, way in mesh.outermost():
            if mesh.side[panel] == 0 or log_terms[panel * ORDER : (panel + 1) * ORDER].max() < -700:
                continue
            # Beyond the last panel the integrand is a power of the distance, which has a closed form.
            t = np.array([[mesh.start[panel], mesh.stop[panel]]])[:, ::way]
            offset, log_slope = mesh.offsets(t, np.array([panel]))
            points = Points(np.full(2, mesh.anchor[panel]), offset[0])
            edge = function(points)
            inner, outer = self.log_density(points) + np.ravel(log_slope) + np.log(np.abs(edge))
            decay = (inner - outer) / abs(t[0, 1] - t[0, 0])
            if np.isfinite(outer):
                total += math.copysign(np.exp(outer) / decay if decay > 1e-7 else math.inf, edge[1])
        return total / float(cumulative.total)

    @cached_property
    def mean_and_variance(self) -> tuple[float, float]:
        points = self.cumulative.points
        centre = float(points.x[self.cumulative.log_masses.argmax()])
        shift = self.expect(lambda at: (at.anchor - centre) + at.offset)
        if not math.isfinite(shift):
            return shift, math.inf
        return centre + shift, self.expect(lambda at: ((at.anchor - centre - shift) + at.offset) ** 2)

    @cached_property
    def entropy(self) -> float:
        return -self.expect(self.log_density)


def _centring(basis: Basis, multipliers: Array, moments: Array, support: Support) -> Centring | None:
    rows = power_rows(basis.functions)
    if len(rows) < 2 or np.abs(multipliers[rows] * moments[rows]).sum() < _CANCELLATION:
        return None
    mean, square = moments[rows[:2]]
    variance = max(square - mean * mean, 1e-16 * square)
    if not variance > 0 or mean * mean < variance:
        return None
    return Centring.around(rows, mean, min(math.sqrt(variance), support.upper - support.lower))

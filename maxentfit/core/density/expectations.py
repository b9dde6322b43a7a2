"""Expected values of any functions under a density, including those that a heavy tail makes infinite."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.cumulative import Cumulative
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.evaluate import evaluate, logarithm
from maxentfit.core.expressions.points import Points
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Integral
from maxentfit.core.quadrature.mesh import LINEAR, Heading, Mesh, OuterPanel

_LOG_NEGLIGIBLE_TERM = -700
_SLOWEST_DECAY = 1e-7  # an integrand that falls more slowly than this, in ln(distance), has no finite integral
_LOG_OUTWEIGHS_OVERFLOW = -750  # a mass below this makes nothing of a value that has only just overflowed


class Integrable(Protocol):
    """What an expected value needs of a density."""

    @property
    def cumulative(self) -> Cumulative: ...

    def log_density(self, where: Points | Array) -> Array: ...

    def integral_of(self, functions: Sequence[Expression]) -> Integral: ...


class SignedLogs(NamedTuple):
    signs: Array
    logs: Array

    @classmethod
    def of(cls, values: Array) -> SignedLogs:
        return cls(np.nan_to_num(np.sign(values)), np.log(np.abs(values)))


Integrand = Callable[[Points], SignedLogs]


def sum_with_remainders(form: Integrable, integrand: Integrand, mesh: Mesh, points: Points, log_masses: Array) -> float:
    """Over the nodes of the mesh, and beyond each of its ends. Infinite or NaN when a tail is too heavy."""
    signs, logs = integrand(points)
    is_lost = (log_masses == -np.inf) | (~(logs < np.inf) & (log_masses < _LOG_OUTWEIGHS_OVERFLOW))
    log_terms = np.where(is_lost, -np.inf, log_masses + logs)
    total = float(signs @ np.exp(log_terms))
    for outer in mesh.outermost():
        has_died_away = mesh.by_panel(log_terms)[outer.panel].max() < _LOG_NEGLIGIBLE_TERM
        if mesh.side[outer.panel] != LINEAR and not has_died_away:
            total += _remainder(form, integrand, mesh, outer)
    return total


def _remainder(form: Integrable, integrand: Integrand, mesh: Mesh, outer: OuterPanel) -> float:
    """Beyond the last panel the integrand is a power of the distance, whose integral has a closed form."""
    edges, log_slopes = mesh.across([outer], 2)
    signs, logs = integrand(edges)
    inner, last = form.log_density(edges) + log_slopes + logs
    if not np.isfinite(last):
        return 0.0
    decay = (inner - last) / (mesh.stop[outer.panel] - mesh.start[outer.panel])
    size = np.exp(last) / decay if decay > _SLOWEST_DECAY else math.inf
    return math.copysign(size, signs[-1])


@quiet
def expectation(
    form: Integrable, function: Expression, *, minus: float = 0.0, guide: Expression | None = None
) -> float:
    """E (function(X) - minus), on a mesh that follows the kinks, singularities and cycles of it, or of `guide`.

    A large constant must be taken off here and not afterwards, since it would magnify the error of the rule.
    """

    def integrand(points: Points) -> SignedLogs:
        signs, logs = SignedLogs.of(evaluate(function, points) - minus)
        if (logs == np.inf).any():  # the logarithm of x^4 or exp(x) can be had without the overflow
            direct = evaluate(logarithm(function), points)
            logs = np.where((logs == np.inf) & np.isfinite(direct), direct, logs)
        return SignedLogs(signs, logs)

    def over(mesh: Mesh) -> float:
        points, log_weights = mesh.rule()
        log_masses = form.log_density(points) + log_weights
        mass = sum_with_remainders(form, _one, mesh, points, log_masses)
        return sum_with_remainders(form, integrand, mesh, points, log_masses) / mass

    own = form.cumulative.resolved_mesh
    try:
        mesh = form.integral_of([function if guide is None else guide]).mesh
    except SolveError:
        rough = over(own)
        if math.isfinite(rough):
            raise
        return rough
    return over(_continued(mesh, own))


def _one(points: Points) -> SignedLogs:
    return SignedLogs.of(np.ones(len(points.x)))


def _continued(mesh: Mesh, own: Mesh) -> Mesh:
    """A mesh stops where its function grows too large for the solver. The density's own panels carry on from there."""
    for heading in Heading:
        outer, own_outer = _open_end(mesh, heading), _open_end(own, heading)
        if outer is None or own_outer is None:
            continue
        edge = mesh.across([outer], 2)[0].x[-1]
        cut = own.cut_at(np.array([edge]))
        middles = cut.position((cut.start + cut.stop) / 2)
        beyond = cut.take(heading * (middles - edge) > 0)
        if len(beyond):
            beyond = replace(beyond, end=np.full(len(beyond), mesh.end[outer.panel]))
            mesh = mesh.inserting(len(mesh) if heading is Heading.RIGHT else 0, beyond)
    return mesh


def _open_end(mesh: Mesh, heading: Heading) -> OuterPanel | None:
    for outer in mesh.outermost():
        if outer.heading is heading and mesh.side[outer.panel] == heading:
            return outer
    return None

"""Adaptive integration of prior(x) * exp(-sum of multipliers * functions), checked on two other rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, TINY, Array, normalise_logs
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import evaluate, evaluate_all, logarithm
from maxentfit.core.expressions.points import Points
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.mesh import NO_INTEGERS, ORDER, Mesh, QuadratureRule

TOLERANCE = 1e-13  # of each panel's error, as a share of the whole integral
_MOST_NEW_PANELS = 4000
_MOST_GROWTH = 3  # a mesh that follows many cycles may need each of its panels split
_MOST_ROUNDS = 80  # of halving, which takes a panel down to the spacing of floats
HUGE = 1e150  # its square is still finite
_TRUSTED_DEPTH = 0.7  # a function that fails this near the centre is undefined, not merely overflowing
_FAR_FROM_RESOLVED = 1e7  # a panel this many times over its allowance is cut in four, not in two
_SHARP_PEAK = 5  # a fall in log mass, from one node to the next, that neither rule can follow
_NEGLIGIBLE_PEAK = -40  # the log mass below which even a hidden peak would not matter
_FINE_ORDER = 2 * ORDER

# The witness is a Clenshaw-Curtis rule of this degree. It has fewer digits than the Gauss rules, hence its tolerance.
_WITNESS_DEGREE = 24
_WITNESS_TOLERANCE = 1e-10
_INSIDE_EDGE = 1e-9  # of a panel's width: where its end nodes lie, so that they see their own side of a step


class BasisValues(NamedTuple):
    """The functions (one row each) at a rule's nodes, and the log weights with the prior folded in."""

    values: Array
    log_weights: Array

    def log_masses(self, multipliers: Array) -> Array:
        return self.log_weights - multipliers @ self.values


class _KeptTable(NamedTuple):
    mesh: Mesh
    order: int
    parts: int
    table: BasisValues


@dataclass(frozen=True)
class Basis:
    """Information functions and a prior."""

    functions: tuple[Expression, ...]
    prior: Expression | None = None

    @cached_property
    def log_prior(self) -> Expression | None:
        return None if self.prior is None else logarithm(self.prior)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """Everything in the exponent: the functions, then the log of the prior."""
        return self.functions if self.log_prior is None else (*self.functions, self.log_prior)

    def at(self, points: Points | Array, log_weights: Array | float = 0.0) -> BasisValues:
        values = evaluate_all(self.functions, points)
        log_prior = np.zeros(values.shape[1:]) if self.log_prior is None else evaluate(self.log_prior, points)
        return BasisValues(values, log_weights + log_prior)

    def table(self, mesh: Mesh, order: int = ORDER, parts: int = 1) -> BasisValues:
        """The last table is kept, since several steps of a solve start from the same mesh."""
        if not len(mesh):  # integers alone have one rule
            order, parts = ORDER, 1
        kept: _KeptTable | None = self.__dict__.get("_kept")
        if kept is None or kept.mesh is not mesh or (kept.order, kept.parts) != (order, parts):
            kept = _KeptTable(mesh, order, parts, table=self.at(*mesh.rule(order, parts)))
            self.__dict__["_kept"] = kept
        return kept.table

    def __getstate__(self) -> dict[str, object]:
        return {"functions": self.functions, "prior": self.prior}

    def trimmed(self, mesh: Mesh, order: int = ORDER) -> Mesh:
        """The mesh without the far panels where a function overflows. Refuses a function undefined elsewhere."""
        values, log_weights = self.table(mesh, order)
        prior_usable = log_weights < np.inf
        usable = np.vstack([np.abs(values) < HUGE, prior_usable])
        if usable.all() and log_weights.max() > -np.inf:
            return mesh
        undefined = np.argwhere(~usable & (mesh.node_depths(order) <= _TRUSTED_DEPTH))
        if len(undefined):
            row, node = undefined[0]
            raise self._undefined(row, mesh.rule(order).points.x[node])
        if not log_weights[prior_usable].max() > -np.inf:
            raise InputError(f"the prior {self.prior} is zero all over the support. Change one of them.")
        broken = ~mesh.by_panel(usable, order).all(axis=(0, 2))
        keep = np.ones(len(mesh), dtype=bool)
        for end in set(mesh.end[broken]):
            towards_end = mesh.end == end
            keep &= ~towards_end | (mesh.depth < mesh.depth[broken & towards_end].min())
        return mesh.take(keep)

    def _undefined(self, row: int, x: float) -> InputError:
        if row < len(self.functions):
            fault = f"the function {self.functions[row]} is undefined or too large"
        else:
            fault = f"the prior {self.prior} is negative or undefined"
        return InputError(
            f"{fault} at x = {x:.6g}, which is inside the support. Narrow the support, or change the expression."
        )


@dataclass(frozen=True, eq=False)
class Integral:
    """Integrals on the finer of a mesh's two rules."""

    mesh: Mesh
    table: BasisValues
    probabilities: Array
    log_total: float
    resolved: bool  # the two rules agree
    refined: bool  # the mesh is not the one that was given

    @cached_property
    def means(self) -> Array:
        return self.table.values @ self.probabilities

    @cached_property
    def sizes(self) -> Array:
        """E |g|, which errors are measured against."""
        return np.abs(self.table.values) @ self.probabilities

    @cached_property
    def spreads(self) -> Array:
        """E |g - E g|."""
        return np.abs(self.table.values - self.means[:, None]) @ self.probabilities


def integrate(
    basis: Basis, multipliers: Array, mesh: Mesh, tolerance: float = TOLERANCE, coarse: BasisValues | None = None
) -> Integral:
    """Split panels until halving them changes neither the mass nor any moment. `coarse` is the mesh's own table.

    At the full tolerance, a rule of another family must then agree too.
    """
    most_panels = panel_budget(mesh)
    rounds = 0
    while True:
        fine = basis.table(mesh, parts=2)
        log_masses = fine.log_masses(multipliers)
        probabilities, log_total = normalise_logs(log_masses)
        if not np.isfinite(log_total) or len(mesh) > most_panels or rounds == _MOST_ROUNDS:
            return Integral(mesh, fine, probabilities, log_total, resolved=False, refined=True)
        integral = Integral(mesh, fine, probabilities, log_total, resolved=True, refined=rounds > 0)
        if not len(mesh):
            return integral
        sums = _PanelSums(integral, multipliers)
        excess = sums.excess_errors(basis.table(mesh) if coarse is None else coarse, ORDER, tolerance)
        excess[_hidden_peaks(log_masses[: len(mesh) * _FINE_ORDER] - log_total)] = np.inf
        if tolerance <= TOLERANCE and excess.max() <= 1:
            witness = basis.at(*witness_rule(mesh))
            excess = sums.excess_errors(witness, _WITNESS_DEGREE + 1, _WITNESS_TOLERANCE)
        if excess.max() <= 1:
            return integral
        parts = np.where(excess <= 1, 1, np.where(excess < _FAR_FROM_RESOLVED, 2, 4))
        mesh, coarse = mesh.split(parts), None
        rounds += 1


def panel_budget(mesh: Mesh) -> int:
    """The most panels that refining this mesh may lead to."""
    return _MOST_NEW_PANELS + _MOST_GROWTH * len(mesh)


def witness_rule(mesh: Mesh) -> QuadratureRule:
    """A rule on the panels alone, with nodes at their edges and middles, where no Gauss rule of ours looks.

    A step that lies in one of those gaps looks the same to a Gauss rule and to its halves, so they would agree.
    """
    panels = replace(mesh, integers=NO_INTEGERS) if mesh.integers else mesh
    return panels.rule_from(*_clenshaw_curtis())


@cache
def _clenshaw_curtis() -> tuple[Array, Array]:
    angles = np.pi * np.arange(_WITNESS_DEGREE + 1) / _WITNESS_DEGREE
    nodes = np.clip((1 - np.cos(angles)) / 2, _INSIDE_EDGE, 1 - _INSIDE_EDGE)
    # These weights integrate every Chebyshev polynomial up to the degree exactly.
    degrees = np.arange(_WITNESS_DEGREE + 1)
    polynomials = np.cos(np.outer(degrees, np.arccos(2 * nodes - 1)))
    integrals = np.zeros(len(degrees))
    integrals[::2] = 1 / (1 - degrees[::2] ** 2)
    return nodes, np.linalg.solve(polynomials, integrals)


class _PanelSums:
    """Each panel's share of the mass and of every centred moment on the fine rule, to hold other rules against."""

    def __init__(self, fine: Integral, multipliers: Array) -> None:
        self.fine = fine
        self.multipliers = multipliers
        terms = self._terms(fine.table.values, fine.probabilities)
        self.sums = fine.mesh.by_panel(terms, _FINE_ORDER).sum(axis=2)
        self.totals = np.abs(terms).sum(axis=1)
        self.rounding_of_exponent = EPSILON * (np.abs(multipliers) @ fine.sizes + abs(fine.log_total))
        self.rounding_of_functions = np.concatenate([[TINY], 4 * EPSILON * fine.sizes + TINY])

    def _terms(self, values: Array, probabilities: Array) -> Array:
        terms = np.empty((len(values) + 1, len(probabilities)))
        terms[0] = probabilities
        np.multiply(values - self.fine.means[:, None], probabilities, out=terms[1:])
        return terms

    def excess_errors(self, other: BasisValues, nodes_per_panel: int, tolerance: float) -> Array:
        """For each panel, the worst disagreement on the mass or a moment, as a multiple of what is allowed."""
        count = len(self.fine.mesh) * nodes_per_panel
        values = other.values[:, :count]
        probabilities = np.exp(other.log_weights[:count] - self.multipliers @ values - self.fine.log_total)
        terms = np.where(probabilities > 0, self._terms(values, probabilities), 0)
        sums = self.fine.mesh.by_panel(terms, nodes_per_panel).sum(axis=2)
        allowed = max(tolerance, self.rounding_of_exponent) * self.totals + self.rounding_of_functions
        return (np.abs(self.sums - sums) / allowed[:, None]).max(axis=0)


def _hidden_peaks(log_masses: Array) -> Array:
    """Panels with a local maximum so sharp that real mass could lie between the nodes of both rules."""
    steps = np.diff(log_masses)
    peaks = np.flatnonzero(np.append(True, steps > 0) & np.append(steps <= 0, True))
    steps[_FINE_ORDER - 1 :: _FINE_ORDER] = 0  # a real jump may lie between panels
    steps = np.concatenate([[0], np.where(np.isfinite(steps), np.abs(steps), 0), [0]])
    sharpness = np.maximum(steps[peaks], steps[peaks + 1])
    possible_height = log_masses[peaks] + sharpness / 2
    return peaks[(sharpness > _SHARP_PEAK) & (possible_height > _NEGLIGIBLE_PEAK)] // _FINE_ORDER

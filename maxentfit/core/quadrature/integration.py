"""Adaptive integration of prior(x) * exp(-sum of multipliers * functions), checked on a finer rule."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, normalise_logs
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import Points, evaluate, evaluate_all, logarithm
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.mesh import ORDER, Mesh

TOLERANCE = 1e-13
MOST_PANELS = 4000
_HUGE = 1e150  # its square is still finite
_NEGLIGIBLE_END = 1e-13
_TRUSTED_DEPTH = 0.7


class BasisValues(NamedTuple):
    """The functions (one row each) at a rule's nodes, and the log weights with the prior folded in."""

    values: Array
    log_weights: Array

    def log_masses(self, multipliers: Array) -> Array:
        return self.log_weights - multipliers @ self.values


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
        return self.functions if self.log_prior is None else (*self.functions, self.log_prior)

    def at(self, points: Points | Array, log_weights: Array | float = 0.0) -> BasisValues:
        values = evaluate_all(self.functions, points)
        prior = np.zeros(values.shape[1:]) if self.log_prior is None else evaluate(self.log_prior, points)
        return BasisValues(values, log_weights + prior)

    def table(self, mesh: Mesh, order: int = ORDER, parts: int = 1) -> BasisValues:
        """The last table is kept, since several steps of a solve start from the same mesh."""
        last = self.__dict__.get("_last")
        if last is None or last[0] is not mesh or last[1] != (order, parts):
            last = self.__dict__["_last"] = mesh, (order, parts), self.at(*mesh.rule(order, parts))
        table: BasisValues = last[2]
        return table

    def __getstate__(self) -> dict[str, object]:
        return {"functions": self.functions, "prior": self.prior}

    def trimmed(self, mesh: Mesh, order: int = ORDER) -> Mesh:
        """The mesh without the far panels where a function overflows. Refuses a function undefined elsewhere."""
        values, log_weights = self.table(mesh, order)
        usable = np.vstack([np.abs(values) < _HUGE, log_weights < np.inf])
        if usable.all() and log_weights.max() > -np.inf:
            return mesh
        depth = np.concatenate([np.repeat(mesh.depth, order), np.zeros(len(mesh.integers))])
        for row, node in np.argwhere(~usable & (depth <= _TRUSTED_DEPTH))[:1]:
            what = f"the function {self.functions[row]}" if row < len(values) else f"the prior {self.prior}"
            fault = "undefined or too large" if row < len(values) else "negative or undefined"
            raise InputError(
                f"{what} is {fault} at x = {mesh.rule(order).points.x[node]:.6g}, which is inside the support."
                " Narrow the support, or change the expression."
            )
        if not log_weights[usable[-1]].max() > -np.inf:
            raise InputError(f"the prior {self.prior} is zero all over the support. Change one of them.")
        broken = ~np.logical_and.reduce(usable)[: len(mesh) * order].reshape(-1, order).all(axis=1)
        keep = np.ones(len(mesh), dtype=bool)
        for end in set(mesh.end[broken]):
            keep &= (mesh.end != end) | (mesh.depth < mesh.depth[broken & (mesh.end == end)].min())
        return mesh.take(keep)


@dataclass(frozen=True)
class Integral:
    """Integrals on the finer rule of a mesh whose two rules agree, if `resolved`."""

    mesh: Mesh
    table: BasisValues
    probabilities: Array
    log_total: float
    resolved: bool
    refined: bool

    @cached_property
    def means(self) -> Array:
        return self.table.values @ self.probabilities

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.table.values) @ self.probabilities

    @cached_property
    def spreads(self) -> Array:
        return np.abs(self.table.values - self.means[:, None]) @ self.probabilities


def integrate(
    basis: Basis, multipliers: Array, mesh: Mesh, tolerance: float = TOLERANCE, coarse: BasisValues | None = None
) -> Integral:
    """Split panels until halving them changes neither the mass nor any moment."""
    for round_number in range(80):
        fine = basis.table(mesh, parts=2)
        log_masses = fine.log_masses(multipliers)
        probabilities, log_total = normalise_logs(log_masses)
        if not np.isfinite(log_total) or len(mesh) > MOST_PANELS:
            break
        if coarse is None or round_number:
            coarse = basis.table(mesh)
        coarse_probabilities = np.exp(coarse.log_masses(multipliers) - log_total)
        means = (fine.values @ probabilities)[:, None]
        fine_terms = np.vstack([probabilities, (fine.values - means) * probabilities])
        coarse_terms = np.vstack([coarse_probabilities, (coarse.values - means) * coarse_probabilities])
        count, rows = len(mesh), len(fine_terms)
        fine_sums = fine_terms[:, : count * 2 * ORDER].reshape(rows, count, 2 * ORDER).sum(axis=2)
        coarse_sums = coarse_terms[:, : count * ORDER].reshape(rows, count, ORDER).sum(axis=2)
        sizes = np.abs(fine.values) @ probabilities
        rounding = EPSILON * (np.abs(multipliers) @ sizes + abs(log_total))
        allowed = max(tolerance, rounding) * np.abs(fine_terms).sum(axis=1)
        allowed[1:] += 4 * EPSILON * sizes
        excess = (np.abs(fine_sums - coarse_sums) / (allowed[:, None] + 1e-300)).max(axis=0)
        parts = np.where(excess <= 1, 1, np.where(excess < 1e7, 2, 4))
        parts[_hidden_peaks(log_masses[: count * 2 * ORDER] - log_total)] = 4
        if not (parts > 1).any():
            return Integral(mesh, fine, probabilities, log_total, True, round_number > 0)
        previous, mesh = mesh, mesh.split(parts)
        if round_number == 79:
            mesh = previous
    return Integral(mesh, fine, probabilities, log_total, False, True)


def _hidden_peaks(log_masses: Array) -> Array:
    """Panels with a local maximum so sharp that real mass could lie between the nodes of both rules."""
    if not len(log_masses):
        return np.zeros(0, dtype=int)
    steps = np.diff(log_masses)
    peaks = np.flatnonzero(np.append(True, steps > 0) & np.append(steps <= 0, True))
    steps[2 * ORDER - 1 :: 2 * ORDER] = 0  # a real jump may lie between panels
    steps = np.concatenate([[0], np.where(np.isfinite(steps), np.abs(steps), 0), [0]])
    sharpness = np.maximum(steps[peaks], steps[peaks + 1])
    return peaks[(sharpness > 5) & (log_masses[peaks] + sharpness / 2 > -40)] // (2 * ORDER)


def leaking_end(basis: Basis, multipliers: Array, mesh: Mesh, coarse: BasisValues | None = None) -> float | None:
    """The first open or singular end towards which the density, or a moment's integrand, does not die away."""
    outermost = mesh.outermost()
    if not outermost:
        return None
    table = basis.table(mesh) if coarse is None else coarse
    log_masses = table.log_masses(multipliers)
    probabilities, _ = normalise_logs(log_masses)
    sizes = np.abs(table.values) @ probabilities + 1e-300
    leaks = []
    for panel, way in outermost:
        node = panel * ORDER + (ORDER - 1 if way > 0 else 0)
        share = probabilities[node] * (1 + (np.abs(table.values[:, node]) / sizes).max(initial=0))
        rising = log_masses[node] > log_masses[node - way]
        if not share < _NEGLIGIBLE_END or rising or _bends_upwards(basis, multipliers, mesh, panel, way):
            first = np.flatnonzero(mesh.end == mesh.end[panel])[0]
            is_open = mesh.anchor[panel] != mesh.anchor[first] or mesh.side[panel] == way
            leaks.append((log_masses[node], way * np.inf if is_open else float(mesh.anchor[panel])))
    return max(leaks)[1] if leaks else None


def _bends_upwards(basis: Basis, multipliers: Array, mesh: Mesh, panel: int, way: int) -> bool:
    """Whether the log-log slope rises steadily, so that the density turns up beyond the range of floats."""
    t = np.linspace(mesh.start[panel], mesh.stop[panel], 4)[None, ::way]
    offset, log_slope = mesh.offsets(t, np.array([panel]))
    points = Points(np.full(4, mesh.anchor[panel]), offset[0])
    heights = basis.at(points, np.ravel(log_slope)).log_masses(multipliers)
    first, second = np.diff(heights, 2)
    return bool(second > 1e-7 * (1 + np.abs(heights).max() / 100) and second > 0.99 * first)


def summation_error(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The leading Euler-Maclaurin term, |f'| / 24, where a sum over integers hands over to an integral."""
    mesh = integral.mesh
    if not mesh.integers or not len(mesh):
        return 0.0
    first, last = mesh.integers[0], mesh.integers[-1]
    pairs = [(first, first + 1)] * bool(mesh.left_edges[0] < first)
    pairs += [(last - 1, last)] * bool(mesh.left_edges[-1] > last)
    table = basis.at(np.array(pairs, dtype=float).ravel())
    masses = np.exp(table.log_masses(multipliers) - integral.log_total)
    terms = np.vstack([masses, masses * table.values / (integral.sizes[:, None] + 1e-300)])
    handover = np.abs(terms[:, ::2] - terms[:, 1::2]).max() / 24
    # Inside the integrated part, the density must change little from one integer to the next.
    count = len(mesh) * 2 * ORDER
    x, probabilities = mesh.rule(parts=2).points.x[:count], integral.probabilities[:count]
    spread = np.sqrt(probabilities @ (x - probabilities @ x / (probabilities.sum() + 1e-300)) ** 2)
    return float(max(handover, probabilities.sum() if spread < 2 * np.sqrt(probabilities.sum()) else 0))

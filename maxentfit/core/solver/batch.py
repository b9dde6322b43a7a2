"""Many nearby problems at once: the same functions, other moments, and Newton steps as matrix products.

A density near a base density p is p(x) exp(-tilt . s(x)), normalised. The scores s are the functions less their means,
whitened under p. A target is a value for the mean of the scores.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, normalise_logs, quiet, triangular_factor
from maxentfit.core.density.exponential import ExponentialForm
from maxentfit.core.expressions.evaluate import Points
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.quadrature.mesh import ORDER, Mesh
from maxentfit.core.solver.likelihood import CACHED_ENTRIES, Likelihood, blocks, node_probabilities

TOLERANCE = 1e-7  # in standard deviations of the functions
_LOG_NEGLIGIBLE = -55.0  # a probability of 1e-24, which no nearby density makes matter
LOG_UNREACHABLE = 2 * _LOG_NEGLIGIBLE  # nodes with less mass than this are dropped
_DEPENDENT = 1e-9  # a direction with a smaller spread than this is a dependence among the functions
_REFINEMENTS = (1, 4)  # parts of each panel: a quick rule first, then a finer one for the rows that it failed
_STEEP_PANEL_PARTS = 4
_SEPARATION = 1.0  # a margin in the exponent that rounding cannot explain

_NEARLY_THERE = 1e-10  # a gain; the next step squares the error, to well within the tolerance


class SolvedBatch(NamedTuple):
    """One row a target. `infeasible` marks those for which the tilt proves that no weights on the nodes will do."""

    tilts: Array
    log_totals: Array
    verified: Array
    infeasible: Array


class Neighbourhood:
    """The densities near one base density. `extra` functions join in with a base multiplier of 0."""

    @quiet
    def __init__(self, form: ExponentialForm, extra: Sequence[Expression] = ()) -> None:
        self.form = form
        self.basis = Basis((*form.basis.functions, *extra), form.basis.prior)
        self.multipliers = np.append(form.multipliers, np.zeros(len(extra)))
        self.whole = form.integral_of(extra).mesh if extra else form.integral.mesh
        self.mesh = self._within_reach(self.whole)
        table = self.basis.table(self.mesh)
        probabilities, _ = normalise_logs(table.log_masses(self.multipliers))
        self.means = table.values @ probabilities
        weighted = (table.values - self.means[:, None]) * np.sqrt(probabilities)
        norms = np.linalg.norm(weighted, axis=1) + TINY
        left, singular, _ = np.linalg.svd(triangular_factor(weighted / norms[:, None]).T, full_matrices=False)
        keep = singular > _DEPENDENT
        self.whitening = (left[:, keep] / singular[keep]).T / norms
        self.colouring = norms[:, None] * left[:, keep] * singular[keep]

    def _within_reach(self, mesh: Mesh) -> Mesh:
        """The mesh cut where the base density is negligible."""
        mesh, logs = self._without_empty_ends(mesh)
        if not len(mesh):
            return mesh
        # An outer panel may reach far past the mass, where a small tilt would explode.
        mesh = mesh.split(np.where(logs.min(axis=1) < LOG_UNREACHABLE, _STEEP_PANEL_PARTS, 1))
        mesh, _ = self._without_empty_ends(mesh)
        return mesh

    def _without_empty_ends(self, mesh: Mesh) -> tuple[Mesh, Array]:
        """The panels from the first to the last that holds mass; and their nodes' log masses, one row a panel."""
        log_masses = self.basis.table(mesh).log_masses(self.multipliers) - self.form.integral.log_total
        logs = log_masses[: len(mesh) * ORDER].reshape(-1, ORDER)
        kept = np.flatnonzero(logs.max(axis=1) > _LOG_NEGLIGIBLE)
        if len(kept):
            kept = np.arange(kept[0], kept[-1] + 1)
        return mesh.take(kept), logs[kept]

    @property
    def size(self) -> int:
        """The number of independent scores."""
        return len(self.whitening)

    @quiet
    def at(self, points: Points | Array, log_weights: Array | float = 0.0) -> BasisValues:
        """The scores at these points, with the base density's log masses as their weights."""
        table = self.basis.at(points, log_weights)
        log_masses = table.log_masses(self.multipliers) - self.form.integral.log_total
        return BasisValues(self.whitening @ (table.values - self.means[:, None]), log_masses)

    def nodes(self, mesh: Mesh, parts: int = 1, floor: float = -np.inf) -> BasisValues:
        """The nodes of a mesh's rule whose log mass is above the floor."""
        scores, log_masses = self.at(*mesh.rule(ORDER, parts))
        alive = log_masses > floor
        return BasisValues(scores[:, alive], log_masses[alive])

    @quiet
    def solve(self, targets: Array, *, whole_support: bool = False) -> SolvedBatch:
        """Each answer is verified on a finer rule: of the whole support, if asked."""
        count = len(targets)
        solved = SolvedBatch(
            tilts=-targets,
            log_totals=np.zeros(count),
            verified=np.zeros(count, dtype=bool),
            infeasible=np.zeros(count, dtype=bool),
        )
        mesh = self.mesh
        pending = np.arange(count)
        for parts in _REFINEMENTS:
            floor = LOG_UNREACHABLE * parts
            coarse = self.nodes(mesh, parts, floor)
            fine = self.nodes(self.whole, 2 * parts) if whole_support else self.nodes(mesh, 2 * parts, floor)
            for block in blocks(len(pending), max(1, 4 * CACHED_ENTRIES // len(coarse.log_weights))):
                _solve_rows(coarse, fine, targets, pending[block], solved)
            pending = np.flatnonzero(~solved.verified & ~solved.infeasible)
            if not len(pending):
                break
            if whole_support:
                mesh = self.whole
        return solved


def _solve_rows(coarse: BasisValues, fine: BasisValues, targets: Array, rows: Array, solved: SolvedBatch) -> None:
    """Solve these rows on the coarse nodes, check them on the fine ones, and write the outcome into `solved`."""
    found = Likelihood(coarse, targets[rows]).maxima(np.zeros_like(targets[rows]), _NEARLY_THERE)
    tilts = found.points + np.where(found.converged[:, None], found.steps, 0)
    probabilities, log_totals = node_probabilities(fine, tilts)
    errors = np.abs(probabilities @ fine.values.T - targets[rows]).max(axis=1, initial=0)
    verified = errors < TOLERANCE
    solved.tilts[rows] = tilts
    solved.log_totals[rows] = log_totals
    solved.verified[rows] = verified

    doubtful = rows[~verified]
    least_exponents = (solved.tilts[doubtful] @ fine.values).min(axis=1, initial=np.inf)
    at_targets = (solved.tilts[doubtful] * targets[doubtful]).sum(axis=1)
    solved.infeasible[doubtful] = least_exponents - at_targets > _SEPARATION


class Cells:
    """The cells between increasing edges, with both tails: their probabilities under many tilts at once."""

    @quiet
    def __init__(self, around: Neighbourhood, edges: Array, order: int = 2) -> None:
        mesh = around.mesh.cut_at(edges)
        rule = mesh.rule(order)
        scores, log_masses = around.at(*rule)
        # Few nodes serve for the tilt, which is smooth, once each panel has its exact base mass.
        exact = _panel_masses(around.at(*mesh.rule()).log_weights, len(mesh), ORDER)
        rough = _panel_masses(log_masses, len(mesh), order)
        log_masses[: len(mesh) * order] += np.repeat(np.log(exact / rough), order)
        alive = np.flatnonzero(log_masses > LOG_UNREACHABLE)
        alive = alive[np.argsort(rule.points.x[alive], kind="stable")]
        self.nodes = BasisValues(scores[:, alive], log_masses[alive])
        self.x = rule.points.x[alive]
        self.cell_of = edges.searchsorted(self.x, side="left")
        self.count = len(edges) + 1
        self.occupied, self.starts = np.unique(self.cell_of, return_index=True)

    def totals(self, terms: Array) -> Array:
        """Sums over each cell's nodes, along the last axis."""
        sums = np.add.reduceat(terms, self.starts, axis=-1)
        if len(self.occupied) == self.count:
            return sums
        padded = np.zeros((*terms.shape[:-1], self.count))
        padded[..., self.occupied] = sums
        return padded

    def probabilities(self, tilts: Array) -> Array:
        """One row a tilt, and one column a cell."""
        found = np.empty((len(tilts), self.count))
        for block in blocks(len(tilts), max(1, CACHED_ENTRIES // len(self.cell_of))):
            masses, _ = node_probabilities(self.nodes, tilts[block])
            found[block] = self.totals(masses)
        return found

    def cdfs(self, tilts: Array) -> Array:
        """One row a tilt, and one column an edge."""
        return np.cumsum(self.probabilities(tilts), axis=1)[:, :-1]

    def averages(self, values: Array) -> Array:
        """Each cell's mean, under the base density, of values at the nodes along the last axis."""
        masses = np.exp(self.nodes.log_weights)
        return self.totals(values * masses) / (self.totals(masses) + TINY)

    def mean_scores(self) -> Array:
        """One row a cell."""
        return self.averages(self.nodes.values).T


def _panel_masses(log_masses: Array, panels: int, order: int) -> Array:
    return np.exp(log_masses[: panels * order]).reshape(-1, order).sum(axis=1)

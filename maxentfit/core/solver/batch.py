"""Many nearby problems at once: the same functions, other moments, and Newton steps as matrix products."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs, quiet, triangular_factor
from maxentfit.core.density.exponential import ExponentialForm
from maxentfit.core.expressions.evaluate import Points
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.quadrature.mesh import ORDER, Mesh

TOLERANCE = 1e-7  # in standard deviations of the functions
_LOG_NEGLIGIBLE = -55.0
_BLOCK = 40_000  # matrix entries that stay in cache


class Nodes(NamedTuple):
    """Whitened functions (one row each) and the base density's log masses."""

    scores: Array
    log_masses: Array

    def probabilities(self, tilts: Array) -> tuple[Array, Array]:
        """For each tilt: its probabilities, and the log of their total before normalising."""
        masses = self.log_masses - tilts @ self.scores
        top = masses.max(axis=1, keepdims=True)
        masses -= top
        np.exp(masses, out=masses)
        totals = masses.sum(axis=1, keepdims=True)
        masses *= 1 / totals
        return masses, (top + np.log(totals))[:, 0]


class Solved(NamedTuple):
    tilts: Array
    log_totals: Array
    verified: Array
    infeasible: Array  # proved on the nodes


class Neighbourhood:
    """Densities p(x) exp(-tilt . s(x)), where s is the functions less their means, whitened under p.

    `extra` functions join in with a base multiplier of 0. The support is cut where p is below 1e-24 in probability.
    """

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
        norms = np.linalg.norm(weighted, axis=1) + 1e-300
        left, singular, _ = np.linalg.svd(triangular_factor(weighted / norms[:, None]).T, full_matrices=False)
        keep = singular > 1e-9
        self.whitening = (left[:, keep] / singular[keep]).T / norms
        self.colouring = norms[:, None] * left[:, keep] * singular[keep]

    def _within_reach(self, mesh: Mesh) -> Mesh:
        for final in (False, True) if len(mesh) else ():
            logs = self._log_masses(mesh)[: len(mesh) * ORDER].reshape(-1, ORDER)
            alive = np.flatnonzero(logs.max(axis=1) > _LOG_NEGLIGIBLE)
            if not len(alive):
                return mesh.take(alive)
            mesh, logs = mesh.take(np.arange(alive[0], alive[-1] + 1)), logs[alive[0] : alive[-1] + 1]
            if not final:  # an outer panel may reach far past the mass, where a small tilt would explode
                mesh = mesh.split(np.where(logs.min(axis=1) < 2 * _LOG_NEGLIGIBLE, 4, 1))
        return mesh

    def _log_masses(self, mesh: Mesh) -> Array:
        return self.basis.table(mesh).log_masses(self.multipliers) - self.form.integral.log_total

    @property
    def size(self) -> int:
        return len(self.whitening)

    def whiten(self, moments: Array) -> Array:
        """Rows of moments as targets."""
        return (moments - self.means) @ self.whitening.T

    @quiet
    def at(self, points: Points | Array, log_weights: Array | float = 0.0) -> Nodes:
        table = self.basis.at(points, log_weights)
        log_masses = table.log_masses(self.multipliers) - self.form.integral.log_total
        return Nodes(self.whitening @ (table.values - self.means[:, None]), log_masses)

    def nodes(self, mesh: Mesh, order: int = ORDER, parts: int = 1, floor: float = -np.inf) -> Nodes:
        scores, log_masses = self.at(*mesh.rule(order, parts))
        alive = log_masses > floor
        return Nodes(scores[:, alive], log_masses[alive])

    @quiet
    def solve(self, targets: Array, *, whole_support: bool = False) -> Solved:
        """Each answer is verified on a finer rule: of the whole support, if asked."""
        count = len(targets)
        solved = Solved(targets * -1.0, np.zeros(count), np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))
        mesh, pending = self.mesh, np.arange(count)
        for parts in (1, 4):
            floor = 2 * _LOG_NEGLIGIBLE * parts
            coarse = self.nodes(mesh, ORDER, parts, floor)
            fine = (
                self.nodes(self.whole, ORDER, 2 * parts) if whole_support else self.nodes(mesh, ORDER, 2 * parts, floor)
            )
            step = max(1, 4 * _BLOCK // len(coarse.log_masses))
            for first in range(0, len(pending), step):
                rows = pending[first : first + step]
                tilts = _newton(coarse, targets[rows])
                probabilities, solved.log_totals[rows] = fine.probabilities(tilts)
                errors = np.abs(probabilities @ fine.scores.T - targets[rows]).max(axis=1, initial=0)
                solved.tilts[rows], solved.verified[rows] = tilts, errors < TOLERANCE
                doubtful = rows[~(errors < TOLERANCE)]
                margins = (solved.tilts[doubtful] @ fine.scores).min(axis=1, initial=np.inf) - (
                    solved.tilts[doubtful] * targets[doubtful]
                ).sum(axis=1)
                solved.infeasible[doubtful] = margins > 1
            pending = np.flatnonzero(~solved.verified & ~solved.infeasible)
            mesh = self.whole if whole_support else mesh
            if not len(pending):
                break
        return solved


def _newton(nodes: Nodes, targets: Array) -> Array:
    """Damped Newton steps for every row together. A row that overshoots has its last step halved."""
    count, size = targets.shape
    first, second = np.triu_indices(size)
    features = np.vstack([nodes.scores, nodes.scores[first] * nodes.scores[second]]).T
    tilts, steps, best = np.zeros((count, size)), -targets.copy(), np.zeros(count)
    rows = np.arange(count if size else 0)
    for _ in range(80):
        if not len(rows):
            break
        trial = tilts[rows] + steps[rows]
        probabilities, log_totals = nodes.probabilities(trial)
        dual = log_totals + (trial * targets[rows]).sum(axis=1)
        better = dual <= best[rows] + 1e-12
        steps[rows[~better]] /= 3
        moved = rows[better]
        tilts[moved], best[moved] = trial[better], dual[better]
        sums = (probabilities @ features)[better]
        means, hessians = sums[:, :size], np.empty((len(moved), size, size))
        hessians[:, first, second] = hessians[:, second, first] = sums[:, size:] - means[:, first] * means[:, second]
        hessians += np.eye(size) * (1e-13 * (1 + (means * means).sum(axis=1)))[:, None, None]
        gaps = means - targets[moved]
        steps[moved] = np.linalg.solve(hessians, gaps[..., None])[..., 0]
        length = np.abs(steps[moved]).max(axis=1, keepdims=True)
        steps[moved] *= np.minimum(1, (3 + 3 * np.abs(tilts[moved]).max(axis=1, keepdims=True)) / length).clip(0, 1)
        # The next step squares the error, so it can be taken unchecked; verification follows anyway.
        converged = np.abs(gaps).max(axis=1) < 1e-5
        tilts[moved[converged]] += np.nan_to_num(steps[moved[converged]])
        finished = np.zeros(len(rows), dtype=bool)
        finished[better] = converged | (dual[better] < -200)
        rows = rows[~finished]
    return tilts


class Cells:
    """The cells between increasing edges, with both tails: their probabilities under many tilts at once."""

    @quiet
    def __init__(self, around: Neighbourhood, edges: Array, order: int = 2) -> None:
        mesh = around.mesh.cut_at(edges)
        rule = mesh.rule(order)
        scores, log_masses = around.at(*rule)
        # Few nodes serve for the tilt, which is smooth, once each panel has its exact base mass.
        count = len(mesh) * order
        exact = np.exp(around.at(*mesh.rule()).log_masses[: len(mesh) * ORDER]).reshape(-1, ORDER).sum(axis=1)
        rough = np.exp(log_masses[:count]).reshape(-1, order).sum(axis=1)
        log_masses[:count] += np.repeat(np.log(exact / rough), order)
        alive = np.flatnonzero(log_masses > 2 * _LOG_NEGLIGIBLE)
        alive = alive[np.argsort(rule.points.x[alive], kind="stable")]
        self.nodes = Nodes(scores[:, alive], log_masses[alive])
        self.cell_of = edges.searchsorted(rule.points.x[alive], side="left")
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
        step = max(1, _BLOCK // len(self.cell_of))
        blocks = (self.nodes.probabilities(tilts[first : first + step])[0] for first in range(0, len(tilts), step))
        return np.concatenate([np.zeros((0, self.count)), *map(self.totals, blocks)])

    def mean_scores(self) -> Array:
        """Each cell's mean scores under the base density, one row a cell."""
        masses = np.exp(self.nodes.log_masses)
        return (self.totals(self.nodes.scores * masses) / (self.totals(masses) + 1e-300)).T

"""One fixed grid of nodes on a support, on which any set of functions can be fitted roughly and quickly."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.samples.reduction import WeightedPoints, merge_ties
from maxentfit.core.samples.runs import Runs
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import Likelihood, Trial
from maxentfit.core.support import Support

_ORDER = 5  # nodes a panel: enough to rank candidates, and the winner is solved again
_MOST_NODES = 40_000  # many intervals make many narrow panels, which need fewer nodes each
_SUMMED_INTEGERS = 64  # on each side of the data; beyond them the sum is an integral
# A panel's depth says how far it lies towards an open or singular end, as the logarithm of a distance.
_DEEPEST = 50
_REACHES = (1.4, 4.5)  # the depths at which a first fit is cut off
_FIRST_GOAL = 1e-6
_AMONG_THE_DATA = 1  # up to this depth, every function must be defined
_LARGEST = 1e100  # a function's square must stay finite
_NEGLIGIBLE_END = 1e-4  # of the mass, on the outermost nodes
_NEGLIGIBLE_NODE = 1e-12
_TAIL_MARKS = 6


class Grid:
    """Unless the rows are plain, the nodes are in increasing x, so that an interval or a window is a run of them."""

    def __init__(self, sample: Sample, mesh: Mesh, order: int = _ORDER) -> None:
        self.sample = sample = sample.in_cells
        discrete = bool(mesh.integers)
        both = [rows.between_integers() if discrete else rows for rows in (sample.intervals, sample.windows)]
        if not sample.is_plain:
            cuts = np.concatenate([ends for rows in both for ends in rows[:2]])
            if discrete:  # only the panels that stand for far integers need cutting
                cuts = cuts[~np.isin(cuts - 0.5, mesh.integers.values)]
            mesh = mesh.cut_at(cuts)
            order = min(order, max(2, _MOST_NODES // max(len(mesh), 1)))
        self.points, self.log_weights = mesh.rule(order)
        self.depth = mesh.node_depths(order)
        self.end_nodes = [panel.last_node(order) for panel in mesh.outermost()]
        if discrete and not sample.is_plain:
            self._sort_nodes()
        self.intervals, self.windows = (Runs.over(self.points.x, *rows.times(1 / sample.n)) for rows in both)

    @classmethod
    def over(cls, sample: Sample, support: Support, discrete: bool, marks: Array, basis: Basis) -> Grid:
        """Panels end at the marks, and at the kinks and singularities of `basis`."""
        mesh = plan_first_mesh(support, discrete, basis.expressions, marks=marks.tolist()).mesh(_SUMMED_INTEGERS)
        return cls(sample, mesh.within(_DEEPEST))

    def _sort_nodes(self) -> None:
        """A mesh lists its integers after its panels."""
        order = np.argsort(self.points.x, kind="stable")
        self.points, self.log_weights, self.depth = self.points.take(order), self.log_weights[order], self.depth[order]
        self.end_nodes = np.argsort(order)[self.end_nodes].tolist()

    def table(self, basis: Basis) -> BasisValues:
        """The functions at the nodes. A far node at which one of them overflows gets no weight."""
        values, log_weights = basis.at(self.points, self.log_weights)
        unusable = ~(np.abs(values) < _LARGEST).all(axis=0) | np.isnan(log_weights)
        values[:, unusable] = 0.0
        # Among the data an undefined function is a fault, which NaN passes on to the likelihood.
        log_weights[unusable] = np.where(self.depth[unusable] < _AMONG_THE_DATA, np.nan, -np.inf)
        return BasisValues(values, log_weights)

    def likelihood(self, table: BasisValues, sums: Array) -> Likelihood:
        return Likelihood(table, sums, self.intervals, self.windows)

    def fit(self, basis: Basis, guess: Array | None = None) -> Trial | None:
        """From a guess at the multipliers, or failing that from a cold start."""
        at_data = basis.at(self.sample.values)
        sums = at_data.values @ self.sample.weights / self.sample.n
        mean_log_prior = float(at_data.log_weights @ self.sample.weights / self.sample.n)
        if not np.isfinite(sums.sum() + mean_log_prior):
            return None
        whole = self.likelihood(self.table(basis), sums)
        trial = self._climb(whole, guess) or self._climb(whole, self._cold_start(whole))
        return trial and trial._replace(log_likelihood=trial.log_likelihood + mean_log_prior)

    def _climb(self, whole: Likelihood, start: Array | None) -> Trial | None:
        trial = None if start is None else whole.maximum(start)
        return trial if trial is not None and self.dies_away(trial) else None

    def _cold_start(self, whole: Likelihood) -> Array | None:
        """Multipliers whose density dies away at every end, from the nodes near the data, where no step can diverge."""
        values, log_weights = whole.table
        zeros = np.zeros(len(values))
        if not self.end_nodes:
            return zeros
        for reach in _REACHES:
            near = BasisValues(values, np.where(self.depth <= reach, log_weights, -np.inf))
            trial = self.likelihood(near, whole.sums).maximum(zeros, _FIRST_GOAL)
            if trial is not None and self.dies_away(whole.at(trial.multipliers)):
                return trial.multipliers
        return None

    def completed(self, trial: Trial) -> WeightedPoints:
        """The rows as points, as the trial would have them: intervals are filled in, and so is what no window shows."""
        probabilities, filled = trial.probabilities[None], np.zeros(len(trial.probabilities))
        if self.intervals is not None:
            filled += self.intervals.shared_out(probabilities)[0]
        if self.windows is not None:
            in_all = (self.windows.weights / self.windows.masses(probabilities)).sum()
            filled += np.maximum(in_all * probabilities - self.windows.shared_out(probabilities), 0)[0]
        kept = (filled > _NEGLIGIBLE_NODE) & (self.depth < _DEEPEST / 2)
        shares = np.append(self.sample.weights / self.sample.n, filled[kept])
        return merge_ties(np.append(self.sample.values, self.points.x[kept]), shares / shares.sum())

    def dies_away(self, trial: Trial) -> bool:
        return bool(trial.probabilities[self.end_nodes].sum() < _NEGLIGIBLE_END)


def sample_marks(sample: Sample, count: int = 24) -> Array:
    """Panel edges that follow the data, closer together in rank towards both ends."""
    tail = np.geomspace(0.5 / sample.n, 1 / count, _TAIL_MARKS) if sample.n > count else np.zeros(0)
    inner = sample.quantile(np.concatenate([np.linspace(0, 1, count + 1), tail, 1 - tail]))
    centre, spread = float(sample.quantile(0.5)), sample.spread
    # Quantiles leave the gaps between clusters and before outliers unmarked, so add marks evenly spaced in asinh.
    first, last = np.arcsinh((np.array(sample.extent) - centre) / spread)
    levels = np.linspace(first, last, count // 2 + int(last - first))[1:-1]
    across_gaps = centre + spread * np.sinh(levels)
    return distinct(np.concatenate([inner, across_gaps]))

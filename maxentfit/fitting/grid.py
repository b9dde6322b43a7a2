"""One fixed grid of nodes on a support, on which any set of functions can be fitted roughly and quickly."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.likelihood import Censoring, Likelihood, Trial, between_integers

_ORDER = 5  # nodes a panel: enough to rank candidates, and the winner is solved again
_MOST_NODES = 40_000  # many intervals make many narrow panels, which need fewer nodes each
_SUMMED_INTEGERS = 64  # on each side of the data; beyond them the sum is an integral
# A panel's depth says how far it lies towards an open or singular end, as the logarithm of a distance.
_DEEPEST = 50
_WINDOWS = (1.4, 4.5)  # the depths at which a first fit is cut off
_WINDOW_GOAL = 1e-6
_AMONG_THE_DATA = 1  # up to this depth, every function must be defined
_LARGEST = 1e100  # a function's square must stay finite
_NEGLIGIBLE_END = 1e-4  # of the mass, on the outermost nodes
_TAIL_MARKS = 6


class Grid:
    """Where the sample has intervals, the nodes are in increasing x, so that each interval covers a run of them."""

    def __init__(self, sample: Sample, mesh: Mesh, order: int = _ORDER) -> None:
        self.sample = sample
        discrete = bool(mesh.integers)
        lower, upper, weights = between_integers(sample.intervals) if discrete else sample.intervals
        if sample.censored:
            cuts = np.append(lower, upper)
            if discrete:  # only the panels that stand for far integers need cutting
                cuts = cuts[~np.isin(cuts - 0.5, mesh.integers.values)]
            mesh = mesh.cut_at(cuts)
            order = min(order, max(2, _MOST_NODES // max(len(mesh), 1)))
        self.points, self.log_weights = mesh.rule(order)
        self.depth = mesh.node_depths(order)
        self.end_nodes = [panel.last_node(order) for panel in mesh.outermost()]
        if sample.censored and discrete:
            self._sort_nodes()
        self.censoring = Censoring(self.points.x, lower, upper, weights / sample.n) if sample.censored else None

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

    def fit(self, basis: Basis) -> Trial | None:
        """From a cold start: first on the nodes near the data, where no step can diverge, then on all."""
        at_data = basis.at(self.sample.values)
        sums = at_data.values @ self.sample.weights / self.sample.n
        mean_log_prior = float(at_data.log_weights @ self.sample.weights / self.sample.n)
        if not np.isfinite(sums.sum() + mean_log_prior):
            return None
        whole = Likelihood(self.table(basis), sums, self.censoring)
        start = self._start(whole)
        trial = None if start is None else whole.maximise(start)
        if trial is None or not self.dies_away(trial):
            return None
        return trial._replace(log_likelihood=trial.log_likelihood + mean_log_prior)

    def _start(self, whole: Likelihood) -> Array | None:
        """Multipliers whose density dies away at every end."""
        values, log_weights = whole.table
        zeros = np.zeros(len(values))
        if not self.end_nodes:
            return zeros
        for reach in _WINDOWS:
            window = BasisValues(values, np.where(self.depth <= reach, log_weights, -np.inf))
            trial = Likelihood(window, whole.sums, self.censoring).maximise(zeros, _WINDOW_GOAL)
            if trial is not None and self.dies_away(whole.at(trial.multipliers)):
                return trial.multipliers
        return None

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

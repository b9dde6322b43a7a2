"""Maximum likelihood on one fixed grid: quick enough to score hundreds of candidates, censored rows included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, normalise_logs
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_ORDER = 5  # nodes a panel: enough to rank candidates, and the winner is solved again
_MOST_NODES = 40_000  # many intervals make many narrow panels, which need fewer nodes each
_SUMMED_INTEGERS = 64  # on each side of the data; beyond them the sum is an integral
# A panel's depth says how far it lies towards an open or singular end, as the logarithm of a distance.
_DEEPEST = 50
_WINDOWS = (1.4, 4.5)  # the depths at which a first fit is cut off
_AMONG_THE_DATA = 1  # up to this depth, every function must be defined
_LARGEST = 1e100  # a function's square must stay finite
_NEGLIGIBLE_END = 1e-4  # of the mass, on the outermost nodes

# Newton's method. A gain is twice the rise in log-likelihood, for one row, that a full step promises.
_GOAL, _WINDOW_GOAL = 1e-10, 1e-6
_NEGATIVE_GAIN = -1e-9  # beyond rounding: the information is not positive definite
_MOST_STEPS = 60
_SUFFICIENT_RISE = 1e-4  # of the gain
_ROUNDING = 1e-13
_SHORTEST_STEP = 1e-6
_KEPT_INFORMATION = 1e-9  # so that rows which say nothing leave the matrix invertible
_TAIL_MARKS = 6


class Trial(NamedTuple):
    """`log_likelihood` is per row. `moments` are the data's, with each interval at its conditional mean."""

    multipliers: Array
    log_likelihood: float
    probabilities: Array
    moments: Array
    information: Array


class Grid:
    """Nodes in increasing x. Each interval of the sample covers a run of them."""

    def __init__(self, sample: Sample, mesh: Mesh, order: int = _ORDER) -> None:
        self.sample = sample
        lower, upper, weights = sample.intervals
        if sample.censored:
            mesh = mesh.cut_at(np.append(lower, upper))
            order = min(order, max(2, _MOST_NODES // len(mesh)))
        self.points, self.log_weights = mesh.rule(order)
        self.depth = np.append(np.repeat(mesh.depth, order), np.zeros(len(mesh.integers)))
        self.end_nodes = [panel * order + (order - 1 if way > 0 else 0) for panel, way in mesh.outermost()]
        self.shares = weights / sample.n
        self.exact_share = 1 - self.shares.sum() if len(sample.values) else 0.0
        x = np.maximum.accumulate(self.points.x)
        self.first = np.where(lower <= x[0], 0, x.searchsorted(lower, side="right"))
        self.last = x.searchsorted(upper, side="right")

    @classmethod
    def over(cls, sample: Sample, support: Support, discrete: bool, marks: Array, basis: Basis) -> Grid:
        """Panels end at the marks, and at the kinks and singularities of `basis`."""
        mesh = plan_first_mesh(support, discrete, basis.expressions, marks=marks.tolist()).mesh(_SUMMED_INTEGERS)
        return cls(sample, mesh.take(mesh.depth <= _DEEPEST))

    def fit(self, basis: Basis) -> Trial | None:
        """From a cold start: first on the nodes near the data, where no step can diverge, then on all."""
        values, log_weights = basis.at(self.points, self.log_weights)
        at_data = basis.at(self.sample.values)
        means = at_data.values @ self.sample.weights / self.sample.n
        mean_log_prior = float(at_data.log_weights @ self.sample.weights / self.sample.n)
        unusable = ~(np.abs(values) < _LARGEST).all(axis=0) | np.isnan(log_weights)
        if not np.isfinite(means.sum() + mean_log_prior) or unusable[self.depth < _AMONG_THE_DATA].any():
            return None
        values[:, unusable], log_weights[unusable] = 0.0, -np.inf
        start = np.zeros(len(values))
        for reach in _WINDOWS if self.end_nodes else (np.inf,):
            window = BasisValues(values, np.where(self.depth <= reach, log_weights, -np.inf))
            trial = self.maximise(window, means, start, goal=_WINDOW_GOAL)
            if trial is None:
                return None
            probabilities, _ = normalise_logs(log_weights - trial.multipliers @ values)
            if self.dies_away(probabilities):
                break
        else:
            return None
        trial = self.maximise(BasisValues(values, log_weights), means, trial.multipliers)
        if trial is None:
            return None
        return trial._replace(log_likelihood=trial.log_likelihood + mean_log_prior)

    def dies_away(self, probabilities: Array) -> bool:
        return bool(probabilities[self.end_nodes].sum() < _NEGLIGIBLE_END)

    def maximise(self, table: BasisValues, means: Array, start: Array, goal: float = _GOAL) -> Trial | None:
        """Newton's method. `means` are the exact values' sums over n. None when there is no finite maximum."""
        values, multipliers = table.values, start
        height, probabilities = self._height(table, means, multipliers)
        if not np.isfinite(height):
            return None
        for _ in range(_MOST_STEPS):
            model_means = values @ probabilities
            centred = values - model_means[:, None]
            information = (centred * probabilities) @ centred.T
            gap, lost = self.data_gap(centred, probabilities, means - self.exact_share * model_means)
            step = self._step(information, lost, gap)
            gain = -float(step @ gap)
            if not np.isfinite(gain) or gain < _NEGATIVE_GAIN:
                return None
            if gain < goal:
                known = information if lost is None else information - lost
                if not self.dies_away(probabilities):
                    return None
                return Trial(multipliers, height, probabilities, moments=model_means + gap, information=known)
            length = 1.0
            while True:
                new_height, new_probabilities = self._height(table, means, multipliers + length * step)
                if new_height >= height + _SUFFICIENT_RISE * length * gain - _ROUNDING:
                    break
                length /= 3
                if length < _SHORTEST_STEP:
                    return None
            multipliers, height, probabilities = multipliers + length * step, new_height, new_probabilities
        return None

    def data_gap(self, centred: Array, probabilities: Array, exact_gap: Array) -> tuple[Array, Array | None]:
        """The data's means less the model's; and the information that censoring loses."""
        if not len(self.shares):
            return exact_gap, None
        masses = self._interval_sums(probabilities, probabilities)
        conditional = self._interval_sums(centred * probabilities, probabilities) / masses
        cover = np.bincount(self.first, self.shares / masses, len(probabilities) + 1)
        cover -= np.bincount(self.last, self.shares / masses, len(probabilities) + 1)
        spread = probabilities * np.maximum(np.cumsum(cover)[:-1], 0)
        lost = (centred * spread) @ centred.T - (conditional * self.shares) @ conditional.T
        return exact_gap + conditional @ self.shares, lost

    @staticmethod
    def _step(information: Array, lost: Array | None, gap: Array) -> Array:
        """With censoring the likelihood need not be concave; where it is not, this is an EM step."""
        if lost is not None:
            observed = information - (1 - _KEPT_INFORMATION) * lost
            if _is_positive_definite(observed):
                information = observed
        try:
            return -np.linalg.solve(information, gap)
        except np.linalg.LinAlgError:
            return np.full(len(gap), np.nan)

    def _height(self, table: BasisValues, means: Array, multipliers: Array) -> tuple[float, Array]:
        probabilities, log_total = normalise_logs(table.log_masses(multipliers))
        height = -float(multipliers @ means) - self.exact_share * log_total
        if len(self.shares):
            height += float(self.shares @ np.log(self._interval_sums(probabilities, probabilities)))
        return height, probabilities

    def _interval_sums(self, terms: Array, probabilities: Array) -> Array:
        """Summed from the nearer end, so that a far tail's interval does not cancel to zero."""
        zero = np.zeros((*terms.shape[:-1], 1))
        below = np.concatenate([zero, np.cumsum(terms, axis=-1)], axis=-1)
        above = np.concatenate([np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1], zero], axis=-1)
        in_upper_half = self.first > np.cumsum(probabilities).searchsorted(0.5)
        from_above = above[..., self.first] - above[..., self.last]
        return np.where(in_upper_half, from_above, below[..., self.last] - below[..., self.first])


def _is_positive_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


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

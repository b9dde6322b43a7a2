"""Maximum likelihood on one fixed grid: quick enough to score hundreds of candidates, censored rows included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, normalise_logs
from maxentfit.core.expressions.evaluate import Points
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_ORDER = 5
_NEAR = 1.4  # the depth of a first, truncated fit
_LARGEST = 1e100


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
            order = min(order, max(2, 40_000 // len(mesh)))
        (anchor, offset), log_weights = mesh.rule(order)
        depth = np.append(np.repeat(mesh.depth, order), np.zeros(len(mesh.integers)))
        self.points, self.log_weights, self.depth = Points(anchor, offset), log_weights, depth
        self.end_nodes = [panel * order + (order - 1) * (way > 0) for panel, way in mesh.outermost()]
        self.shares = weights / sample.n
        self.exact_share = 1 - self.shares.sum() if len(sample.values) else 0.0
        x = np.maximum.accumulate(self.points.x)
        self.first = np.where(lower <= x[0], 0, x.searchsorted(lower, side="right"))
        self.last = x.searchsorted(upper, side="right")

    @classmethod
    def over(cls, sample: Sample, support: Support, discrete: bool, marks: Array, basis: Basis) -> Grid:
        """Panels end at the marks, and at the kinks and singularities of `basis`."""
        mesh = plan_first_mesh(support, discrete, basis.expressions, marks=marks.tolist()).mesh(64)
        return cls(sample, mesh.take(mesh.depth <= 50))

    def fit(self, basis: Basis) -> Trial | None:
        """From a cold start: first on the nodes near the data, where no step can diverge, then on all."""
        values, log_weights = basis.at(self.points, self.log_weights)
        at_data = basis.at(self.sample.values)
        means = at_data.values @ self.sample.weights / self.sample.n
        offset = float(at_data.log_weights @ self.sample.weights / self.sample.n)
        unusable = ~(np.abs(values) < _LARGEST).all(axis=0) | np.isnan(log_weights)
        if not np.isfinite(means.sum() + offset) or unusable[self.depth < 1].any():
            return None
        values[:, unusable], log_weights[unusable] = 0.0, -np.inf
        start = np.zeros(len(values))
        for reach in (_NEAR, 4.5) if self.end_nodes else (np.inf,):
            window = BasisValues(values, np.where(self.depth <= reach, log_weights, -np.inf))
            trial = self.maximise(window, means, start, goal=1e-6)
            if trial is None:
                return None
            if self.dies_away(normalise_logs(log_weights - trial.multipliers @ values)[0]):
                trial = self.maximise(BasisValues(values, log_weights), means, trial.multipliers)
                return trial and trial._replace(log_likelihood=trial.log_likelihood + offset)
        return None

    def dies_away(self, probabilities: Array) -> bool:
        return bool(probabilities[self.end_nodes].sum() < 1e-4)

    def maximise(self, table: BasisValues, means: Array, start: Array, goal: float = 1e-10) -> Trial | None:
        """Newton's method. `means` are the exact values' sums over n. None when there is no finite maximum."""
        values, multipliers = table.values, start
        height, probabilities = self._height(table, means, multipliers)
        if not np.isfinite(height):
            return None
        for _ in range(60):
            model_means = values @ probabilities
            centred = values - model_means[:, None]
            information = (centred * probabilities) @ centred.T
            gap, lost = self.data_gap(centred, probabilities, means - self.exact_share * model_means)
            step = self._step(information, lost, gap)
            gain = -float(step @ gap)
            if not np.isfinite(gain) or gain < -1e-9:
                return None
            if gain < goal:
                known = information if lost is None else information - lost
                trial = Trial(multipliers, height, probabilities, model_means + gap, known)
                return trial if self.dies_away(probabilities) else None
            length = 1.0
            while True:
                new_height, new_probabilities = self._height(table, means, multipliers + length * step)
                if new_height >= height + 1e-4 * length * gain - 1e-13:
                    break
                length /= 3
                if length < 1e-6:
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
        try:
            if lost is not None:
                try:
                    np.linalg.cholesky(information - (1 - 1e-9) * lost)
                    information = information - (1 - 1e-9) * lost
                except np.linalg.LinAlgError:
                    pass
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


def sample_marks(sample: Sample, count: int = 24) -> Array:
    """Panel edges that follow the data, closer together in rank towards both ends."""
    tail = np.geomspace(0.5 / sample.n, 1 / count, 6) if sample.n > count else np.zeros(0)
    inner = sample.quantile(np.concatenate([np.linspace(0, 1, count + 1), tail, 1 - tail]))
    centre, spread = float(sample.quantile(0.5)), sample.spread
    reach = np.arcsinh((np.array(sample.extent) - centre) / spread)
    across_gaps = centre + spread * np.sinh(np.linspace(reach[0], reach[1], count // 2 + int(np.ptp(reach)))[1:-1])
    return distinct(np.concatenate([inner, across_gaps]))

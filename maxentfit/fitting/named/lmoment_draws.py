"""The uncertainty of an L-moment estimate, by the implicit bootstrap.

Each replicate draws the levels of a sample, and asks which member would turn those levels into values with the observed
L-moments. The spread of these members gives intervals. They are exact for a family with only a location and a scale,
and they lean outwards in a tail, where the ordinary bootstrap falls short.
"""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, distinct
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.runs import running_sums
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.ascent import Optimum
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.lmoments import LMoments, lmoment_weights
from maxentfit.fitting.named.matching import match, slopes_at
from maxentfit.fitting.named.profile import ProfileEnd, Quantity

DRAWS = 999
_GROUPS_A_SIDE = 32  # of neighbouring ranks, each of which is stood for by its middle one
_GROUP_GROWTH = 4  # the power by which the groups widen from the extremes, where every rank counts
_TOLERANCE = 0.01  # in standard errors
_RANK_SLACK = 1e-6


class _Replicates:
    """Each replicate's L-moments under any member, as errors from those of the estimate."""

    def __init__(self, spec: FamilySpec, rows: Sample, estimates: Parameters, count: int, rng: np.random.Generator):
        self.lmoments = LMoments(spec, rows, estimates)
        self.point = self.lmoments.coordinates.point(estimates)
        orders = self.lmoments.informative(self.point)
        size = max(round(rows.n), max(orders, default=0) + 1)
        edges = _group_edges(size)
        self.weights = lmoment_weights(np.diff(edges) / size, size)[orders]
        self.tails = _drawn_tails(rows, np.diff([0, *(edges[:-1] + edges[1:] + 1) / 2, size + 1]), count, rng)
        # A sample's L-moments are unbiased, so their average over the replicates stands for the estimate's own.
        at_estimate = self.lmoments.quantiles(self.point[None], self.tails) @ self.weights.T
        self.targets = at_estimate.mean(axis=0)
        self.errors = at_estimate - self.targets
        self.slopes = slopes_at(self.lmoments, self.point)[orders]

    def misses(self, points: Array, rows: Array) -> Array:
        return np.asarray(self.lmoments.quantiles(points, self.tails[rows]) @ self.weights.T - self.targets)


def _group_edges(size: int) -> Array:
    steps = np.arange(_GROUPS_A_SIDE + 1)
    lower = np.minimum(np.maximum(steps, np.rint(size // 2 * (steps / _GROUPS_A_SIDE) ** _GROUP_GROWTH)), size // 2)
    return distinct(np.append(lower, size - lower))


def _drawn_tails(rows: Sample, gaps: Array, count: int, rng: np.random.Generator) -> Array:
    """The probability above ranks that are these gaps apart. Heavy sampling weights make a gap vary more."""
    heaviness = np.ones(len(gaps))
    if rows.squared is not None:
        places = rows.quantile(running_sums(gaps) / gaps.sum())
        totals, squares = (
            np.diff(np.interp(places, own.values, np.cumsum(own.weights) - own.weights / 2))
            for own in (rows.proxy, rows.squared.proxy)
        )
        heaviness = np.divide(squares, totals, out=heaviness, where=(totals > 0) & (squares > 0))
    spacings = heaviness * rng.standard_gamma(gaps / heaviness, (count, len(gaps)))
    beyond = np.cumsum(spacings[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(beyond[:, 1:] / beyond[:, :1])


def lmoment_standard_errors(spec: FamilySpec, rows: Sample, estimates: Parameters) -> dict[str, float]:
    """From the replicates' L-moments, carried to the parameters by their slopes."""
    if not spec.estimated:
        return {}
    replicates = _Replicates(spec, rows, estimates, DRAWS, np.random.default_rng(0))

    def parameters(points: Array) -> Array:
        members = replicates.lmoments.coordinates.members(points)
        return np.hstack([members[name] for name in spec.estimated])

    moves = slopes_at(parameters, replicates.point) @ np.linalg.pinv(replicates.slopes) @ replicates.errors.T
    return dict(zip(spec.estimated, moves.std(axis=1).tolist()))


class DrawnRegion:
    """The drawn members, with the methods of a likelihood's confidence region."""

    def __init__(self, coordinates: Coordinates, estimates: Parameters, level: float, count: int, seed: int) -> None:
        spec, rows, rng = coordinates.spec, coordinates.sample, np.random.default_rng(seed)
        count = max(count, math.ceil(2 / (1 - level) - _RANK_SLACK) - 1)
        if count > limits.REPLICATES:
            raise InputError(f"{option('level', level)} would need over {limits.REPLICATES:,} draws. Lower it.")
        self.rank = math.floor((1 - level) / 2 * (count + 1) + _RANK_SLACK)
        point = coordinates.point(estimates)
        self.optimum = Optimum(point, 0.0, np.eye(len(point)))
        members = np.zeros((count, 0))
        if spec.estimated:
            replicates = _Replicates(spec, rows, estimates, count, rng)
            starts, box = np.tile(replicates.point, (count, 1)), replicates.lmoments.coordinates.box
            # Where no member fits a replicate, the nearest stays in, so that the interval reaches the family's limit.
            members = match(replicates.misses, starts, box, _TOLERANCE / math.sqrt(rows.n)).points
        at_atoms = rows.set_aside.weights
        after = rows.n + at_atoms.sum() - np.cumsum(at_atoms)
        shares = rng.beta(at_atoms + 0.5, after + 0.5, (count, len(at_atoms)))  # Jeffreys's intervals
        self.points = np.hstack([members, np.log(shares / (1 - shares))])

    def standard_errors(self, quantities: Quantity) -> Array:
        return np.asarray(np.ma.masked_invalid(quantities(self.points)).std(axis=0).filled(0))

    def ends(self, quantity: Quantity) -> tuple[ProfileEnd, ProfileEnd]:
        """A draw that has no value counts as the outermost on both sides."""
        values = np.broadcast_to(quantity(self.points), len(self.points))
        least, most = (np.where(np.isnan(values), outside, values) for outside in (-np.inf, np.inf))
        low, high = least.argsort()[self.rank - 1], most.argsort()[-self.rank]
        return ProfileEnd(float(least[low]), self.points[low]), ProfileEnd(float(most[high]), self.points[high])

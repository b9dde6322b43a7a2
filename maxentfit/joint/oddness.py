"""Rank rows from the oddest, although the model may have been fitted to them.

A fit gives a cluster of outliers a peak of its own, and widens its tails for a few wild cells, so their probabilities
look ordinary. Medians and quantiles hardly move for them, so oddness is mostly measured by those.
"""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.samples.row_sample import own_generator
from maxentfit.joint.chain import Chain
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.factors.factor import ROWS_AT_ONCE, Factor, PlacedFactor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.variables import DATE
from maxentfit.joint.joint_model import uniform_levels

_NEIGHBOURS, _YARDSTICK = 400, 1200  # draws: to measure distances to, and to show which distances are usual
_NORMAL_90, _NORMAL_95, _SD_PER_DEVIATION = 1.2816, 1.6449, 1.2533  # of a standard normal
_LEAST_SPREAD = 0.05  # of the log-distances, which a table of a few flags leaves all but equal
_STRAIGHT = 3.0  # spreads from the median; further out, distances grow as their logarithm
_CELL_HANDICAP, _TAIL_HANDICAP = 2.0, 1.0  # these leave an ordinary row's three measures about alike
_APART = 3.0  # the oddness of a row in a cluster: above ordinary rows, and below one that is plainly improbable
_MINORITY, _VALLEY = 0.2, 3.0  # a cluster holds less than this share, beyond a fall of so many nats from its peak
_FAR_POINT = 3.0  # times the reach of the 90% band, for a point mass to be a cluster


class Oddness:
    """The greatest of three measures, each near 3 for one ordinary row in a thousand."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        levels = uniform_levels((len(chain.columns), _NEIGHBOURS + _YARDSTICK), own_generator(len(chain.columns)))
        drawn = chain.draw(levels, rounded=True)[0]
        self.is_numeric = np.array([column.is_numeric for column in chain.columns])
        self.centres = np.nanmedian(drawn[self.is_numeric], axis=1, keepdims=True)
        deviations = np.nanmean(np.abs(drawn[self.is_numeric] - self.centres), axis=1, keepdims=True)
        self.spreads = np.where(deviations > 0, _SD_PER_DEVIATION * deviations, np.inf)
        self.neighbours = drawn[:, :_NEIGHBOURS]
        self.usual, high = np.quantile(self._log_distances(drawn[:, _NEIGHBOURS:]), [0.5, 0.9])
        self.spread = max((high - self.usual) / _NORMAL_90, _LEAST_SPREAD)

    @quiet
    def of(self, cells: Array, tail_probabilities: Array) -> Array:
        """Infinite for an impossible row, and NaN for an empty one."""
        remoteness = (self._log_distances(cells) - self.usual) / self.spread
        measures = [remoteness, self._wildest_cells(cells) - _CELL_HANDICAP]
        return np.asarray(np.maximum(np.fmax(*measures), -np.log10(tail_probabilities) - _TAIL_HANDICAP))

    def _places(self, cells: Array) -> Array:
        """The arcsinh keeps one long tail from outweighing every other column. A blank counts as the median."""
        standard = np.nan_to_num((cells[self.is_numeric] - self.centres) / self.spreads)
        return np.asarray(_STRAIGHT * np.arcsinh(standard / _STRAIGHT).T)

    @quiet
    def _log_distances(self, cells: Array) -> Array:
        """Of each row from the nearer half of the draws, which no cluster of a minority can supply."""
        others, found = self._places(self.neighbours), np.empty(cells.shape[1])
        for start in range(0, len(found), ROWS_AT_ONCE):
            block = slice(start, start + ROWS_AT_ONCE)
            places = self._places(cells[:, block])
            squares = (places**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * places @ others.T
            for own, drawn in zip(cells[~self.is_numeric, block], self.neighbours[~self.is_numeric]):
                squares += np.abs(own[:, None] - drawn) > 0  # a blank differs from no label
            found[block] = np.partition(squares, _NEIGHBOURS // 2)[:, : _NEIGHBOURS // 2].mean(axis=1)
        return np.asarray(np.log(np.maximum(found, _LEAST_SPREAD)) / 2)

    def _wildest_cells(self, cells: Array) -> Array:
        """How far a row's furthest cell lies from its median given its parents, in the spread of its 90% band."""
        rows, found = self.chain.known_rows(cells), np.zeros(cells.shape[1])
        for link in self.chain.links:
            column = self.chain.columns[link.column]
            if not isinstance(link, Factor) or column.curve is None:
                continue
            known = np.flatnonzero(~np.isnan(cells[[link.column, *link.parents]]).any(axis=0))
            for block, placed in placed_blocks(link, rows.take(known)):
                values = placed.rows.values[link.column]
                low, middle, high = (placed.polygons.ppf(np.full(len(values), level)) for level in (0.05, 0.5, 0.95))
                reach = np.where(values > middle, high - middle, middle - low) + column.resolution
                on_curve = placed.state(values) == placed.places.shape[1]
                distances = on_curve * _NORMAL_95 * np.abs(values - middle) / reach
                found[known[block]] = np.fmax(found[known[block]], distances)
        return found


@quiet
def conditional_oddness(model: ConditionalDensity, cells: Array, values: Array, tail_probabilities: Array) -> Array:
    """Improbability, but at least 3 in a cluster of the predicted `values` or of a numeric input.

    Rows in a cluster of an input set their own fit, and no others can check them.
    """
    rows, is_apart = Parents(model.columns, [*cells, values]), np.zeros(len(values), dtype=bool)
    inputs = [Factor(index) for index, column in enumerate(model.columns[:-1]) if column.kind != DATE]
    for factor in (*inputs, model.factor):
        if model.columns[factor.column].curve is not None:
            for block, placed in placed_blocks(factor, rows):
                is_apart[block] |= _in_cluster(placed)
    improbability = -np.log10(tail_probabilities) - _TAIL_HANDICAP
    return np.where(is_apart, np.maximum(improbability, _APART), improbability)


def _in_cluster(placed: PlacedFactor) -> Array:
    """Whether each value lies in a small peak that a valley parts from the median, or is a point mass far from it."""
    values, polygons = placed.rows.values[placed.factor.column], placed.polygons
    low, middle, high = (polygons.ppf(np.full(len(values), level)) for level in (0.05, 0.5, 0.95))
    is_high = values > middle
    is_between = (polygons.knots - middle[:, None]) * (polygons.knots - values[:, None]) < 0
    heights = np.where(is_between, polygons.heights, np.inf)
    valley = np.broadcast_to(polygons.knots, heights.shape)[np.arange(len(values)), heights.argmin(axis=1)]
    is_peak = polygons.logpdf(values) - heights.min(axis=1) > _VALLEY
    is_far = np.abs(values - middle) > _FAR_POINT * np.where(is_high, high - middle, middle - low)
    on_curve = placed.state(values) == placed.places.shape[1]
    below, at, above = placed.tails(np.where(on_curve, valley, values))
    return np.asarray(np.where(on_curve, is_peak, is_far) & (at + np.where(is_high, above, below) < _MINORITY))

"""Nodes and weights for a region: one variable at a time, in pieces between its cuts.

Each piece is mapped to an angle, x = centre + scale * tan(angle), so that an open end is finite and the nodes gather
where the mass is. A tanh-sinh substitution in the angle then copes with a singularity at either end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre, quiet
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.joint.moments.regions import Plane, Region, normalised

# The tanh-sinh variable runs this far each way: to within 1e-17 of a smooth end, and 1e-100 of a singular one.
_SMOOTH_EXTENT, _SINGULAR_EXTENT = 3.25, 5.0
_GAUSS_GRADING = 2.5  # draws Gauss's nodes, which crowd the ends, back to the middle
_NODES_AT_ONCE = 60_000
_HUGE = 1e150  # its square is still finite
_NEGLIGIBLE_LOG_WEIGHT = -100.0
_FAR = 30.0  # standard deviations, beyond which a function may overflow without harm


class Spread(NamedTuple):
    """Roughly where the mass is."""

    mean: Array
    covariance: Array

    def in_order(self, positions: list[int]) -> Spread:
        return Spread(self.mean[positions], self.covariance[np.ix_(positions, positions)])


class NodeSet(NamedTuple):
    """Values of the first few variables. `planes` holds each cut's value, which is exact however small it is.

    `distances` is the furthest that any variable lies from its centre, in standard deviations, and `origins` is
    the starting node from which each has grown.
    """

    variables: tuple[Array, ...]
    planes: dict[Plane, Array]
    log_weights: Array
    distances: Array
    origins: Array

    @classmethod
    def root(cls) -> NodeSet:
        return cls((), {}, np.zeros(1), np.zeros(1), np.zeros(1, dtype=int))

    def take(self, chosen: Array | slice) -> NodeSet:
        return NodeSet(
            tuple(values[chosen] for values in self.variables),
            {plane: values[chosen] for plane, values in self.planes.items()},
            self.log_weights[chosen],
            self.distances[chosen],
            self.origins[chosen],
        )

    def restarted(self) -> NodeSet:
        count = len(self.origins)
        return self._replace(log_weights=np.zeros(count), origins=np.arange(count))

    def value(self, form: Array) -> Array:
        plane, factor = normalised(form) if len(form) > 1 else ((), float(form[0]))
        if plane in self.planes:
            return factor * self.planes[plane]
        terms = (coefficient * values for coefficient, values in zip(form[1:], self.variables))
        return np.asarray(sum(terms, np.full(len(self.origins), form[0])))


class LineRule(NamedTuple):
    """For the interval from 0 to 1: each node's distance from the nearer end, and whether that is the left one."""

    gaps: Array
    is_left: Array
    log_weights: Array


def line_rule(step: float, singular: bool, gauss: bool = False) -> LineRule:
    """Even steps in the tanh-sinh variable or, as an independent rule, as many of Gauss's nodes in it."""
    extent = _SINGULAR_EXTENT if singular else _SMOOTH_EXTENT
    count = 2 * math.ceil(extent / step)
    t, weights = step * (np.arange(count) - (count - 1) / 2), np.full(count, step)
    if gauss:
        nodes, weights = gauss_legendre(count)
        graded, factor = _GAUSS_GRADING * (2 * nodes - 1), extent / math.sinh(_GAUSS_GRADING)
        t, weights = factor * np.sinh(graded), weights * 2 * _GAUSS_GRADING * factor * np.cosh(graded)
    gaps = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(t))))
    return LineRule(gaps, t < 0, np.log(weights * np.pi * np.cosh(t) * gaps * (1 - gaps)))


@dataclass(frozen=True)
class Cubature:
    """`stretch` is the scale of the angle, and nodes beyond `reach` are left out. Both are in standard deviations."""

    region: Region
    spread: Spread
    rule: LineRule
    stretch: float
    reach: float = math.inf

    @cached_property
    def _regressions(self) -> list[tuple[Array, float]]:
        """For each variable, its mean as a linear form in those before it, and its standard deviation about that."""
        mean, covariance = self.spread
        sizes = np.sqrt(covariance.diagonal())
        root = sizes[:, None] * np.linalg.cholesky(covariance / np.outer(sizes, sizes) + 1e-13 * np.eye(len(mean)))
        found = []
        for level in range(len(mean)):
            slopes = np.linalg.solve(root[:level, :level].T, root[level, :level])
            found.append((np.append(mean[level] - slopes @ mean[:level], slopes), float(root[level, level])))
        return found

    def blocks(self, start: NodeSet | None = None) -> Iterator[tuple[NodeSet, Array]]:
        """The nodes of all the variables that follow `start`, a block at a time, with the functions' values."""
        nodes = NodeSet.root() if start is None else start
        if len(nodes.variables) == len(self.region.ends):
            yield self._evaluated(nodes)
            return
        size = max(_NODES_AT_ONCE // len(self.rule.gaps), 1)
        for first in range(0, len(nodes.origins), size):
            yield from self.blocks(self.extended(nodes.take(slice(first, first + size))))

    @quiet
    def _evaluated(self, nodes: NodeSet) -> tuple[NodeSet, Array]:
        named = {str(plane): values for plane, values in nodes.planes.items()}
        values = evaluate_all(self.region.exact_functions, {**dict(zip(self.region.names, nodes.variables)), **named})
        is_usable = np.abs(values) < _HUGE
        if is_usable.all():
            return nodes, values
        matters = (nodes.log_weights > _NEGLIGIBLE_LOG_WEIGHT) & (nodes.distances < _FAR)
        undefined = np.argwhere(np.isnan(values) & matters)
        if len(undefined):
            row, node = undefined[len(undefined) // 2]
            place = ", ".join(f"{name} = {x[node]:.6g}" for name, x in zip(self.region.names, nodes.variables))
            raise InputError(
                f"the function {self.region.functions[row]} is undefined at {place}, which is within the variables'"
                " ends. Narrow them, or change the expression."
            )
        kept = np.flatnonzero(is_usable.all(axis=0))
        return nodes.take(kept), values[:, kept]

    @quiet
    def extended(self, nodes: NodeSet) -> NodeSet:
        """Add the next variable. The new nodes of each old one stand together, in increasing order."""
        level = len(nodes.variables)
        planes = [cut.plane for cut in self.region.cuts[level]]
        line, deviation = self._regressions[level]
        owners, left, right, places, offsets = self._pieces(nodes, level)

        # From here on, each array has one row for each piece, and one column for each node of the line rule.
        centre, scale = nodes.value(line)[owners, None], self.stretch * deviation
        lower, upper = places[left, owners][:, None], places[right, owners][:, None]
        x, from_end, log_slopes = self._mapped(lower, upper, offsets[left, right, owners][:, None], centre, scale)
        ends = np.where(self.rule.is_left, left[:, None], right[:, None])
        is_anchored = np.isfinite(from_end)
        values = {
            plane: np.where(
                is_anchored, offsets[position, ends, owners[:, None]] + from_end, x - places[position, owners, None]
            )
            for position, plane in enumerate(planes)
        }
        distances = np.abs(x - centre) / deviation
        kept = np.isfinite(log_slopes) & (distances <= self.reach)
        old = nodes.take(np.broadcast_to(owners[:, None], kept.shape)[kept])
        return NodeSet(
            variables=(*old.variables, x[kept]),
            planes={**old.planes, **{plane: value[kept] for plane, value in values.items()}},
            log_weights=old.log_weights + (log_slopes + self.rule.log_weights)[kept],
            distances=np.maximum(old.distances, distances[kept]),
            origins=old.origins,
        )

    def _pieces(self, nodes: NodeSet, level: int) -> tuple[Array, Array, Array, Array, Array]:
        """Each piece's node and its two cuts, then where each cut lies, and offsets[i, j]: cut j less cut i.

        The last two cuts are minus and plus infinity.
        """
        cuts = self.region.cuts[level]
        count, size = len(cuts), len(nodes.origins)
        places = np.array(
            [*(-nodes.value(np.array(cut.plane[:-1])) for cut in cuts), [-np.inf] * size, [np.inf] * size]
        )
        offsets = places[None, :] - places[:, None]
        for i, j in np.ndindex(count, count):
            offsets[i, j] = nodes.value(np.subtract(cuts[i].plane, cuts[j].plane)[:-1])
        order = np.argsort((offsets > 0).sum(axis=0), axis=0, kind="stable")
        sides = np.array([*(cut.side for cut in cuts), 0, 0])[order]
        lowers_passed = np.cumsum(sides > 0, axis=0)[:-1] == sum(cut.side > 0 for cut in cuts)
        is_inside = lowers_passed & (np.cumsum(sides < 0, axis=0)[:-1] == 0)
        is_inside &= offsets[order[:-1], order[1:], np.arange(size)] > 0
        owners, pieces = np.nonzero(is_inside.T)
        return owners, order[pieces, owners], order[pieces + 1, owners], places, offsets

    def _mapped(
        self, lower: Array, upper: Array, width: Array, centre: Array, scale: float
    ) -> tuple[Array, Array, Array]:
        """The nodes, their signed distances from the nearer end (not finite if it is open), and ln(dx/du)."""
        (cos_lower, sin_lower), (cos_upper, sin_upper) = (_direction((end - centre) / scale) for end in (lower, upper))
        sin_span = np.where(
            np.isfinite(width), width / scale * cos_lower * cos_upper, sin_upper * cos_lower - cos_upper * sin_lower
        )
        span = np.arctan2(np.abs(sin_span), cos_lower * cos_upper + sin_lower * sin_upper)
        is_left = self.rule.is_left
        turn = span * np.where(is_left, self.rule.gaps, -self.rule.gaps)
        cos_end, sin_end = np.where(is_left, cos_lower, cos_upper), np.where(is_left, sin_lower, sin_upper)
        cos_turn, sin_turn = np.cos(turn), np.sin(turn)
        cosine = cos_end * cos_turn - sin_end * sin_turn
        from_end = scale * sin_turn / (cos_end * cosine)
        from_centre = scale * (sin_end * cos_turn + cos_end * sin_turn) / cosine
        is_nearer_end = np.abs(from_end) < np.abs(from_centre)
        x = np.where(is_nearer_end, np.where(is_left, lower, upper) + from_end, centre + from_centre)
        return x, np.where(is_nearer_end, from_end, np.nan), np.log(scale * span) - 2 * np.log(cosine)


def _direction(tangent: Array) -> tuple[Array, Array]:
    """The cosine and sine of arctan, with the cosine exact when it is small."""
    cosine = 1 / np.hypot(1, tangent)
    return cosine, np.where(np.isinf(tangent), np.sign(tangent), tangent * cosine)

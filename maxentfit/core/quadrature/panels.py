"""Panels that cover an interval: they break at given points, and grow geometrically away from hubs."""

from __future__ import annotations

import bisect
import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maxentfit.core.quadrature.mesh import LINEAR, NO_END, Heading, Panel

# Panel edges in ln(distance). Their widths grow geometrically, which makes the ends double-exponential.
_TOWARDS_OPEN_END = (0, 0.7, 1.4, 2.1, 3, 4.5, 7, 11, 18, 30, 50, 80, 130, 230)
_TOWARDS_SINGULARITY = (0, 2, 5, 9, 15, 25, 45, 80, 140, 240, 420, 1400)
# At a deep end the edges go on doubling. This far, a power as weak as x^0.0005 has died away.
_BEYOND_FLOATS = (2800, 5600, 11_000, 22_000, 45_000, 90_000, 180_000)
_DEEP_OPEN_END = (*_TOWARDS_OPEN_END, 400, 750, 1400, *_BEYOND_FLOATS)
_DEEP_SINGULARITY = (*_TOWARDS_SINGULARITY[:-1], 750, 1400, *_BEYOND_FLOATS)
# The steps towards a singularity are about three times as long, so a window's reach covers as many panels of each.
_SINGULAR_STEPS_PER_DEPTH = 3
_LOG_SMALLEST, _LOG_LARGEST = -690.0, 690.0  # ln of the distances that floats hold, with a margin

_CLOSE_TO_HUB = 4  # a segment this many times as wide as its distance from a hub needs graded panels
_LOG_WIDTH = 1.2  # of a graded panel, in ln(distance)
_MOST_GRADED_PANELS = 40
_MANY_CUTS = 20  # more cuts than this follow a sample, not the functions
_LAST_GAPS = 3  # the spacing of that many outermost cuts says how fast the tail may fall
_TAIL_STEPS = 4


class _Ring(NamedTuple):
    """A range of ln(distance) from a hub."""

    near: float
    far: float
    depth: float = 0


class PanelBuilder:
    """Hubs are the points that panels grow away from: the singularities and, on an open support, the centre."""

    def __init__(
        self,
        *,
        breaks: Sequence[float],
        singularities: Sequence[float],
        hubs: Sequence[float],
        centre: float,
        scale: float,
        linear_panels: int,
        enters_singularities: bool,
        deep_ends: Collection[float],
    ) -> None:
        self.breaks = breaks
        self.singularities = singularities
        self.hubs = hubs
        self.centre = centre
        self.scale = scale
        self.linear_panels = linear_panels
        self.singular_ends = set(singularities) if enters_singularities else set()
        self.deep_ends = deep_ends
        self.ends_so_far = 0

    def cover(self, lower: float, upper: float) -> list[Panel]:
        inside = {x for x in (*self.breaks, *self.hubs) if lower < x < upper}
        cuts = sorted(inside | {end for end in (lower, upper) if math.isfinite(end)})
        extent = cuts[-1] - cuts[0]
        panels = []
        if math.isinf(lower):
            panels += self._open_end(cuts[::-1], Heading.LEFT)
        for left, right in pairwise(cuts):
            panels += self._segment(left, right, extent)
        if math.isinf(upper):
            panels += self._open_end(cuts, Heading.RIGHT)
        return panels

    def _segment(self, left: float, right: float, extent: float) -> list[Panel]:
        width = right - left
        below = bisect.bisect_right(self.hubs, left) - 1
        above = bisect.bisect_left(self.hubs, right)
        graded_from_left = below >= 0 and self._is_close(self.hubs[below], left, width)
        graded_from_right = above < len(self.hubs) and self._is_close(self.hubs[above], right, width)
        if not (graded_from_left or graded_from_right):
            return _linear(left, 0, width, math.ceil(self.linear_panels * width / extent))

        half = width / 2
        count = math.ceil(self.linear_panels * half / extent)
        if graded_from_left:
            panels = self._away_from(self.hubs[below], Heading.RIGHT, left, half)
        else:
            panels = _linear(left, 0, half, count)
        if graded_from_right:
            return panels + self._away_from(self.hubs[above], Heading.LEFT, right, half)
        return panels + _linear(right, -half, 0, count)

    def _is_close(self, hub: float, edge: float, width: float) -> bool:
        distance = abs(edge - hub)
        if hub not in self.singularities:  # the density is smooth within one scale of its centre
            distance = max(distance, self.scale)
        return width > _CLOSE_TO_HUB * distance

    def _away_from(self, hub: float, heading: Heading, edge: float, length: float) -> list[Panel]:
        """Panels from `edge` for `length`, on a heading that leads away from the hub."""
        near = abs(edge - hub)
        if near == 0 and hub in self.singular_ends:
            return self._singular_end(hub, heading, length)
        far, inner = near + length, []
        if near == 0:
            near = min(self.scale, length / 2)
            inner = _stepping(hub, heading, [0, near])
        count = min(_MOST_GRADED_PANELS, math.ceil((math.log(far) - math.log(near)) / _LOG_WIDTH))
        logs = np.linspace(math.log(near), math.log(far), count + 1).tolist()
        outer = _logarithmic(hub, heading, [_Ring(start, stop) for start, stop in pairwise(logs)], NO_END)
        return _in_order(inner, outer, heading)

    def _singular_end(self, hub: float, heading: Heading, length: float) -> list[Panel]:
        top = math.log(length)
        steps: list[float] = list(_DEEP_SINGULARITY)
        if hub not in self.deep_ends:
            steps = [step for step in _TOWARDS_SINGULARITY if top - step > _LOG_SMALLEST] or [0]
            steps.append(max(top - _LOG_SMALLEST, steps[-1] + 1))
        rings = [
            _Ring(near=top - deeper, far=top - shallower, depth=deeper / _SINGULAR_STEPS_PER_DEPTH)
            for shallower, deeper in pairwise(steps)
        ]
        return _logarithmic(hub, heading, rings[::-1], self._next_end(Heading(-heading)))

    def _open_end(self, cuts: list[float], heading: Heading) -> list[Panel]:
        """`cuts` are in the order of the heading, so the last is where the open end begins."""
        edge = cuts[-1]
        length = max(self.scale, abs(edge - self.centre))
        if edge in self.singular_ends:
            inner = self._away_from(edge, heading, edge, length)
        elif len(cuts) > _MANY_CUTS:
            spacing = abs(edge - cuts[-1 - _LAST_GAPS])
            distances = np.geomspace(min(spacing, length / 2), length, _TAIL_STEPS).tolist()
            inner = _stepping(edge, heading, [0, *distances])
        else:
            inner = _stepping(edge, heading, [0, length])
        base = math.log(length)
        steps = list(_DEEP_OPEN_END)
        if heading * math.inf not in self.deep_ends:
            steps = [step for step in _TOWARDS_OPEN_END if base + step < _LOG_LARGEST]
        rings = [_Ring(near=base + near, far=base + far, depth=far) for near, far in pairwise(steps)]
        return _in_order(inner, _logarithmic(edge, heading, rings, self._next_end(heading)), heading)

    def _next_end(self, heading: Heading) -> int:
        """A new end's number, signed by the way in which it lies."""
        self.ends_so_far += 1
        return heading * self.ends_so_far


def _linear(anchor: float, start: float, stop: float, count: int) -> list[Panel]:
    edges = [start + (stop - start) * k / count for k in range(count)] + [stop]
    return [Panel(anchor, LINEAR, start=left, stop=right) for left, right in pairwise(edges)]


def _stepping(anchor: float, heading: Heading, distances: list[float]) -> list[Panel]:
    """One linear panel between each two of the increasing distances from the anchor."""
    offsets = sorted(heading * distance for distance in distances)
    return [Panel(anchor, LINEAR, start=left, stop=right) for left, right in pairwise(offsets)]


def _logarithmic(hub: float, heading: Heading, rings: list[_Ring], end: int) -> list[Panel]:
    """`rings` are in increasing distance from the hub."""
    if heading is Heading.RIGHT:
        return [Panel(hub, heading, start=ring.near, stop=ring.far, depth=ring.depth, end=end) for ring in rings]
    return [Panel(hub, heading, start=-ring.far, stop=-ring.near, depth=ring.depth, end=end) for ring in rings[::-1]]


def _in_order(inner: list[Panel], outer: list[Panel], heading: Heading) -> list[Panel]:
    return inner + outer if heading is Heading.RIGHT else outer + inner

"""The first mesh for a set of functions: panels break at kinks and shrink towards singularities."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from maxentfit.core.expressions.analysis import features, roots
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.support import Support

# Panel edges in ln(distance). Their widths grow geometrically, which makes the ends double-exponential.
_OUTWARD = (0, 0.7, 1.4, 2.1, 3, 4.5, 7, 11, 18, 30, 50, 80, 130, 230)
_INWARD = (0, 2, 5, 9, 15, 25, 45, 80, 140, 240, 420, 1400)
_LOG_SMALLEST, _LOG_LARGEST = -690.0, 690.0
FIRST_INTEGERS = 256
_ALL_INTEGERS = 20_000

_Panel = tuple[float, float, float, float, float, float]


@dataclass(frozen=True)
class FirstMesh:
    """What is known of a density before it is integrated."""

    support: Support
    discrete: bool
    breaks: tuple[float, ...]
    singularities: tuple[float, ...]
    centre: float
    scale: float
    panels: int = 4

    def mesh(self, integers_each_side: int = FIRST_INTEGERS) -> Mesh:
        lower, upper = self.support
        if not self.discrete:
            return _as_mesh(_MeshBuilder(self).cover(lower, upper), range(0))
        if upper - lower > _ALL_INTEGERS:
            marks = [self.centre, *(x for x in self.breaks if abs(x - self.centre) < _ALL_INTEGERS)]
            if self.centre - lower < _ALL_INTEGERS:
                marks.append(lower)
            if upper - self.centre < _ALL_INTEGERS:
                marks.append(upper)
            lower = max(lower, math.floor(min(marks)) - integers_each_side)
            upper = min(upper, math.ceil(max(marks)) + integers_each_side)
        # Beyond the summed integers, a smooth sum equals its integral (Euler-Maclaurin).
        builder, panels = _MeshBuilder(self), []
        if lower > self.support.lower:
            panels += builder.cover(self.support.lower - 0.5, lower - 0.5)
        if upper < self.support.upper:
            panels += builder.cover(upper + 0.5, self.support.upper + 0.5)
        return _as_mesh(panels, range(int(lower), int(upper) + 1))


def plan_first_mesh(
    support: Support,
    discrete: bool,
    functions: Sequence[Expression],
    levels: Sequence[float] = (),
    marks: Iterable[float] = (),
) -> FirstMesh:
    """`levels` are the expected values of the first functions: the mass straddles the points where they are met."""
    kinks, singularities = features(functions, support)
    landmarks = set(marks)
    if singularities or not support.bounded or discrete:
        for function, level in zip(functions, levels):
            landmarks.update(roots(function, level, support))
    lower, upper = support
    ends = [end for end in support if math.isfinite(end)]
    # A singularity computed through rounded arithmetic may miss the end that it belongs to by a float or two.
    singularities = {next((end for end in ends if abs(x - end) <= 2 * math.ulp(end)), x) for x in singularities}
    breaks = sorted(x for x in kinks | landmarks if lower < x < upper)
    known = breaks or [x for x in (*sorted(singularities), *support) if lower <= x <= upper and math.isfinite(x)]
    centre = known[len(known) // 2] if known else 0.0
    distances = sorted(abs(x - centre) for x in (*breaks, *singularities, *support) if math.isfinite(x))
    distances = [distance for distance in distances if distance > 1e-13 * abs(centre)]
    scale = distances[len(distances) // 2] if distances else abs(centre) or 1.0
    if support.bounded and not breaks:
        scale = upper - lower
    return FirstMesh(
        support,
        discrete,
        tuple(breaks),
        tuple(sorted(singularities)),
        centre,
        scale,
        max(4, len(functions) // 2),
    )


class _MeshBuilder:
    """Panels grow geometrically away from hubs: the singularities and, on an open support, the centre."""

    def __init__(self, layout: FirstMesh) -> None:
        self.layout = layout
        self.singular = set() if layout.discrete else set(layout.singularities)
        self.hubs = sorted({*layout.singularities, *(() if layout.support.bounded else (layout.centre,))})
        self.ends = 0

    def cover(self, lower: float, upper: float) -> list[_Panel]:
        inside = {x for x in (*self.layout.breaks, *self.hubs) if lower < x < upper}
        cuts = sorted(inside | {end for end in (lower, upper) if math.isfinite(end)})
        extent = cuts[-1] - cuts[0]
        panels = [] if math.isfinite(lower) else self._open_end(cuts[0], -1, cuts)
        for left, right in pairwise(cuts):
            panels += self._segment(left, right, extent)
        return panels if math.isfinite(upper) else panels + self._open_end(cuts[-1], 1, cuts)

    def _segment(self, left: float, right: float, extent: float) -> list[_Panel]:
        width = right - left
        below, above = bisect.bisect_right(self.hubs, left) - 1, bisect.bisect_left(self.hubs, right)
        from_left = below >= 0 and self._is_close(self.hubs[below], left, width)
        from_right = above < len(self.hubs) and self._is_close(self.hubs[above], right, width)
        if not (from_left or from_right):
            return _linear(left, 0, width, math.ceil(self.layout.panels * width / extent))
        half = width / 2
        count = math.ceil(self.layout.panels * half / extent)
        first = self._away(self.hubs[below], 1, left, half) if from_left else _linear(left, 0, half, count)
        second = self._away(self.hubs[above], -1, right, half) if from_right else _linear(right, -half, 0, count)
        return first + second

    def _is_close(self, hub: float, edge: float, width: float) -> bool:
        return width > 4 * max(abs(edge - hub), 0 if hub in self.layout.singularities else self.layout.scale)

    def _away(self, hub: float, side: int, edge: float, length: float) -> list[_Panel]:
        """Panels from `edge` for `length`, in the direction `side`, which leads away from the hub."""
        near = abs(edge - hub)
        if near == 0 and hub in self.singular:
            top = math.log(length)
            steps: list[float] = [step for step in _INWARD if top - step > _LOG_SMALLEST] or [0]
            steps.append(max(top - _LOG_SMALLEST, steps[-1] + 1))
            self.ends += 1
            edges = [(top - far, top - close, far / 3) for close, far in pairwise(steps)]
            return _logarithmic(hub, side, edges[::-1], -side * self.ends)
        far, inner = near + length, []
        if near == 0:
            near = min(self.layout.scale, length / 2)
            inner = _linear(hub, min(0, side * near), max(0, side * near), 1)
        count = min(40, math.ceil(math.log(far / near) / 1.2))
        logs = np.linspace(math.log(near), math.log(far), count + 1).tolist()
        outer = _logarithmic(hub, side, [(start, stop, 0) for start, stop in pairwise(logs)], 0)
        return inner + outer if side > 0 else outer + inner

    def _open_end(self, edge: float, side: int, cuts: list[float]) -> list[_Panel]:
        length = max(self.layout.scale, abs(edge - self.layout.centre))
        if edge in self.singular:
            inner = self._away(edge, side, edge, length)
        elif len(cuts) > 20:  # marks that follow a sample: the tail beyond them may fall as fast as their spacing
            gap = abs(cuts[-1] - cuts[-4] if side > 0 else cuts[3] - cuts[0])
            steps = [0, *np.geomspace(min(gap, length / 2), length, 4).tolist()]
            ranges = [sorted((side * near, side * far)) for near, far in pairwise(steps)][::side]
            inner = [panel for start, stop in ranges for panel in _linear(edge, start, stop, 1)]
        else:
            inner = _linear(edge, min(0, side * length), max(0, side * length), 1)
        base = math.log(length)
        self.ends += 1
        edges = [(base + near, base + far, far) for near, far in pairwise(_OUTWARD) if base + far < _LOG_LARGEST]
        outer = _logarithmic(edge, side, edges, side * self.ends)
        return inner + outer if side > 0 else outer + inner


def _linear(anchor: float, start: float, stop: float, count: int) -> list[_Panel]:
    edges = [start + (stop - start) * k / count for k in range(count)] + [stop]
    return [(anchor, 0, left, right, 0, 0) for left, right in pairwise(edges)]


def _logarithmic(hub: float, side: int, edges: list[tuple[float, float, float]], end: int) -> list[_Panel]:
    """`edges` holds (ln near, ln far, depth) in increasing distance from the hub."""
    if side > 0:
        return [(hub, 1, near, far, depth, end) for near, far, depth in edges]
    return [(hub, -1, -far, -near, depth, end) for near, far, depth in reversed(edges)]


def _as_mesh(panels: list[_Panel], integers: range) -> Mesh:
    anchor, side, start, stop, depth, end = np.array(panels, dtype=float).reshape(-1, 6).T
    return Mesh(anchor, side, start, stop, depth, end, integers)

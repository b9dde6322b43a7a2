"""The first mesh for a set of functions: where they have kinks and singularities, and where the mass should be."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.quadrature.panels import PanelBuilder
from maxentfit.core.support import Support

FIRST_INTEGERS = 256  # summed on each side of the landmarks, until a check asks for more
_ALL_INTEGERS = 20_000  # a run this short is cheap enough to sum whole
_FEWEST_PANELS = 4
_FUNCTIONS_PER_PANEL = 2  # more functions can wiggle more
_SAME_POINT = 1e-13  # relative: landmarks this close to the centre differ from it only by rounding
_FLOATS_FROM_END = 2  # a singularity computed through rounded arithmetic may miss its end by this many floats


@dataclass(frozen=True)
class MeshPlan:
    """What is known of a density before it is integrated."""

    support: Support
    discrete: bool
    breaks: tuple[float, ...]
    singularities: tuple[float, ...]
    centre: float
    scale: float
    panels: int = _FEWEST_PANELS

    def mesh(self, integers_each_side: int = FIRST_INTEGERS) -> Mesh:
        builder = self._builder()
        if not self.discrete:
            return Mesh.of(builder.cover(*self.support))
        # Beyond the summed integers, a smooth sum equals its integral (Euler-Maclaurin).
        first, last = self._summed(integers_each_side)
        panels = []
        if first > self.support.lower:
            panels += builder.cover(self.support.lower - 0.5, first - 0.5)
        if last < self.support.upper:
            panels += builder.cover(last + 0.5, self.support.upper + 0.5)
        return Mesh.of(panels, range(int(first), int(last) + 1))

    def _summed(self, each_side: int) -> Support:
        lower, upper = self.support
        if upper - lower <= _ALL_INTEGERS:
            return self.support
        marks = [x for x in (self.centre, *self.breaks, lower, upper) if abs(x - self.centre) < _ALL_INTEGERS]
        return Support(max(lower, math.floor(min(marks)) - each_side), min(upper, math.ceil(max(marks)) + each_side))

    def _builder(self) -> PanelBuilder:
        hubs = set(self.singularities)
        if not self.support.bounded:
            hubs.add(self.centre)
        return PanelBuilder(
            breaks=self.breaks,
            singularities=self.singularities,
            hubs=sorted(hubs),
            centre=self.centre,
            scale=self.scale,
            linear_panels=self.panels,
            enters_singularities=not self.discrete,
        )


def plan_first_mesh(
    support: Support,
    discrete: bool,
    functions: Sequence[Expression],
    levels: Sequence[float] = (),
    marks: Iterable[float] = (),
) -> MeshPlan:
    """`levels` are the expected values of the first functions: the mass straddles the points where they are met.

    `marks` are further points where panels should break, such as a sample's quantiles.
    """
    found = features(functions, support)
    landmarks = set(marks)
    if found.singularities or not support.bounded or discrete:
        for function, level in zip(functions, levels):
            landmarks.update(roots(function, level, support))
    singularities = sorted({_snapped_to_end(x, support) for x in found.singularities})
    breaks = sorted(x for x in found.kinks | landmarks if support.lower < x < support.upper)
    centre = _centre(support, breaks, singularities)
    return MeshPlan(
        support=support,
        discrete=discrete,
        breaks=tuple(breaks),
        singularities=tuple(singularities),
        centre=centre,
        scale=_scale(support, breaks, singularities, centre),
        panels=max(_FEWEST_PANELS, len(functions) // _FUNCTIONS_PER_PANEL),
    )


def _snapped_to_end(x: float, support: Support) -> float:
    for end in support:
        if math.isfinite(end) and abs(x - end) <= _FLOATS_FROM_END * math.ulp(end):
            return end
    return x


def _centre(support: Support, breaks: list[float], singularities: list[float]) -> float:
    """The middle break; failing that, the middle one of the singularities and finite ends."""
    if breaks:
        return breaks[len(breaks) // 2]
    known = [x for x in (*singularities, *support) if math.isfinite(x) and support.lower <= x <= support.upper]
    return known[len(known) // 2] if known else 0.0


def _scale(support: Support, breaks: list[float], singularities: list[float], centre: float) -> float:
    """The median distance from the centre to the other known points."""
    if support.bounded and not breaks:
        return support.upper - support.lower
    distances = sorted(abs(x - centre) for x in (*breaks, *singularities, *support) if math.isfinite(x))
    distances = [distance for distance in distances if distance > _SAME_POINT * abs(centre)]
    if distances:
        return distances[len(distances) // 2]
    return abs(centre) or 1.0

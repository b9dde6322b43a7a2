"""The first mesh for a set of functions: where they have kinks and singularities, and where the mass should be."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import EPSILON, Array, distinct
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.repeating import repeats, without_stairs
from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.cycles import MOST_CYCLES, count_cycles, cycle_breaks
from maxentfit.core.quadrature.mesh import Integers, Mesh
from maxentfit.core.quadrature.panels import PanelBuilder
from maxentfit.core.support import Support

FIRST_INTEGERS = 256  # summed on each side of the landmarks, until a check asks for more
_ALL_INTEGERS = 20_000  # a run this short is cheap enough to sum whole
_LARGEST_SUMMED = 2.0**50  # beyond it floats cannot tell half-integers apart, and one term is far too small to matter
_FEWEST_PANELS = 4
_FUNCTIONS_PER_PANEL = 2  # more functions can wiggle more
_SAME_POINT = 1e-13  # relative: landmarks this close to the centre differ from it only by rounding
_FLOATS_FROM_END = 2  # a singularity computed through rounded arithmetic may miss its end by this many floats
_FIRST_WINDOW = 8  # scales beyond the outermost landmarks
_GRID_ORDER = 16
# A mesh that costs less than this share of the limit takes a few milliseconds.
CHEAP = 0.01

TOO_WIDE = (
    "the mass is spread too widely for a function that repeats or steps, such as cos(x) or mod(x, 10), to be"
    f" followed across it. The limits are {limits.SUMMED_INTEGERS:,} integers and {MOST_CYCLES:,} steps or half waves."
    " Give a finite support within them."
)


@dataclass(frozen=True)
class MeshPlan:
    """What is known of a density before it is integrated, and how much of the support the mesh is to cover.

    No smooth tail can stand for a function that repeats. With such functions the mesh covers only a finite `window`,
    cycle by cycle or integer by integer, and the caller must show that the rest holds no mass (see `review`).
    """

    support: Support
    discrete: bool
    breaks: tuple[float, ...]
    steps: tuple[float, ...]
    singularities: tuple[float, ...]
    centre: float
    scale: float
    panels: int
    window: Support
    repeating: tuple[Expression, ...] = ()
    integers_each_side: int = FIRST_INTEGERS
    deep_ends: frozenset[float] = frozenset()

    @property
    def ends(self) -> frozenset[float]:
        """The open ends and singular points, which the mesh approaches and never reaches."""
        lower, upper = self.window
        singular = [] if self.discrete else [x for x in self.singularities if lower <= x <= upper]
        return frozenset((*singular, *filter(math.isinf, self.window)))

    def deepened(self, ends: Iterable[float]) -> MeshPlan:
        return replace(self, deep_ends=self.deep_ends.union(ends))

    def with_window(self, window: Support) -> MeshPlan:
        lower, upper = window
        if self.discrete:
            lower, upper = float(np.floor(lower)), float(np.ceil(upper))
        return replace(self, window=Support(max(lower, self.support.lower), min(upper, self.support.upper)))

    @cached_property
    def cost(self) -> float:
        """The size of the mesh, as a share of the largest that can be afforded."""
        if self.repeating and not self.window.bounded:
            return math.inf
        if self.repeating and self.discrete:
            return (self.window.upper - self.window.lower) / limits.SUMMED_INTEGERS
        if self.repeating:
            return count_cycles(self.repeating, _grid(self._panels())) / MOST_CYCLES
        return len(self._summed()) / limits.SUMMED_INTEGERS if self.discrete else 0.0

    def mesh(self, integers_each_side: int | None = None) -> Mesh:
        if integers_each_side is not None:
            return replace(self, integers_each_side=integers_each_side).mesh()
        if self.repeating and self.cost > 1:
            raise SolveError(TOO_WIDE)
        if self.discrete:
            return self._integers_and_panels()
        mesh = self._panels()
        return mesh.cut_at(cycle_breaks(self.repeating, _grid(mesh))) if self.repeating else mesh

    def _panels(self) -> Mesh:
        return Mesh.of(self._builder().cover(*self.window), deep=bool(self.deep_ends))

    def _integers_and_panels(self) -> Mesh:
        """Between and beyond the summed integers, a smooth sum equals its integral (Euler-Maclaurin)."""
        integers, builder, panels = self._summed(), self._builder(), []
        gap_starts = [self.window.lower - 0.5, *(run.stop - 0.5 for run in integers.runs)]
        gap_stops = [*(run.start - 0.5 for run in integers.runs), self.window.upper + 0.5]
        for start, stop in zip(gap_starts, gap_stops):
            if start < stop:
                panels += builder.cover(start, stop)
        return Mesh.of(panels, integers, deep=bool(self.deep_ends))

    def _summed(self) -> Integers:
        """The integers around the centre, and around every point where the terms are not smooth."""
        lower, upper = self.window
        if self.repeating or upper - lower <= _ALL_INTEGERS:
            return Integers((range(int(lower), int(upper) + 1),))

        def run(first: float, last: float) -> range:
            start = max(lower, math.floor(first) - self.integers_each_side)
            return range(int(start), int(min(upper, math.ceil(last) + self.integers_each_side)) + 1)

        near = [x for x in (self.centre, *self.breaks, lower, upper) if abs(x - self.centre) < _ALL_INTEGERS]
        rough = [x for x in (*self.steps, *self.singularities, lower, upper) if abs(x) < _LARGEST_SUMMED]
        return Integers.covering([run(min(near), max(near)), *(run(x, x) for x in rough if lower <= x <= upper)])

    def _builder(self) -> PanelBuilder:
        hubs = set(self.singularities)
        if not self.support.bounded or self.window != self.support:
            hubs.add(self.centre)
        return PanelBuilder(
            breaks=self.breaks,
            singularities=self.singularities,
            hubs=sorted(hubs),
            centre=self.centre,
            scale=self.scale,
            linear_panels=self.panels,
            enters_singularities=not self.discrete,
            deep_ends=self.deep_ends,
        )


def _grid(mesh: Mesh) -> Array:
    """Increasing points from one end of a bounded mesh to the other."""
    t = np.linspace(mesh.start, mesh.stop, _GRID_ORDER + 1, axis=1)
    points, _ = mesh.points(t)
    return distinct(points.x)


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
    repeating = tuple(filter(repeats, functions))
    landmarks = set(marks)
    if found.singularities or repeating or discrete or not support.bounded:
        for function, level in zip(map(without_stairs, functions), levels):
            if not repeats(function):
                landmarks.update(roots(function, level, support))
    singularities = sorted({_snapped_to_end(x, support) for x in found.singularities})
    landmarks = _clear_of(landmarks, [x for x in singularities if support.lower < x < support.upper])
    breaks = sorted(x for x in found.kinks | landmarks if support.lower < x < support.upper)
    centre = _centre(support, breaks, singularities)
    plan = MeshPlan(
        support=support,
        discrete=discrete,
        breaks=tuple(breaks),
        steps=tuple(sorted(found.steps)),
        singularities=tuple(singularities),
        centre=centre,
        scale=_scale(support, breaks, singularities, centre),
        panels=max(_FEWEST_PANELS, len(functions) // _FUNCTIONS_PER_PANEL),
        window=support,
        repeating=repeating,
    )
    if not repeating or plan.cost <= CHEAP:
        return plan
    margin = _FIRST_WINDOW * (max(plan.scale, 1.0) if discrete else plan.scale)
    return plan.with_window(Support(min([centre, *breaks]) - margin, max([centre, *breaks]) + margin))


def _snapped_to_end(x: float, support: Support) -> float:
    for end in support:
        if math.isfinite(end) and abs(x - end) <= _FLOATS_FROM_END * math.ulp(end):
            return end
    return x


def _clear_of(landmarks: set[float], poles: list[float]) -> set[float]:
    """A mean that is 0 but for rounding would cut short the panels that approach a singularity at 0."""
    rounding = _FLOATS_FROM_END * EPSILON * (max(landmarks, default=0) - min(landmarks, default=0))
    return {x for x in landmarks if not any(0 < abs(x - pole) < rounding for pole in poles)}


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

"""Quadrature panels: linear ones, logarithmic ones towards singular or open ends, and runs of integers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre, quiet
from maxentfit.core.expressions.points import LOG_NEAREST, Points

ORDER = 16  # Gauss nodes in a panel
LINEAR = 0  # the `side` of a panel that is not logarithmic
NO_END = 0  # the `end` of a panel that approaches none
_NEARLY_LINEAR = 0.05  # a logarithmic panel this narrow can be made linear at no cost in accuracy


class Heading(IntEnum):
    """A way along the x axis. Its value is the sign of a step that way."""

    LEFT = -1
    RIGHT = 1


class Panel(NamedTuple):
    """An interval [start, stop] of a coordinate t.

    In a linear panel x = anchor + t. A logarithmic one lies on one `side` of its anchor (a Heading), and there
    x = anchor + side * exp(side * t). A panel that approaches an open or singular end has that end's number in `end`,
    negative when the end lies to its left, and `depth` says how far out it is, in units of ln(distance).
    """

    anchor: float
    side: float
    start: float
    stop: float
    depth: float = 0
    end: float = NO_END


class OuterPanel(NamedTuple):
    """The last panel before an open or singular end, and the way in which that end lies."""

    panel: int
    heading: Heading

    def last_node(self, order: int = ORDER) -> int:
        """The position, in a rule of this order, of the node nearest to the end."""
        first = self.panel * order
        return first + order - 1 if self.heading is Heading.RIGHT else first


@dataclass(frozen=True)
class Integers:
    """Runs of integers, in increasing order and with gaps between them."""

    runs: tuple[range, ...] = ()

    @classmethod
    def covering(cls, runs: Iterable[range]) -> Integers:
        merged: list[range] = []
        for run in sorted(runs, key=lambda run: run.start):
            if merged and run.start <= merged[-1].stop:
                merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
            else:
                merged.append(run)
        return cls(tuple(merged))

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    @cached_property
    def values(self) -> Array:
        return np.concatenate([np.zeros(0), *(np.arange(len(run)) + float(run.start) for run in self.runs)])


NO_INTEGERS = Integers()


class QuadratureRule(NamedTuple):
    """Nodes with log weights: the panels' nodes in order, then any integers."""

    points: Points
    log_weights: Array


@dataclass(frozen=True)
class Mesh:
    """Panels in increasing x, as one array for each field of Panel. `integers` are summed instead of integrated.

    A `deep` mesh goes on towards some end where the distance to it has left the range of floats.
    """

    anchor: Array
    side: Array
    start: Array
    stop: Array
    depth: Array
    end: Array
    integers: Integers = NO_INTEGERS
    deep: bool = False

    @classmethod
    def of(cls, panels: Sequence[Panel], integers: Integers = NO_INTEGERS, deep: bool = False) -> Mesh:
        columns = np.array(panels, dtype=float).reshape(-1, len(Panel._fields)).T
        return cls(**dict(zip(Panel._fields, columns)), integers=integers, deep=deep)

    def __len__(self) -> int:
        return len(self.anchor)

    @property
    def has_ends(self) -> bool:
        """Whether any panel approaches an open or singular end."""
        return bool(self.end.any())

    def take(self, chosen: Array) -> Mesh:
        return replace(self, **{name: getattr(self, name)[chosen] for name in Panel._fields})

    def within(self, depth: float) -> Mesh:
        """The window that goes no deeper than this towards any end."""
        return self.take(self.depth <= depth)

    def inserting(self, positions: Array | int, other: Mesh) -> Mesh:
        """This mesh with the other's panels put before the given positions."""
        columns = {name: np.insert(getattr(self, name), positions, getattr(other, name)) for name in Panel._fields}
        return Mesh(**columns, integers=self.integers, deep=self.deep)

    def node_depths(self, order: int = ORDER) -> Array:
        return np.concatenate([np.repeat(self.depth, order), np.zeros(len(self.integers))])

    def by_panel(self, at_nodes: Array, nodes_per_panel: int = ORDER) -> Array:
        """Values at a rule's nodes (the last axis) as one row a panel, without the integers."""
        of_panels = at_nodes[..., : len(self) * nodes_per_panel]
        return of_panels.reshape(*at_nodes.shape[:-1], len(self), nodes_per_panel)

    def offsets(self, t: Array, panels: Array | slice = slice(None)) -> tuple[Array, Array | float]:
        """x - anchor and ln(dx/dt), for one row of t a panel."""
        side = self.side[panels, None]
        if not side.any():
            return t, 0.0
        log_slope = side * t
        with np.errstate(over="ignore"):  # a deep mesh goes on past the largest float
            return np.where(side == LINEAR, t, side * np.exp(log_slope)), log_slope

    def points(self, t: Array, panels: Array | slice = slice(None)) -> tuple[Points, Array | float]:
        """The points, as flat arrays, and ln(dx/dt) in the shape of t, for one row of t a panel."""
        offset, log_slope = self.offsets(t, panels)
        anchor = np.repeat(self.anchor[panels], t.shape[1])
        if not self.deep:
            return Points(anchor, offset.ravel()), log_slope
        side = self.side[panels, None]
        log_distance = side * t
        offset = np.where((offset == 0) & (side != LINEAR), side * math.ulp(0), offset)
        return Points(anchor, offset.ravel(), log_distance.ravel()), log_slope

    def handovers(self) -> tuple[Array, Array]:
        """The summed integers that have a panel beside them, and their neighbours on the other side."""
        edges, neighbours = [], []
        for run in self.integers.runs:
            if self.left_edges[0] < run[0]:
                edges.append(run[0])
                neighbours.append(run[0] + 1)
            if self.left_edges[-1] > run[-1]:
                edges.append(run[-1])
                neighbours.append(run[-1] - 1)
        return np.array(edges, dtype=float), np.array(neighbours, dtype=float)

    def position(self, t: Array, panels: Array | slice = slice(None)) -> Array:
        """x, for one t a panel."""
        offset, _ = self.offsets(t[:, None], panels)
        return self.anchor[panels] + offset[:, 0]

    def coordinate(self, x: Array, panels: Array) -> Array:
        """t, for one x a panel. An x outside its panel gives the nearer edge."""
        side, offset = self.side[panels], x - self.anchor[panels]
        t = np.where(side == LINEAR, offset, side * np.log(np.maximum(side * offset, 0)))
        return np.clip(t, self.start[panels], self.stop[panels])

    @cached_property
    def left_edges(self) -> Array:
        return np.maximum.accumulate(self.position(self.start))

    def panels_holding(self, x: Array) -> Array:
        return np.maximum(np.searchsorted(self.left_edges, x, side="right") - 1, 0)

    def rule(self, order: int = ORDER, parts: int = 1) -> QuadratureRule:
        """A Gauss rule on each of `parts` equal parts of every panel."""
        return self.rule_from(*_composite_gauss(order, parts))

    def rule_from(self, nodes: Array, weights: Array) -> QuadratureRule:
        """The same rule, given on [0, 1], on every panel."""
        width = (self.stop - self.start)[:, None]
        points, log_slope = self.points(self.start[:, None] + width * nodes)
        log_weights = (np.log(width * weights) + log_slope).ravel()
        if not self.integers:
            return QuadratureRule(points, log_weights)
        zeros = np.zeros(len(self.integers))
        log_distance = None if points.log_distance is None else np.append(points.log_distance, zeros)
        points = Points(np.append(points.anchor, self.integers.values), np.append(points.offset, zeros), log_distance)
        return QuadratureRule(points, np.append(log_weights, zeros))

    def split(self, parts: Array) -> Mesh:
        """Divide each panel into its number of equal parts."""
        parent = np.repeat(np.arange(len(self)), parts)
        first_child = np.cumsum(parts) - parts
        place_in_parent = np.arange(len(parent)) - first_child[parent]
        mesh = self.take(parent)
        start = mesh.start + (mesh.stop - mesh.start) * (place_in_parent / parts[parent])
        is_last_child = place_in_parent + 1 == parts[parent]
        stop = np.where(is_last_child, mesh.stop, np.roll(start, -1))
        return replace(mesh, start=start, stop=stop)._re_anchored(changed=parts[parent] > 1)

    @quiet
    def cut_at(self, x: Array) -> Mesh:
        """The same mesh with panel edges at x."""
        x = distinct(x[np.isfinite(x)])
        if not len(self) or not len(x):
            return self
        panels = self.panels_holding(x)
        parent = np.concatenate([np.arange(len(self)), panels])
        start = np.concatenate([self.start, self.coordinate(x, panels)])
        order = np.lexsort((start, parent))
        parent, start = parent[order], start[order]
        mesh = self.take(parent)
        is_last_child = np.append(parent[1:] != parent[:-1], True)
        stop = np.where(is_last_child, mesh.stop, np.roll(start, -1))
        return replace(mesh, start=start, stop=stop).take(stop > start)

    def _re_anchored(self, changed: Array) -> Mesh:
        """Make narrow panels linear about their own edge, so that a peak far from any anchor keeps its digits."""
        within_floats = np.abs(self.start) < -LOG_NEAREST
        narrow = changed & ((self.side == LINEAR) | (within_floats & (self.stop - self.start < _NEARLY_LINEAR)))
        edges, _ = self.offsets(np.column_stack([self.start, self.stop]))
        left, right = edges.T
        anchor = np.where(narrow, self.anchor + left, self.anchor)
        shift = self.anchor - anchor
        mesh = replace(
            self,
            anchor=anchor,
            side=np.where(narrow, LINEAR, self.side),
            start=np.where(narrow, shift + left, self.start),
            stop=np.where(narrow, shift + right, self.stop),
        )
        return mesh.take(mesh.stop > mesh.start)

    def outermost(self) -> list[OuterPanel]:
        """The last panel before each open or singular end, in increasing x."""
        last: dict[float, OuterPanel] = {}
        for panel, end in enumerate(self.end.tolist()):
            if end > 0:
                last[end] = OuterPanel(panel, Heading.RIGHT)
            elif end < 0 and end not in last:
                last[end] = OuterPanel(panel, Heading.LEFT)
        return list(last.values())

    def across(self, outers: Sequence[OuterPanel], count: int) -> tuple[Points, Array]:
        """For each outer panel in turn, evenly spaced points that cross it towards its end; and ln(dx/dt) at each."""
        panels = np.array([outer.panel for outer in outers])
        shares = np.arange(count) / (count - 1)
        shares = np.array([shares if outer.heading is Heading.RIGHT else shares[::-1] for outer in outers])
        t = self.start[panels, None] * (1 - shares) + self.stop[panels, None] * shares
        points, log_slope = self.points(t, panels)
        return points, np.ravel(log_slope)

    def with_window(self, window: Mesh, reach: float) -> Mesh:
        """This mesh with its panels up to depth `reach` replaced by `window`, a refinement of them."""
        beyond = self.take(self.depth > reach)
        places = {}  # every end leaves at least one panel inside every window
        for panel, heading in window.outermost():
            places[window.end[panel]] = panel + 1 if heading is Heading.RIGHT else panel
        return window.inserting(np.array([places[end] for end in beyond.end], dtype=int), beyond)


@cache
def _composite_gauss(order: int, parts: int) -> tuple[Array, Array]:
    nodes, weights = gauss_legendre(order)
    return ((np.arange(parts)[:, None] + nodes) / parts).ravel(), np.tile(weights / parts, parts)

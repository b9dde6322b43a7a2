"""Quadrature panels: linear ones, logarithmic ones towards singular or open ends, and runs of integers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre, quiet
from maxentfit.core.expressions.evaluate import Points

ORDER = 16
_COLUMNS = ("anchor", "side", "start", "stop", "depth", "end")


class QuadratureRule(NamedTuple):
    """Nodes with log weights: the panels' nodes in order, then any integers."""

    points: Points
    log_weights: Array


@dataclass(frozen=True)
class Mesh:
    """Panels in increasing x, each an interval [start, stop] of a coordinate t.

    Where `side` is 0, x = anchor + t. Where it is +1 or -1, x = anchor + side * exp(side * t).
    A panel that approaches an open or singular end has that end's number in `end` (negative when the end lies to
    its left), and `depth` says how far out it is. `integers` is a range that is summed instead of integrated.
    """

    anchor: Array
    side: Array
    start: Array
    stop: Array
    depth: Array
    end: Array
    integers: range = range(0)

    def __len__(self) -> int:
        return len(self.anchor)

    def take(self, chosen: Array) -> Mesh:
        return replace(self, **{name: getattr(self, name)[chosen] for name in _COLUMNS})

    def offsets(self, t: Array, panels: Array | slice = slice(None)) -> tuple[Array, Array | float]:
        """x - anchor and ln(dx/dt), for one row of t a panel."""
        side = self.side[panels, None]
        if not side.any():
            return t, 0.0
        log_slope = side * t
        return np.where(side == 0, t, side * np.exp(log_slope)), log_slope

    def coordinate(self, x: Array, panels: Array) -> Array:
        side, offset = self.side[panels], x - self.anchor[panels]
        t = np.where(side == 0, offset, side * np.log(np.maximum(side * offset, 0)))
        return np.clip(t, self.start[panels], self.stop[panels])

    @cached_property
    def left_edges(self) -> Array:
        return np.maximum.accumulate(self.anchor + self.offsets(self.start[:, None])[0][:, 0])

    def rule(self, order: int = ORDER, parts: int = 1) -> QuadratureRule:
        """A Gauss rule on each of `parts` equal parts of every panel."""
        nodes, weights = gauss_legendre(order)
        if parts > 1:
            nodes, weights = (
                ((np.arange(parts)[:, None] + nodes) / parts).ravel(),
                np.tile(weights / parts, parts),
            )
        width = (self.stop - self.start)[:, None]
        offset, log_slope = self.offsets(self.start[:, None] + width * nodes)
        anchor, offset = np.repeat(self.anchor, len(nodes)), offset.ravel()
        log_weights = (np.log(width * weights) + log_slope).ravel()
        if self.integers:
            zeros = np.zeros(len(self.integers))
            anchor = np.concatenate([anchor, np.arange(len(zeros)) + float(self.integers.start)])
            offset, log_weights = np.concatenate([offset, zeros]), np.concatenate([log_weights, zeros])
        return QuadratureRule(Points(anchor, offset), log_weights)

    def split(self, parts: Array) -> Mesh:
        """Divide each panel into its number of equal parts."""
        parent = np.repeat(np.arange(len(self)), parts)
        index = np.arange(len(parent)) - (np.cumsum(parts) - parts)[parent]
        mesh = self.take(parent)
        start = mesh.start + (mesh.stop - mesh.start) * (index / parts[parent])
        stop = np.where(index + 1 == parts[parent], mesh.stop, np.roll(start, -1))
        return replace(mesh, start=start, stop=stop)._re_anchored(parts[parent] > 1)

    @quiet
    def cut_at(self, x: Array) -> Mesh:
        """The same mesh with panel edges at x."""
        x = distinct(x[np.isfinite(x)])
        if not len(self) or not len(x):
            return self
        panels = np.maximum(np.searchsorted(self.left_edges, x, side="right") - 1, 0)
        parent = np.concatenate([np.arange(len(self)), panels])
        start = np.concatenate([self.start, self.coordinate(x, panels)])
        order = np.lexsort((start, parent))
        parent, start = parent[order], start[order]
        mesh = self.take(parent)
        stop = np.where(np.append(parent[1:] != parent[:-1], True), mesh.stop, np.roll(start, -1))
        return replace(mesh, start=start, stop=stop).take(stop > start)

    def _re_anchored(self, changed: Array) -> Mesh:
        """Make narrow panels linear about their own edge, so that a peak far from any anchor keeps its digits."""
        narrow = changed & ((self.side == 0) | (self.stop - self.start < 0.05))
        edges = self.offsets(np.column_stack([self.start, self.stop]))[0]
        anchor = np.where(narrow, self.anchor + edges[:, 0], self.anchor)
        shift = self.anchor - anchor
        mesh = replace(
            self,
            anchor=anchor,
            side=np.where(narrow, 0.0, self.side),
            start=np.where(narrow, shift + edges[:, 0], self.start),
            stop=np.where(narrow, shift + edges[:, 1], self.stop),
        )
        return mesh.take(mesh.stop > mesh.start)

    def outermost(self) -> list[tuple[int, int]]:
        """For each open or singular end: its last panel, and the direction (-1 or +1) in which it lies."""
        last: dict[int, int] = {}
        for panel, end in enumerate(self.end.tolist()):
            if end > 0 or (end < 0 and end not in last):
                last[end] = panel
        return [(panel, 1 if end > 0 else -1) for end, panel in last.items()]

    def with_window(self, window: Mesh, reach: float) -> Mesh:
        """This mesh with its panels up to depth `reach` replaced by `window`, a refinement of them."""
        beyond = self.take(self.depth > reach)
        # Ends are numbered in increasing x, and each leaves at least one panel inside every window.
        places = {int(window.end[panel]): panel + (way > 0) for panel, way in window.outermost()}
        at = np.array([places[int(end)] for end in beyond.end], dtype=int)
        columns: dict[str, Any] = {
            name: np.insert(getattr(window, name), at, getattr(beyond, name)) for name in _COLUMNS
        }
        return replace(self, **columns)

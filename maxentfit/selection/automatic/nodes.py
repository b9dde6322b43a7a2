"""A quadrature rule in a spline's own scale, where its density is a smooth function between knots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre
from maxentfit.core.samples.sample import Sample
from maxentfit.selection.automatic.knots import graded
from maxentfit.selection.automatic.scales import Frame
from maxentfit.selection.likelihood import Censoring, between_integers

_ORDER = 3  # nodes a panel; the log-density changes little between two of so many knots
_PRECISE_ORDER = 12
_TAIL_LEVELS = np.linspace(0, 1, 8)  # tail panels grow geometrically, from a part of the last gap between knots
_REACH = 10  # times the range of the knots
_REACH_WITH_OPEN_ROWS = 100  # most of the mass may then lie beyond the data
_TAPERED_REACH = 4.0  # past the start of a taper, where it has fallen to 1e-24
_SUMMED_INTEGERS = 100  # on each side of the median; beyond them the sum is an integral
_MANY_PANELS = 2000  # censored rows then cut them so narrow that two nodes are enough


class ScaleNodes(NamedTuple):
    """In increasing u. The weights are those of an integral over u, and include the frame's taper."""

    u: Array
    log_weights: Array
    censoring: Censoring | None = None


def nodes_for(sample: Sample, frame: Frame, knots: Array, discrete: bool) -> ScaleNodes:
    if discrete:
        return _over_integers(sample, frame, knots)
    lower, upper = frame.scale.forward(np.array(frame.ends.support)).tolist()
    if not sample.censored:
        return _on_panels(frame, _panel_edges(frame, knots, lower, upper, _REACH), _ORDER)
    edges = _panel_edges(frame, knots, lower, upper, _REACH_WITH_OPEN_ROWS)
    floors, ceilings = (frame.scale.forward(np.clip(ends, *frame.ends.support)) for ends in sample.intervals[:2])
    cuts = np.append(floors, ceilings)
    edges = distinct(np.append(edges, cuts[np.isfinite(cuts)]))
    nodes = _on_panels(frame, edges, _ORDER if len(edges) < _MANY_PANELS else 2)
    return nodes._replace(censoring=Censoring(nodes.u, floors, ceilings, sample.intervals.weights / sample.n))


def precise_nodes(frame: Frame, knots: Array) -> ScaleNodes:
    """For a short spline: enough nodes to give its moments to about twelve digits."""
    lower, upper = frame.scale.forward(np.array(frame.ends.support)).tolist()
    edges = _panel_edges(frame, knots, lower, upper, _REACH)
    halves = np.append(np.column_stack([edges[:-1], (edges[:-1] + edges[1:]) / 2]), edges[-1])
    return _on_panels(frame, halves, _PRECISE_ORDER)


def _panel_edges(frame: Frame, knots: Array, lower: float, upper: float, reach: float) -> Array:
    """The knots, and beyond them as far as the support's ends or as the density can matter."""
    rooms = [min(room, reach * (knots[-1] - knots[0])) for room in (knots[0] - lower, upper - knots[-1])]
    for side, start in frame.tapers.items():
        past_knots = max(side.outward * (start - side.pick(knots[0], knots[-1])), 0)
        rooms[side.pick(0, 1)] = past_knots + _TAPERED_REACH
    below = _tail_edges(rooms[0], knots[1] - knots[0])
    above = _tail_edges(rooms[1], knots[-1] - knots[-2])
    return np.concatenate([knots[0] - below[::-1], graded(knots), knots[-1] + above])


def _tail_edges(room: float, gap: float) -> Array:
    if not room > 0:
        return np.zeros(0)
    nearest = min(gap / 2, room / len(_TAIL_LEVELS))
    return np.asarray(nearest * (room / nearest) ** _TAIL_LEVELS)


def _on_panels(frame: Frame, edges: Array, order: int) -> ScaleNodes:
    places, weights = gauss_legendre(order)
    widths = (edges[1:] - edges[:-1])[:, None]
    u = (edges[:-1, None] + widths * places).ravel()
    return ScaleNodes(u, np.log(widths * weights).ravel() + frame.log_taper(u))


def _over_integers(sample: Sample, frame: Frame, knots: Array) -> ScaleNodes:
    scale, support = frame.scale, frame.ends.support
    median = math.floor(sample.quantile(0.5))
    integers = np.arange(
        max(support.lower, median - _SUMMED_INTEGERS), min(support.upper, median + _SUMMED_INTEGERS) + 1
    )
    halves = np.array([support.lower - 0.5, integers[0] - 0.5, integers[-1] + 0.5, support.upper + 0.5])
    lower, first, last, upper = scale.forward(halves).tolist()
    edges = _panel_edges(frame, knots, lower, upper, _REACH_WITH_OPEN_ROWS if sample.censored else _REACH)
    intervals = between_integers(sample.intervals)
    floors, ceilings = (scale.forward(np.clip(ends, halves[0], halves[-1])) for ends in intervals[:2])
    if sample.censored:
        cuts = np.append(floors, ceilings)
        edges = distinct(np.append(edges, cuts[np.isfinite(cuts)]))
    below = _on_panels(frame, np.append(edges[(edges < first) & (lower < first)], first), _ORDER)
    above = _on_panels(frame, np.append(last, edges[(edges > last) & (upper > last)]), _ORDER)
    summed = scale.forward(integers)
    u = np.concatenate([below.u, summed, above.u])
    log_weights = scale.log_slope(integers) + frame.log_taper(summed)
    censoring = Censoring(u, floors, ceilings, intervals.weights / sample.n) if sample.censored else None
    return ScaleNodes(u, np.concatenate([below.log_weights, log_weights, above.log_weights]), censoring)

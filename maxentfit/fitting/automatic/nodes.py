"""A quadrature rule in a spline's own scale, where its density is a smooth function between knots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.runs import Runs
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.automatic.knots import graded
from maxentfit.fitting.automatic.scales import Frame

_ORDER = 3  # nodes a panel; the log-density changes little between two of so many knots
_PRECISE_ORDER = 12
_TAIL_LEVELS = np.linspace(0, 1, 8)  # tail panels grow geometrically, from a part of the last gap between knots
_REACH = 10  # times the range of the knots
_REACH_WITH_OPEN_ROWS = 100  # most of the mass may then lie beyond the data
_TAPERED_REACH = 4.0  # past the start of a taper, where it has fallen to 1e-24
_ALWAYS_SUMMED = 100  # integers on each side of the median
_MOST_SUMMED = 20  # integers in a panel; across a wider one the spline is smooth enough for an integral
_MANY_PANELS = 400  # intervals then cut them so narrow that two nodes are enough


class ScaleNodes(NamedTuple):
    """In increasing u. The weights are those of an integral over u, and include the frame's taper."""

    u: Array
    log_weights: Array
    intervals: Runs | None = None
    windows: Runs | None = None


def nodes_for(sample: Sample, frame: Frame, knots: Array, discrete: bool) -> ScaleNodes:
    rows = sample.in_cells
    lower, upper = frame.ends.support
    reach = _REACH_WITH_OPEN_ROWS if sample.is_incomplete else _REACH
    both = [rows.intervals, rows.windows]
    if discrete:
        lower, upper, both = lower - 0.5, upper + 0.5, [each.between_integers() for each in both]
    first, last = frame.scale.forward(np.array([lower, upper])).tolist()
    edges = _panel_edges(frame, knots, first, last, reach)
    if rows.is_plain and not discrete:
        return _on_panels(frame, edges, _ORDER)

    cuts = np.clip(np.concatenate([ends for each in both for ends in each[:2]]), lower, upper)
    if discrete:
        near_median = sample.quantile(0.5) + np.arange(-_ALWAYS_SUMMED, _ALWAYS_SUMMED + 1, _MOST_SUMMED)
        edges = np.concatenate([frame.scale.inverse(edges), near_median, cuts])
        nodes = _over_integers(frame, distinct(np.clip(np.floor(edges[np.isfinite(edges)]) + 0.5, lower, upper)))
    else:
        edges = np.append(edges, frame.scale.forward(cuts))
        edges = distinct(edges[np.isfinite(edges)])
        nodes = _on_panels(frame, edges, _ORDER if len(edges) < _MANY_PANELS else 2)

    def as_runs(each: Intervals) -> Runs | None:
        floors, ceilings = (frame.scale.forward(np.clip(ends, lower, upper)) for ends in each[:2])
        return Runs.over(nodes.u, floors, ceilings, each.weights / rows.n)

    return nodes._replace(intervals=as_runs(both[0]), windows=as_runs(both[1]))


def precise_nodes(frame: Frame, knots: Array, parts: int = 2) -> ScaleNodes:
    """For a short spline: enough nodes to give its moments to about twelve digits. Panels are cut into parts."""
    lower, upper = frame.scale.forward(np.array(frame.ends.support)).tolist()
    edges = _panel_edges(frame, knots, lower, upper, _REACH)
    edges = distinct(np.clip(edges, lower, upper))  # a rounded knot may lie just outside the support
    starts = edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * (np.arange(parts) / parts)
    return _on_panels(frame, np.append(starts, edges[-1]), _PRECISE_ORDER)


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


def _over_integers(frame: Frame, edges: Array) -> ScaleNodes:
    """Each panel is a run of integers. A short run is summed, and an integral stands for the sum over a long one."""
    scale = frame.scale
    is_summed = np.diff(edges) <= _MOST_SUMMED
    runs = [np.arange(start + 0.5, stop) for start, stop in zip(edges[:-1][is_summed], edges[1:][is_summed])]
    integers = np.concatenate([np.zeros(0), *runs])
    summed = scale.forward(integers)
    panels = _on_panels(frame, scale.forward(edges), _ORDER)
    is_integrated = np.repeat(~is_summed, _ORDER)
    u = np.append(summed, panels.u[is_integrated])
    log_weights = np.append(scale.log_slope(integers) + frame.log_taper(summed), panels.log_weights[is_integrated])
    order = np.argsort(u)
    return ScaleNodes(u[order], log_weights[order])

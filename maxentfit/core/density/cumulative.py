"""The CDF, survival function and quantiles of a density, each with relative accuracy in its own tail."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.core.density.tabulated import Tabulated, quantile_table, tail_table
from maxentfit.core.expressions.points import Points
from maxentfit.core.quadrature.mesh import ORDER, Mesh

LOG_UNDERFLOW = -730.0  # a mass below this is 0 in floats

# A Gauss rule keeps its relative accuracy over a range of this much in log mass. A steeper panel is cut into parts of
# a smaller range, so that most need no second cut.
_LOG_RANGE_OF_PANEL = 12.0
_LOG_RANGE_OF_PART = 8
_MOST_PARTS = 12
_MOST_SPLITS = 40
_MOST_PANELS = 20_000

_TABULATE_FROM = 20_000  # points; for fewer, building a table costs more than it saves
_BLOCK = 2048  # points whose Gauss rules stay in cache together

_MOST_INVERSION_STEPS = 80  # enough for bisection alone to reach the spacing of floats
_SETTLED = 1e-8  # the Newton step that follows squares this error
# Rounding must not move the quantile of a discrete cdf(k) off k. The second is the error of 1 - cdf(k).
_DISCRETE_SLACK = 1 + 1e-14
_COMPLEMENT_ROUNDING = 2e-16
_HALF_INTEGER_SLACK = 1e-9


class Cumulative:
    """Whole panels are summed from the nearer end, and one Gauss rule covers the rest of the way to x.

    `resolved_mesh`, `points` and `log_masses` are the rule. In `mesh`, the integers of a discrete density have
    joined the panels, each as one that is a unit wide.
    """

    def __init__(self, log_density: Callable[[Points], Array], mesh: Mesh, discrete: bool) -> None:
        self.log_density = log_density
        self.discrete = discrete
        mesh, self.points, self.log_masses = self._resolve_tails(mesh)
        self.resolved_mesh = mesh

        node_masses = np.exp(self.log_masses)
        masses = mesh.by_panel(node_masses).sum(axis=1)
        self.is_integer = np.zeros(len(mesh), dtype=bool)
        if mesh.integers:
            of_integers = slice(len(mesh) * ORDER, None)
            integers = self.points.anchor[of_integers]
            places = np.searchsorted(mesh.left_edges, integers)
            masses = np.insert(masses, places, node_masses[of_integers])
            self.is_integer = np.insert(self.is_integer, places, True)
            mesh = mesh.inserting(places, _unit_panels(integers))
        self.mesh = mesh
        self.total = masses.sum()
        self.masses = masses / self.total
        self.below = np.concatenate([[0], np.cumsum(self.masses)])
        self.above = np.concatenate([np.cumsum(self.masses[::-1])[::-1], [0]])

    def _resolve_tails(self, mesh: Mesh) -> tuple[Mesh, Points, Array]:
        """Split until the density changes moderately within each panel, however little mass it holds.

        Returns the mesh, with its nodes and their log masses.
        """
        splits = 0
        while True:
            points, log_weights = mesh.rule()
            log_masses = self.log_density(points) + log_weights
            logs = mesh.by_panel(log_masses)
            top = logs.max(axis=1)
            spread = top - np.where(np.isfinite(logs), logs, np.inf).min(axis=1)
            steep = (top > LOG_UNDERFLOW) & (spread > _LOG_RANGE_OF_PANEL)
            if not steep.any() or len(mesh) > _MOST_PANELS or splits == _MOST_SPLITS:
                return mesh, points, log_masses
            parts = np.minimum(spread / _LOG_RANGE_OF_PART + 1, _MOST_PARTS)
            mesh = mesh.split(np.where(steep, parts, 1).astype(int))
            splits += 1

    def tail(self, x: Array, upper: bool = False) -> Array:
        """P(X <= x), or P(X > x) if `upper`."""
        if len(x) < _TABULATE_FROM or self.discrete:
            return self.exact_tail(x, upper)
        return self._sf_table(x) if upper else self._cdf_table(x)

    def quantile(self, q: Array) -> Array:
        if len(q) < _TABULATE_FROM or self.discrete:
            return self.exact_quantile(q)
        return self._quantile_table(q)

    def exact_tail(self, x: Array, upper: bool = False) -> Array:
        if self.discrete:
            x = np.floor(x) + 0.5
        panels = self.mesh.panels_holding(x)
        tail = self._tail_from(panels, self.mesh.coordinate(x, panels), upper)
        return np.where(np.isnan(x), np.nan, np.minimum(tail, 1.0))

    def exact_quantile(self, q: Array, upper: bool = False) -> Array:
        """The x with probability q below it, or above it if `upper`."""
        result = np.full(len(q), np.nan)
        small, large = q <= 0.5, q > 0.5
        result[small] = self._invert(q[small], upper)
        result[large] = self._invert(1 - q[large], not upper)
        return result

    def _log_integrand(self, panels: Array, t: Array) -> Array:
        points, log_slope = self.mesh.points(t, panels)
        return self.log_density(points).reshape(t.shape) + log_slope

    def _mass_beyond(self, panels: Array, upper: bool) -> Array:
        return self.above[panels + 1] if upper else self.below[panels]

    def _tail_from(self, panels: Array, t: Array, upper: bool) -> Array:
        if upper:
            start, width = t, self.mesh.stop[panels] - t
        else:
            start = self.mesh.start[panels]
            width = t - start
        part = width * self.masses[panels]  # right for an integer, and for a width of 0
        nodes, weights = gauss_legendre(ORDER)
        smooth = np.flatnonzero(~self.is_integer[panels] & (width > 0))
        for first in range(0, len(smooth), _BLOCK):
            rows = smooth[first : first + _BLOCK]
            logs = self._log_integrand(panels[rows], start[rows, None] + width[rows, None] * nodes)
            part[rows] = np.exp(logs + np.log(width[rows, None])) @ weights / self.total
        return self._mass_beyond(panels, upper) + part

    def _invert(self, q: Array, upper: bool) -> Array:
        panels = self._panels_reaching(q, upper)
        x = self.mesh.position(self._coordinates_reaching(q, panels, upper), panels)
        if not self.discrete:
            return x
        return np.where(self.is_integer[panels], self.mesh.anchor[panels], np.ceil(x - 0.5 - _HALF_INTEGER_SLACK))

    def _panels_reaching(self, q: Array, upper: bool) -> Array:
        """The panel in which the tail reaches each q."""
        if upper:
            level = q * _DISCRETE_SLACK + _COMPLEMENT_ROUNDING if self.discrete else q
            panels = len(self.mesh) - np.searchsorted(self.above[::-1], level, side="right")
        else:
            level = q / _DISCRETE_SLACK if self.discrete else q
            panels = np.searchsorted(self.below, level, side="left") - 1
        return np.clip(panels, 0, len(self.mesh) - 1)

    def _coordinates_reaching(self, q: Array, panels: Array, upper: bool) -> Array:
        """Newton's method on ln(tail), kept inside a bracket, from a guess that the panel's mass is even."""
        share = np.clip(np.nan_to_num((q - self._mass_beyond(panels, upper)) / self.masses[panels]), 0, 1)
        left, right = self.mesh.start[panels], self.mesh.stop[panels]
        width = right - left
        t = left + width * (1 - share if upper else share)
        rows = np.flatnonzero(~self.is_integer[panels] & (q > 0))
        for _ in range(_MOST_INVERSION_STEPS):
            if not len(rows):
                break
            here = t[rows]
            tail = self._tail_from(panels[rows], here, upper)
            slope = np.exp(self._log_integrand(panels[rows], here[:, None])[:, 0]) / self.total
            log_ratio = np.log(tail / q[rows])
            overshoot = -log_ratio if upper else log_ratio  # positive when `here` lies right of the answer
            left[rows] = np.where(overshoot < 0, here, left[rows])
            right[rows] = np.where(overshoot > 0, here, right[rows])
            proposed = here - overshoot * tail / slope
            inside = (proposed >= left[rows]) & (proposed <= right[rows])
            t[rows] = np.where(inside, proposed, (left[rows] + right[rows]) / 2)
            settled = inside & (np.abs(overshoot) < _SETTLED) & (np.abs(proposed - here) < _SETTLED * width[rows])
            rows = rows[~settled & (t[rows] != here)]
        return t

    @cached_property
    def _cdf_table(self) -> Tabulated:
        return tail_table(self.exact_tail, self.exact_quantile)

    @cached_property
    def _sf_table(self) -> Tabulated:
        return tail_table(lambda x: self.exact_tail(x, upper=True), self.exact_quantile)

    @cached_property
    def _quantile_table(self) -> Tabulated:
        return quantile_table(self.exact_quantile, lambda q: self.exact_quantile(q, upper=True))


def _unit_panels(integers: Array) -> Mesh:
    zeros = np.zeros(len(integers))
    return Mesh(anchor=integers, side=zeros, start=zeros - 0.5, stop=zeros + 0.5, depth=zeros, end=zeros)

"""The CDF, survival function and quantiles of a density, each with relative accuracy in its own tail."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.core.density.tabulated import Tabulated
from maxentfit.core.expressions.evaluate import Points
from maxentfit.core.quadrature.mesh import ORDER, Mesh

_LOG_UNDERFLOW = -730.0
_LOG_RANGE_OF_PANEL = 12.0
_TABULATE_FROM = 20_000
_BLOCK = 2048


class Cumulative:
    """Whole panels are summed from the nearer end, and one Gauss rule covers the rest of the way to x.

    The integers of a discrete density join in as panels one unit wide.
    """

    def __init__(self, log_density: Callable[[Points], Array], mesh: Mesh, discrete: bool) -> None:
        self.log_density, self.discrete = log_density, discrete
        self.resolved_mesh = mesh = self._resolve_tails(mesh)
        rule = mesh.rule()
        self.points, self.log_masses = rule.points, log_density(rule.points) + rule.log_weights
        masses = np.exp(self.log_masses)
        count = len(mesh) * ORDER
        panel_masses = masses[:count].reshape(-1, ORDER).sum(axis=1)
        self.is_integer = np.zeros(len(mesh), dtype=bool)
        if mesh.integers:
            at = int(np.searchsorted(mesh.left_edges, mesh.integers[0])) if len(mesh) else 0
            integers, zeros = rule.points.anchor[count:], np.zeros(len(mesh.integers))
            old = (mesh.anchor, mesh.side, mesh.start, mesh.stop, mesh.depth, mesh.end)
            new = (integers, zeros, zeros - 0.5, zeros + 0.5, zeros, zeros)
            anchor, side, start, stop, depth, end = (np.insert(o, at, n) for o, n in zip(old, new))
            mesh = Mesh(anchor, side, start, stop, depth, end)
            panel_masses = np.insert(panel_masses, at, masses[count:])
            self.is_integer = np.insert(self.is_integer, at, zeros == 0)
        self.mesh, self.total = mesh, panel_masses.sum()
        self.masses = panel_masses / self.total
        self.below = np.concatenate([[0], np.cumsum(self.masses)])
        self.above = np.concatenate([np.cumsum(self.masses[::-1])[::-1], [0]])

    def _resolve_tails(self, mesh: Mesh) -> Mesh:
        """Split until the density changes moderately within each panel, however little mass it holds."""
        for _ in range(40 if len(mesh) else 0):
            rule = mesh.rule()
            logs = (self.log_density(rule.points) + rule.log_weights)[: len(mesh) * ORDER].reshape(-1, ORDER)
            top = logs.max(axis=1)
            spread = top - np.where(np.isfinite(logs), logs, np.inf).min(axis=1)
            steep = (top > _LOG_UNDERFLOW) & (spread > _LOG_RANGE_OF_PANEL)
            if not steep.any() or len(mesh) > 20_000:
                break
            mesh = mesh.split(np.where(steep, np.minimum(spread / 8 + 1, 12), 1).astype(int))
        return mesh

    def _log_integrand(self, panels: Array, t: Array) -> Array:
        offset, log_slope = self.mesh.offsets(t, panels)
        anchor = np.repeat(self.mesh.anchor[panels], t.shape[1])
        return self.log_density(Points(anchor, offset.ravel())).reshape(t.shape) + log_slope

    def _tail(self, panels: Array, t: Array, upper: bool) -> Array:
        start, stop = (t, self.mesh.stop[panels]) if upper else (self.mesh.start[panels], t)
        width = stop - start
        part = width * self.masses[panels]
        nodes, weights = gauss_legendre(ORDER)
        smooth = np.flatnonzero(~self.is_integer[panels] & (width > 0))
        for first in range(0, len(smooth), _BLOCK):
            rows = smooth[first : first + _BLOCK]
            logs = self._log_integrand(panels[rows], start[rows, None] + width[rows, None] * nodes)
            part[rows] = np.exp(logs + np.log(width[rows, None])) @ weights / self.total
        return (self.above[panels + 1] if upper else self.below[panels]) + part

    def exact_tail(self, x: Array, upper: bool = False) -> Array:
        x = np.floor(x) + 0.5 if self.discrete else x
        panels = np.maximum(np.searchsorted(self.mesh.left_edges, x, side="right") - 1, 0)
        t = self.mesh.coordinate(x, panels)
        return np.where(np.isnan(x), np.nan, np.minimum(self._tail(panels, t, upper), 1.0))

    def tail(self, x: Array, upper: bool = False) -> Array:
        """P(X <= x), or P(X > x) if `upper`."""
        if len(x) < _TABULATE_FROM or self.discrete:
            return self.exact_tail(x, upper)
        return (self._sf_table if upper else self._cdf_table)(x)

    def exact_quantile(self, q: Array, upper: bool = False) -> Array:
        """The x with probability q below it, or above it if `upper`."""
        result = np.full(len(q), np.nan)
        small = q <= 0.5
        result[small] = self._invert(q[small], upper)
        large = q > 0.5
        result[large] = self._invert(1 - q[large], not upper)
        return result

    def quantile(self, q: Array) -> Array:
        return self.exact_quantile(q) if len(q) < _TABULATE_FROM or self.discrete else self._quantile_table(q)

    def _invert(self, q: Array, upper: bool) -> Array:
        mesh = self.mesh
        slack = 1 + 1e-14 * self.discrete  # so that the quantile of cdf(k) is k
        if upper:
            panels = len(mesh) - np.searchsorted(self.above[::-1], q * slack + 2e-16 * (slack > 1), side="right")
        else:
            panels = np.searchsorted(self.below, q / slack, side="left") - 1
        panels = np.clip(panels, 0, len(mesh) - 1)
        way = -1 if upper else 1
        share = (q - (self.above[panels + 1] if upper else self.below[panels])) / self.masses[panels]
        share = np.clip(np.nan_to_num(share), 0, 1)
        left, right = mesh.start[panels], mesh.stop[panels]
        t = left + (right - left) * (1 - share if upper else share)
        width = right - left
        rows = np.flatnonzero(~self.is_integer[panels] & (q > 0))
        for _ in range(80):  # Newton's method on ln(tail), kept inside a bracket
            if not len(rows):
                break
            here = t[rows]
            tail = self._tail(panels[rows], here, upper)
            slope = np.exp(self._log_integrand(panels[rows], here[:, None])[:, 0]) / self.total
            excess = way * np.log(tail / q[rows])
            left[rows], right[rows] = (
                np.where(excess < 0, here, left[rows]),
                np.where(excess > 0, here, right[rows]),
            )
            proposed = here - excess * tail / slope
            inside = (proposed >= left[rows]) & (proposed <= right[rows])
            t[rows] = np.where(inside, proposed, (left[rows] + right[rows]) / 2)
            settled = inside & (np.abs(excess) < 1e-8) & (np.abs(proposed - here) < 1e-8 * width[rows])
            rows = rows[~settled & (t[rows] != here)]
        x = mesh.anchor[panels] + mesh.offsets(t[:, None], panels)[0][:, 0]
        if self.discrete:
            return np.where(self.is_integer[panels], mesh.anchor[panels], np.ceil(x - 0.5 - 1e-9))
        return x

    def _tail_table(self, upper: bool) -> Tabulated:
        lower, median, top = self.exact_quantile(np.array([1e-5, 0.5, 1 - 1e-5]))
        quartiles = self.exact_quantile(np.array([0.25, 0.75]))
        reach = 20 * (quartiles[1] - quartiles[0])
        lower, top = max(lower, median - reach), min(top, median + reach)
        return Tabulated(lambda x: self.exact_tail(x, upper), lower, top, lambda tail: 1e-12 * tail, 2048)

    @cached_property
    def _cdf_table(self) -> Tabulated:
        return self._tail_table(upper=False)

    @cached_property
    def _sf_table(self) -> Tabulated:
        return self._tail_table(upper=True)

    @cached_property
    def _quantile_table(self) -> Tabulated:
        """Even cells in q serve the middle, and even cells in ln q each tail, to about 1e-11 in probability."""

        def tolerance(relative: float) -> Callable[[Array], Array]:
            return lambda x: relative * np.abs(x[:, 1:] - x[:, :1]) + 4e-16 * np.abs(x)

        def tail_table(upper: bool) -> Tabulated:
            return Tabulated(lambda logs: self.exact_quantile(np.exp(logs), upper), -14.0, -2.0, tolerance(1e-9), 128)

        lower, upper = tail_table(False), tail_table(True)

        def from_tails(q: Array) -> Array:
            x, small = np.empty(len(q)), q < 0.5
            x[small], x[~small] = lower(np.log(q[small])), upper(np.log(1 - q[~small]))
            return x

        return Tabulated(self.exact_quantile, 0.0, 1.0, tolerance(2e-8), 512, fallback=from_tails)

"""Branches: several straight lines, each with its own spread, among which the parents choose.

They describe what one location and spread cannot: separate clusters of rows, or a column that follows one parent
in some rows and another in the rest. Each branch is a normal density, and they are fitted together by EM.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import Parents, k_means
from maxentfit.joint.factors.margins import Column

_SHOWN = 4  # the likeliest branches for a row; the rest are left out, to bound the number of knots
_KNOTS = np.array([-6.5, -3.8, -2.5, -1.6, -0.8, 0, 0.8, 1.6, 2.5, 3.8, 6.5])  # in standard deviations
_COUNTS = (2, 4, 7)  # the numbers of branches that are tried
_ROWS_PER_COEFFICIENT = 5
_SPARE_ROWS = 6
_SEARCH_ROWS = 1000
_SEARCH_STEPS, _REFIT_STEPS = 25, 6
_SEARCH_PRICE = 0.5  # nats a coefficient: holding a row out does not undo its part in finding the clusters
_LEAST_VARIANCE = 1e-13  # of the column's own: an exact line still gets a density
_LEAST_PARENT_VARIANCE = 1e-3  # of the parent's own, so that no branch shrinks onto one of its repeated values
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Branches:
    """Each array has one row a branch, in the standard units of the parents and the column.

    `gates` multiplies the products of pairs from (1, parents), to give the logarithm of the branch's share.
    """

    weight: float
    parents: tuple[int, ...]
    gates: Array
    lines: Array
    spreads: Array


class PlacedBranches:
    """Branches at the parents of some rows."""

    def __init__(self, branches: Branches, column: Column, rows: Parents) -> None:
        log_shares = _pairs(_inputs(rows, branches.parents)) @ branches.gates.T
        likeliest = np.argsort(-log_shares, axis=1, kind="stable")[:, :_SHOWN]
        log_shares = np.take_along_axis(log_shares, likeliest, axis=1)
        places = _inputs(rows, branches.parents, clipped=False) @ branches.lines.T
        self.centres = column.centre + column.spread * np.take_along_axis(places, likeliest, axis=1)
        self.spreads = column.spread * branches.spreads[likeliest]
        log_shares += math.log(branches.weight) - log_sum(log_shares.T)[:, None]
        self.peaks = log_shares - np.log(math.sqrt(2 * math.pi) * self.spreads)

    def knots(self) -> Array:
        return np.asarray(self.centres[:, :, None] + self.spreads[:, :, None] * _KNOTS).reshape(len(self.centres), -1)

    def log_density(self, x: Array) -> Array:
        """At one row of x for each row, weighted by the branches' share."""
        standard = (x - self.centres.T[:, :, None]) / self.spreads.T[:, :, None]
        return log_sum(self.peaks.T[:, :, None] - standard * standard / 2)


def log_sum(logs: Array) -> Array:
    """ln of the sum of exp, along the first axis. It is several times faster than np.logaddexp."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -100)).sum(axis=0)))


class FittedBranches(NamedTuple):
    """`held_out` estimates the log-density that each row would get if it were held out."""

    branches: Branches
    held_out: Array


def fit_branches(column: Column, values: Array, rows: Parents, parents: tuple[int, ...]) -> FittedBranches | None:
    """The number of branches that predicts best. None if there is no numeric parent, or there are too few rows."""
    counts = [
        count
        for count in _COUNTS
        if min(len(values), _SEARCH_ROWS) >= _ROWS_PER_COEFFICIENT * count * (len(parents) + 2)
    ]
    if not parents or not counts:
        return None
    search = _EmSteps(column, values[:_SEARCH_ROWS], rows.take(slice(_SEARCH_ROWS)), parents)
    ranks = np.column_stack([search.x[:, 1:], search.y]).argsort(axis=0, kind="stable").argsort(axis=0) / len(search.y)
    shares = np.vstack([k_means(ranks, count)[1] == np.arange(count)[:, None] for count in counts]) + 1e-4
    ends = np.cumsum([0, *counts])
    mixtures = [slice(start, stop) for start, stop in zip(ends, ends[1:])]
    for _ in range(_SEARCH_STEPS):
        clusters = search.maximise(shares)
        shares = search.expect(clusters.branches, mixtures)
    candidates = [search.maximise(_without_small(shares[mixture], len(parents))) for mixture in mixtures]
    best = max(candidates, key=lambda candidate: search.held_out(candidate).mean())
    return _refit(best.branches, column, values, rows)


def _refit(branches: Branches, column: Column, values: Array, rows: Parents) -> FittedBranches:
    steps = _EmSteps(column, values, rows, branches.parents)
    for _ in range(_REFIT_STEPS):
        clusters = steps.maximise(_without_small(steps.expect(branches), len(branches.parents)))
        branches = clusters.branches
    return FittedBranches(branches, steps.held_out(clusters) - math.log(column.spread))


def _without_small(shares: Array, parents: int) -> Array:
    """A branch with hardly more rows than coefficients would pass through them all."""
    sizes = shares.sum(axis=1)
    return np.asarray(shares[(sizes > parents + _SPARE_ROWS) | (sizes == sizes.max())])


class _Clusters(NamedTuple):
    """`sizes` counts each branch's rows. `distances`, like the gates, gives the squared distance from its centre."""

    branches: Branches
    sizes: Array
    distances: Array


class _EmSteps:
    """The two steps of EM, on rows of (1, parents) and the column."""

    def __init__(self, column: Column, values: Array, rows: Parents, parents: tuple[int, ...]) -> None:
        self.parents = parents
        self.x, self.y = _inputs(rows, parents), (values - column.centre) / column.spread
        self.pairs = _pairs(self.x)
        self.products = np.column_stack([self.pairs, self.x * self.y[:, None], self.y * self.y])
        steps = np.array([rows.columns[index].resolution / rows.columns[index].spread for index in parents])
        self.least_covariance = np.diag(np.maximum(steps**2 / 4, _LEAST_PARENT_VARIANCE))

    def maximise(self, shares: Array) -> _Clusters:
        count, width = len(shares), self.x.shape[1]
        sums = shares @ self.products
        sizes = sums[:, 0]
        averages = sums / sizes[:, None]
        squares, crosses = averages[:, : width * width].reshape(count, width, width), averages[:, width * width : -1]
        lines = np.linalg.solve(squares + 1e-12 * np.eye(width), crosses[:, :, None])[:, :, 0]
        variances = np.maximum(averages[:, -1] - (lines * crosses).sum(axis=1), _LEAST_VARIANCE)
        variances *= sizes / np.maximum(sizes - width - 1, 1e-3 * sizes)

        means = squares[:, 1:, :1]
        precisions = np.linalg.inv(squares[:, 1:, 1:] - means * means.transpose(0, 2, 1) + self.least_covariance)
        centring = np.concatenate([-means, np.tile(np.eye(width - 1), (count, 1, 1))], axis=2)
        distances = (centring.transpose(0, 2, 1) @ precisions @ centring).reshape(count, -1)
        gates = -distances / 2
        gates[:, 0] += np.log(sizes) + np.linalg.slogdet(precisions)[1] / 2
        return _Clusters(Branches(1.0, self.parents, gates, lines, np.sqrt(variances)), sizes, distances)

    def expect(self, branches: Branches, mixtures: list[slice] | None = None) -> Array:
        """Each branch's share of each row. Several `mixtures` may advance together, each a run of the branches."""
        spreads = branches.spreads[:, None]
        errors = (self.y - branches.lines @ self.x.T) / spreads
        shares = branches.gates @ self.pairs.T - np.log(spreads) - errors * errors / 2
        for mixture in mixtures or [slice(None)]:
            weights = np.exp(np.maximum(shares[mixture] - shares[mixture].max(axis=0), -40))
            shares[mixture] = weights / weights.sum(axis=0)
        return np.asarray(shares)

    def held_out(self, clusters: _Clusters) -> Array:
        """Each row's log-density with its own share taken out of every branch, to first order."""
        branches = clusters.branches
        own = np.minimum(self.expect(branches) / clusters.sizes[:, None], _MOST_LEVERAGE)
        distances = clusters.distances @ self.pairs.T
        rest = 1 - np.minimum(own * (1 + distances), _MOST_LEVERAGE)
        gates = branches.gates @ self.pairs.T + np.log1p(-own) - (distances * (1 / rest - 1) + np.log(rest)) / 2
        errors = (self.y - branches.lines @ self.x.T) / rest
        variances = branches.spreads[:, None] ** 2
        variances = np.maximum(variances - own * errors * errors * rest, (1 - _MOST_LEVERAGE) * variances) / (1 - own)
        logs = gates - (errors * errors / variances + np.log(2 * np.pi * variances)) / 2
        return np.asarray(log_sum(logs) - log_sum(gates) - _SEARCH_PRICE * branches.lines.size / len(self.y))


def _inputs(rows: Parents, parents: tuple[int, ...], clipped: bool = True) -> Array:
    return np.column_stack([np.ones(len(rows)), *(rows.standard(index, clipped) for index in parents)])


def _pairs(x: Array) -> Array:
    return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)

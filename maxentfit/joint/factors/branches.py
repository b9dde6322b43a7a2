"""Branches: straight lines with normal errors, among which the parents choose. Only files of version 1 hold any."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.polygons import log_sum

_SHOWN = 4  # the likeliest branches for a row; the rest are left out, to bound the number of knots
_KNOTS = np.array([-6.5, -3.8, -2.5, -1.6, -0.8, 0, 0.8, 1.6, 2.5, 3.8, 6.5])  # in standard deviations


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


NO_BRANCHES = Branches(0.0, (), np.zeros(0), np.zeros(0), np.zeros(0))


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


def _inputs(rows: Parents, parents: tuple[int, ...], clipped: bool = True) -> Array:
    return np.column_stack([np.ones(len(rows)), *(rows.standard(index, clipped) for index in parents)])


def _pairs(x: Array) -> Array:
    return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)

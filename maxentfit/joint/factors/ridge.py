"""Ridge regression with one penalty for each group of features, chosen by the evidence (MacKay, 1992).

The effects of a label's levels are one group, so they are shrunk as random effects are. A group that explains no more
than noise would is dropped, so that only the parents which matter remain.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.joint.factors.design import FeatureSet
from maxentfit.joint.factors.features import Predictor
from maxentfit.joint.factors.forward import forward_penalties

_FIRST_UPDATES, _LATER_UPDATES = 4, 1  # of the penalties: from scratch, and from those of a like regression
_FIRST_PENALTY = 0.01  # of a feature's sum of squares, so that every group starts with most of its freedom
_ROWS_TO_START_WITH_ALL = 3  # for each feature; with fewer, the groups enter one at a time
_SPARSITY = 0.5  # added to a group's effective parameters, so that one which barely beats chance is dropped
_NEGLIGIBLE = 0.02  # effective parameters; a group with fewer is dropped
_ROUNDING = 1e-13  # of a sum of squares: the least penalty, and the least residual
_SLIGHT_LEVERAGE = 0.05  # on average; the average then serves every row of a first, rough regression
_MOST_LEVERAGE = 0.95
_SOLVED, _MOST_STEPS = 0.1, 200  # in standard errors, and steps of conjugate gradients


class Regression(NamedTuple):
    """`held_out` gives each row's prediction from the other rows. A dropped group's penalty is infinite."""

    predictor: Predictor
    fitted: Array
    held_out: Array
    penalties: Array


def better_penalties(groups: Array, freedom: Array, coefficients: Array, variance: float, count: int) -> Array:
    """One step towards the greatest evidence, from each feature's effective parameters. Group 0 is never penalised."""
    freedom, sizes = (np.bincount(groups, part, count) for part in (freedom, coefficients * coefficients))
    penalties = np.where(freedom > _NEGLIGIBLE, variance * (freedom + _SPARSITY) / (sizes + TINY), np.inf)
    penalties[0] = 0
    return penalties


def regress(
    design: FeatureSet, response: Array, weights: Array, count: float, start: Array | None = None
) -> Regression:
    """`start` holds the penalties of a like regression, to go on from. The groups that it dropped stay dropped.

    `count` is how many equal rows these are worth.
    """
    mean = float(np.average(response, weights=weights))
    system = _NormalEquations(design, response - mean, weights, start)
    groups, penalties, updates = design.groups, start, _LATER_UPDATES
    if penalties is None:
        sizes = np.bincount(groups, system.diagonal) / np.bincount(groups, design.is_filled)
        penalties, width = np.where(sizes > 0, _FIRST_PENALTY * sizes, np.inf), len(design.means)
        if count < _ROWS_TO_START_WITH_ALL * width and width > 1:
            dense, gram = slice(1, groups[width - 1] + 1), system.gram
            centred = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / gram[0, 0]
            moments = system.moments[1:width]
            penalties[dense] = forward_penalties(
                centred, moments, groups[1:width] - 1, sizes[dense], system.squares, count
            )
        else:
            updates = _FIRST_UPDATES
        penalties[0] = 0
    for _ in range(updates):
        coefficients, freedom, residual = system.solve(penalties[groups])
        variance = residual / max(count - freedom.sum(), 1)
        penalties = better_penalties(groups, freedom, coefficients, variance, len(penalties))
    coefficients, freedom, _ = system.solve(penalties[groups])
    is_rough = start is None and freedom.sum() < _SLIGHT_LEVERAGE * count
    leverages = freedom.sum() / count if is_rough else system.leverages()
    coefficients[0] += mean
    fitted = design.matrix @ coefficients[: len(design.means)]
    if design.sparse is not None:
        fitted += design.sparse @ coefficients[len(design.means) :]
    held_out = response - (response - fitted) / (1 - np.clip(leverages, 0, _MOST_LEVERAGE))
    return Regression(design.predictor(coefficients), fitted, held_out, penalties)


class _NormalEquations:
    """The dense features are solved for exactly. Conjugate gradients serve the sparse ones, however many they are."""

    def __init__(self, design: FeatureSet, response: Array, weights: Array, start: Array | None) -> None:
        width = len(design.means)
        is_tried = design.is_filled if start is None else design.is_filled & np.isfinite(start[design.groups])
        self.dense, self.wide = np.flatnonzero(is_tried[:width]), width + np.flatnonzero(is_tried[width:])
        roots = np.sqrt(weights / weights.mean())
        response = response * roots
        if start is None and (roots == 1).all():
            self.matrix, self.gram = design.matrix, design.gram
        else:
            self.matrix = design.matrix.T[self.dense].T
            self.matrix *= roots[:, None]
            self.gram = self.matrix.T @ self.matrix
        self.residual = self.squares = float(response @ response)
        self.diagonal, self.moments, self.solution = np.zeros((3, len(design.groups)))
        self.diagonal[self.dense], self.moments[self.dense] = self.gram.diagonal(), response @ self.matrix
        if len(self.wide):
            self.sparse: Any = (design.sparse[:, self.wide - width] * roots[:, None]).tocsc()
            self.cross, self.sparse_gram = self.sparse.T @ self.matrix, self.sparse.T @ self.sparse
            self.diagonal[self.wide], self.moments[self.wide] = self.sparse_gram.diagonal(), response @ self.sparse

    def solve(self, penalties: Array) -> tuple[Array, Array, float]:
        """The coefficients, each one's effective parameters, and the residual sum of squares."""
        self.ridge = np.maximum(penalties, _ROUNDING * np.where(self.diagonal > 0, self.diagonal, 1))
        self.kept = np.flatnonzero(np.isfinite(penalties[self.dense]))
        dense = self.dense[self.kept]
        block = self.gram.take(self.kept, axis=0).take(self.kept, axis=1)
        block.flat[:: len(dense) + 1] += self.ridge[dense]
        self.inverse = np.linalg.inv(block)
        solution, freedom = np.zeros((2, len(penalties)))
        moments = self.moments[dense]
        if np.isfinite(penalties[self.wide]).any():
            solution[self.wide], freedom[self.wide] = self._solve_sparse(moments)
            moments = moments - solution[self.wide] @ self.cross[:, self.kept]
        rough = self.inverse @ moments
        solution[dense] = rough + self.inverse @ (moments - block @ rough)  # regains the digits that `inv` loses
        freedom[dense] = 1 - self.ridge[dense] * self.inverse.diagonal()
        self.solution, used = solution, solution != 0
        residual = self.squares - solution @ self.moments - self.ridge[used] @ solution[used] ** 2
        self.residual = max(residual, _ROUNDING * self.squares)
        return solution.copy(), freedom, self.residual

    def _solve_sparse(self, dense_moments: Array) -> tuple[Array, Array]:
        """With the dense features eliminated. The effective parameters are as if these did not overlap."""
        from scipy.sparse.linalg import LinearOperator, cg

        cross, ridge = self.cross[:, self.kept], self.ridge[self.wide]
        explained = cross @ self.inverse
        own = np.maximum(self.diagonal[self.wide] - (explained * cross).sum(axis=1), 0)
        scales = 1 / np.sqrt(own + ridge)  # these give the system a unit diagonal, and take out a dropped group
        freedom = own * scales**2

        def times(scaled: Array) -> Array:
            effects = scales * scaled
            return np.asarray(
                scales * (self.sparse_gram @ effects - explained @ (effects @ cross)) + (1 - freedom) * scaled
            )

        moments = scales * (self.moments[self.wide] - explained @ dense_moments)
        system = LinearOperator((len(own), len(own)), times, dtype=float)
        start = self.solution[self.wide] / (scales + TINY) * (scales > 0)
        enough = _SOLVED * np.sqrt(self.residual / len(self.matrix))
        return scales * cg(system, moments, start, rtol=0, atol=enough, maxiter=_MOST_STEPS)[0], freedom

    def leverages(self) -> Array:
        """In the last solution."""
        used = self.matrix.T[self.kept]
        leverages = np.einsum("ij,ij->j", self.inverse @ used, used)
        if len(self.wide):
            leverages += (self.sparse * self.sparse) @ (1 / (self.diagonal + self.ridge)[self.wide])
        return np.asarray(leverages)

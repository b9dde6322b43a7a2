"""An output from the polynomial through the calls of a Gauss rule, held against calls that the rule did not use."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.support import Support
from maxentfit.studies.propagate.designs import Design, InputRule
from maxentfit.studies.propagate.output_estimate import EstimateSource, OutputEstimate, StatedErrors
from maxentfit.studies.propagate.scatter import DENSE_POINTS
from maxentfit.studies.propagate.weighted import WeightedValues

_DENSE_ERROR = 2e-4  # in the CDF, from the dense points themselves
_DENSE_WORTH = 3 * DENSE_POINTS  # credited with more, a spline follows the ripples in their spacing
_ROUNDING_GAP = 1e-9  # of the sd: an error this small is rounding
_REAL_GAP = 1e-6  # of the sd: with a larger error, the polynomial does not reproduce the output
_TIED_SHARE = 1 / 3  # of the calls: an output that is flat over so many has a kink
_MOSTLY_INSIDE = 0.9
_WITNESS_MARGIN = 2.0  # on the witness's root-mean-square residual, which is itself an estimate
_TRUSTED_WITNESS = 64  # calls; so many measure the error better than dropping degrees does
# The witness disagrees when it finds this many times the error that the rule expects, and enough to matter.
_DISAGREEMENT = 3.0
_MATTERS_ON_AVERAGE = 1e-4  # of the sd
_MATTERS_AT_A_CORNER = 0.1  # of the sd
_POINTS_AT_ONCE = 4096  # bounds the memory of the partial sums
_LEAST_WEIGHT = 1e-300  # an outer node's weight can underflow to 0


class PolynomialOutput:
    """`exact` is a rule that integrates the polynomial's square under the inputs as they are."""

    def __init__(
        self, calls: WeightedValues, axes: list[InputRule], exact: Design, dense_points: Callable[[], Array]
    ) -> None:
        self.calls = calls
        self.axes = axes
        self.dense_points = dense_points
        self.fine = Surrogate(axes, calls.values)
        self.coarse = self.fine.coarser()
        self.at_nodes = WeightedValues(self.fine(exact.points), exact.weights)
        self.sd = math.sqrt(self.at_nodes.variance)
        self.expected_error = math.sqrt((self.at_nodes.values - self.coarse(exact.points)) ** 2 @ exact.weights)

    def residuals(self, points: Array, witness: WeightedValues) -> WeightedValues:
        return WeightedValues(witness.values - self.fine(points), witness.weights)

    def is_contradicted(self, residuals: WeightedValues) -> bool:
        return residuals.root_mean_square > max(_DISAGREEMENT * self.expected_error, _MATTERS_ON_AVERAGE * self.sd)

    def unexplained_residual(self, corners: Array, values: Array) -> float:
        """The largest residual at a corner that the polynomial's own uncertainty there cannot explain; or 0."""
        if not len(corners):
            return 0.0
        predicted = self.fine(corners)
        residuals = np.abs(values - predicted)
        explained = _DISAGREEMENT * np.abs(predicted - self.coarse(corners)) + _MATTERS_AT_A_CORNER * self.sd
        rounding = _ROUNDING_GAP * np.abs(values)
        return float(residuals[residuals > explained + rounding].max(initial=0))

    def estimate(self, residuals: WeightedValues | None, bounds: Support) -> OutputEstimate:
        gap = self._gap(residuals)
        cdf_error = self._cdf_error(gap, is_witnessed=residuals is not None)
        errors = StatedErrors(mean=gap, variance=gap * (2 * self.sd + gap), cdf=min(cdf_error + _DENSE_ERROR, 1.0))
        tallest_step = max(axis.weights.max() for axis in self.axes)  # in the staircase CDF of the calls themselves
        if cdf_error > tallest_step / 2 or self._has_flat_part(gap):  # no polynomial follows this output
            errors = replace(errors, cdf=tallest_step)
            return OutputEstimate.of(EstimateSource.NODES, self.calls, self.calls.effective_size, errors)
        return OutputEstimate(
            source=EstimateSource.POLYNOMIAL,
            points=WeightedValues.even(_possible_values(self._dense.values, self.calls.values, bounds)),
            worth=min(_DENSE_WORTH, 1 / errors.cdf**2),
            mean=self.at_nodes.mean,
            variance=self.at_nodes.variance,
            errors=errors,
        )

    @cached_property
    def _dense(self) -> WeightedValues:
        return WeightedValues.even(self.fine(self.dense_points()))

    def _gap(self, residuals: WeightedValues | None) -> float:
        """The root-mean-square distance between the polynomial and the output."""
        if residuals is None:
            return self.expected_error
        measured = _WITNESS_MARGIN * residuals.root_mean_square
        if len(residuals.values) >= _TRUSTED_WITNESS:
            return measured
        return max(measured, self.expected_error)

    def _cdf_error(self, gap: float, is_witnessed: bool) -> float:
        dense, x = self._dense, self._dense.checkpoints
        error = 0.0
        if gap > _ROUNDING_GAP * self.sd:  # values that are off by the gap can move all the probability within it
            error = float((dense.cdf(x + gap) - dense.cdf(x - gap)).max())
        if not is_witnessed:
            coarse = WeightedValues.even(self.coarse(self.dense_points()))
            error = max(error, float(np.abs(dense.cdf(x) - coarse.cdf(x)).max()))
        return error

    def _has_flat_part(self, gap: float) -> bool:
        largest_tie = np.unique(self.calls.values, return_counts=True)[1].max()
        return largest_tie > _TIED_SHARE * len(self.calls.values) and gap > _REAL_GAP * self.sd


def _possible_values(values: Array, outputs: Array, bounds: Support) -> Array:
    """The polynomial's values, made whole if the calls are, and kept within the output's bounds."""
    if (outputs == np.round(outputs)).all():
        values = np.round(values)
    inside = (values > bounds.lower) & (values < bounds.upper)
    if inside.mean() > _MOSTLY_INSIDE:  # a few strays put on the bound itself would look like a point mass
        return np.clip(values, values[inside].min(), values[inside].max())
    return np.clip(values, *bounds)


class Surrogate:
    """The polynomial through a tensor of calls. It costs no further call, and smooth outputs fit it closely."""

    def __init__(self, axes: Sequence[InputRule], outputs: Array) -> None:
        self.axes = axes
        self.values = outputs.reshape([len(axis.nodes) for axis in axes])

    def coarser(self) -> Surrogate:
        """Without the highest third of the degrees in each input: the difference estimates the error."""
        values = self.values
        for index, axis in enumerate(self.axes):
            if len(axis.nodes) > 2:
                projected = np.tensordot(_projection_to_lower_degree(axis), values, (1, index))
                values = np.moveaxis(projected, 0, index)
        return Surrogate(self.axes, values)

    def __call__(self, points: Array) -> Array:
        starts = range(0, len(points), _POINTS_AT_ONCE)
        return np.concatenate([self._at(points[first : first + _POINTS_AT_ONCE]) for first in starts])

    def _at(self, points: Array) -> Array:
        bases = [_lagrange_basis(axis.nodes, column) for axis, column in zip(self.axes, points.T)]
        partial = np.tensordot(bases[0], self.values, 1)
        for basis in bases[1:]:
            partial = np.einsum("ij,ij...->i...", basis, partial)
        return partial


def _projection_to_lower_degree(axis: InputRule) -> Array:
    """The matrix that takes values at the nodes to their weighted least-squares fit by a lower degree."""
    count = len(axis.nodes)
    # Dropping two or more catches both odd and even outputs, but a short rule can spare only one.
    dropped = max(2, count // 3) if count > 4 else 1
    z = (axis.nodes - axis.nodes.mean()) / np.ptp(axis.nodes) * 2
    design = np.polynomial.chebyshev.chebvander(z, count - 1 - dropped)
    root = np.sqrt(axis.weights + _LEAST_WEIGHT)
    return design @ np.linalg.pinv(design * root[:, None], rcond=1e-14) * root


@quiet
def _lagrange_basis(nodes: Array, x: Array) -> Array:
    """One row for each x, and one column for the polynomial that is 1 at that node and 0 at the others."""
    scale = np.ptp(nodes) / 4 or 1.0  # on an interval of length 4, the products neither overflow nor vanish
    differences = (x - nodes[:, None]) / scale  # a row for each node, since NumPy is slow along short rows
    products = ((nodes[:, None] - nodes) / scale + np.eye(len(nodes))).prod(axis=1)
    basis = differences.prod(axis=0) / differences / products[:, None]
    basis[differences == 0] = 1
    return basis.T

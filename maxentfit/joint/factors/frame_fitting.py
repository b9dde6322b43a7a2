"""Fit frames, and estimate for every row the log-density that it would get if it were held out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import VALUE, FeatureSet, Predictor
from maxentfit.joint.factors.frames import FIXED, IN_SCORES, IN_UNITS, RIDGE, ResidualFrame, on_scale
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.ridge import regress
from maxentfit.joint.factors.shape import fit_shape, shares_of_knots
from maxentfit.joint.factors.tilt import fit_tilt, orthonormal

_LEAST_SPREAD = 1e-7  # of the column's own: an exact function of the parents still gets a density
_STUDENT_FREEDOM = 6.0  # rows are weighted as under Student's t, so that outliers do not pull the location
_LOG_SIZE_BIAS = 0.4  # the mean of ln(|error| + a tenth of its median) lies about this far below ln(spread)
_SPREAD_MARGINS = (0.2, 0.5)  # how far a new row's log-spread may lie below and above those of the data
_TILT_WAVES = 14
# Nats a row that a frame cannot make up by its shape and tilt. A fixed frame leaves all the work to the tilt.
_FAR_BEHIND = {IN_SCORES: 0.2, IN_UNITS: 0.2, FIXED: 0.4}

_RIDGE_STEPS = 20
_RIDGE_ROWS = 500
_RIDGE_SHARE = 0.25  # of the rows, which must lie close to the line
_TWIN_SHARE = 0.1  # fewer are enough where the line is simply that two columns are equal
_RIDGE_SHARPNESS = 4.0  # how many times closer than to the least-squares line
_RIDGE_ROWS_PER_COEFFICIENT = 20  # with fewer, some line passes near a quarter of any rows


class FittedFrame(NamedTuple):
    frame: ResidualFrame
    held_out: Array


class _Placement(NamedTuple):
    """A location and a spread, with each row's residual and log-slope as they would be if it were held out."""

    form: str
    location: Predictor
    log_spread: Predictor
    spread_limits: tuple[float, float]
    residuals: Array
    log_slopes: Array

    @property
    def rough_score(self) -> float:
        """The mean log-density under Student's t, up to a constant."""
        surprise = (_STUDENT_FREEDOM + 1) / 2 * np.log1p(self.residuals**2 / _STUDENT_FREEDOM)
        return float((self.log_slopes - surprise).mean())


def fit_frames(column: Column, values: Array, design: FeatureSet, twins: Sequence[Array]) -> list[FittedFrame]:
    """A frame of each form, except those that are plainly far behind. `twins` are parents that it may equal."""
    placements = [_regressed(column, values, design, form) for form in (IN_SCORES, IN_UNITS)]
    scores, log_slopes = on_scale(column, FIXED, values)
    placements.append(_Placement(FIXED, design.constant(0), design.constant(0), (0, 0), scores, np.asarray(log_slopes)))
    best = max(placement.rough_score for placement in placements)
    placements = [placement for placement in placements if placement.rough_score > best - _FAR_BEHIND[placement.form]]
    ridge = _along_a_ridge(column, values, design, twins)
    if ridge is not None:
        placements.append(ridge)
    return [_shaped(placement, design) for placement in placements]


def _regressed(column: Column, values: Array, design: FeatureSet, form: str) -> _Placement:
    """Fit the location, then the spread, then both again with the weights that the first pair implies."""
    target, log_slope = on_scale(column, form, values)
    least = math.log(_LEAST_SPREAD)
    location = regress(design, target)
    errors = target - location.held_out
    sizes = np.abs(errors)
    spread = regress(design, np.log(sizes + 0.1 * np.median(sizes) + _LEAST_SPREAD) + _LOG_SIZE_BIAS)

    weights = 1 / (_STUDENT_FREEDOM * np.exp(2 * np.maximum(spread.held_out, least)) + errors**2)
    location = regress(design, target, weights, start=location.penalties)
    errors = target - location.held_out
    response = np.maximum(_scoring_step(errors, np.maximum(spread.fitted, least)), least)
    spread = regress(design, response, start=spread.penalties)

    limits = (float(spread.fitted.min()) - _SPREAD_MARGINS[0], float(spread.fitted.max()) + _SPREAD_MARGINS[1])
    log_spreads = np.clip(spread.held_out, *limits)
    residuals = errors * np.exp(-log_spreads)
    return _Placement(form, location.predictor, spread.predictor, limits, residuals, log_slope - log_spreads)


def _scoring_step(errors: Array, log_spreads: Array) -> Array:
    """The working response of Fisher scoring for the log-spread of Student's t."""
    squares = (errors * np.exp(-log_spreads)) ** 2
    score = (_STUDENT_FREEDOM + 1) * squares / (_STUDENT_FREEDOM + squares) - 1
    return np.asarray(log_spreads + score * (_STUDENT_FREEDOM + 3) / (2 * _STUDENT_FREEDOM))


def _along_a_ridge(column: Column, values: Array, design: FeatureSet, twins: Sequence[Array]) -> _Placement | None:
    """A line that a good share of the rows follow closely. The search starts from least squares, and from any twin."""
    is_value = np.array([term.kind == VALUE for term in design.terms], dtype=bool)[design.groups]
    matrix = np.column_stack([np.ones(len(values)), design.matrix[:, is_value]])
    if not is_value.any() or len(values) < _RIDGE_ROWS_PER_COEFFICIENT * matrix.shape[1]:
        return None
    target, log_slope = on_scale(column, RIDGE, values)
    x, y = matrix[:_RIDGE_ROWS], target[:_RIDGE_ROWS]
    errors = np.abs(y - x @ np.linalg.lstsq(x, y)[0])
    line, distance = _settled_line(x, y, errors)
    for twin in twins:
        gaps = np.abs(values - twin)[:_RIDGE_ROWS] / column.spread
        if _closeness(gaps, _TWIN_SHARE) < distance / _RIDGE_SHARPNESS:
            line, distance = _settled_line(x, y, gaps, _TWIN_SHARE)
    if _RIDGE_SHARPNESS * distance > _closeness(errors, _RIDGE_SHARE):
        return None
    coefficients = np.zeros(len(design.groups))
    coefficients[is_value] = line[1:]
    log_spread = math.log(distance)
    return _Placement(
        form=RIDGE,
        location=design.predictor(line[0], coefficients),
        log_spread=design.constant(log_spread),
        spread_limits=(log_spread, log_spread),
        residuals=(target - matrix @ line) / distance,
        log_slopes=np.full(len(values), log_slope - log_spread),
    )


def _settled_line(x: Array, y: Array, errors: Array, share: float = _RIDGE_SHARE) -> tuple[Array, float]:
    """Reweight the rows towards those with the least errors. Returns the line, and how close that share lies to it."""
    steadying = 1e-12 * np.eye(x.shape[1])
    for _ in range(_RIDGE_STEPS):
        weighted = x.T / (1 + (errors / _closeness(errors, share)) ** 2)
        line = np.linalg.solve(weighted @ x + steadying, weighted @ y)
        errors = np.abs(y - x @ line)
    return line, _closeness(errors, share)


def _closeness(errors: Array, share: float) -> float:
    position = int(share * len(errors))
    return max(float(np.partition(errors, position)[position]), _LEAST_SPREAD)


def _shaped(placement: _Placement, design: FeatureSet) -> FittedFrame:
    residuals = placement.residuals
    shape = fit_shape(residuals)
    held_out = np.interp(residuals, shape.knots, shape.heights) + placement.log_slopes - shape.freedom / len(residuals)

    ranks = np.cumsum(shape.masses) - shape.masses / 2
    basis = orthonormal(np.cos(np.pi * ranks[:, None] * np.arange(1, _TILT_WAVES + 1)), shape.masses)
    observed = shares_of_knots(residuals, shape.knots) @ basis
    tilted = fit_tilt(design, observed, shape.masses, basis, priors=1 / np.arange(1, basis.shape[1] + 1), rounds=1)
    frame = ResidualFrame(
        form=placement.form,
        weight=1.0,
        location=placement.location,
        log_spread=placement.log_spread,
        spread_limits=placement.spread_limits,
        knots=shape.knots,
        heights=shape.heights,
        tilt=None if tilted is None else tilted.tilt,
    )
    return FittedFrame(frame, held_out if tilted is None else held_out + tilted.gains)

"""Fit frames, and estimate for every row the log-likelihood that it would get if it were held out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.row_sample import own_generator
from maxentfit.joint.factors.design import FeatureSet
from maxentfit.joint.factors.features import VALUE, Predictor
from maxentfit.joint.factors.frames import FIXED, IN_SCORES, IN_UNITS, RIDGE, ResidualFrame, on_scale
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.ridge import Regression, regress
from maxentfit.joint.factors.shape import Shape, fit_shape, shares_of_knots
from maxentfit.joint.factors.tilt import StateRows, fit_tilt, orthonormal

_LEAST_SPREAD = 1e-7  # of the column's own: an exact function of the parents still gets a density
_STUDENT_FREEDOM = 6.0  # rows are weighted as under Student's t, so that outliers do not pull the location
_LOG_SIZE_BIAS = 0.4  # the mean of ln(|error| + a tenth of its median) lies about this far below ln(spread)
_TILT_WAVES = 14
_UNITS_LEAD = 0.01  # nats a row: where both fit, a line in units is preferred, since it can go on beyond the rows
_FAR_BEHIND = 0.5  # nats a row that a fixed frame cannot make up by its tilt
_COARSE = 0.5  # of the spread: a narrower cell of rounding may be taken as a point
_MOST_ROUNDS, _SETTLED = 12, 0.01  # of scoring, and the step of the location, in spreads, that ends them
_SLACK = 5.0  # nats over all the rows; a round that loses more has overshot
_LONG_STEP = 0.1
_LEAST_SHARE = 0.1  # of an exact row's information; counting on less would make the steps overshoot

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
    form: str
    location: Regression
    log_spread: Regression

    @property
    def spread_limits(self) -> tuple[float, float]:
        return float(self.log_spread.fitted.min()), float(self.log_spread.fitted.max())

    def residuals(self, column: Column, x: Array) -> tuple[Array, Array]:
        """Each row's residual at x, and the log-slope of that change of variable, as if the row were held out."""
        target, log_slope = on_scale(column, self.form, x)
        target = np.select([x <= column.bounds.lower, x >= column.bounds.upper], [-np.inf, np.inf], target)
        log_spreads = np.clip(self.log_spread.held_out, *self.spread_limits)
        return (target - self.location.held_out) * np.exp(-log_spreads), log_slope - log_spreads


class FrameFitter:
    """`rows` hold the column's values or intervals, and `cells` the same with each rounded value as its cell."""

    def __init__(self, column: Column, rows: OrderedRows, cells: OrderedRows, design: FeatureSet) -> None:
        self.column, self.design, self.cells = column, design, cells
        self.noise = own_generator(len(rows.weights)).random(len(rows.weights))
        # A rounded value is spread over its cell, so that ties grow no spikes. An interval starts from its middle.
        is_exact = rows.lower == rows.upper
        self.values = np.where(is_exact, cells.lower + (cells.upper - cells.lower) * self.noise, cells.places)
        self.values = np.clip(self.values, *np.nextafter(column.bounds, column.bounds[::-1]))
        lower, upper = (np.where(is_exact, self.values, end) for end in (cells.lower, cells.upper))
        self.rows = rows._replace(lower=lower, upper=upper)
        self.steps = np.where(is_exact, cells.upper - cells.lower, 0)

    def frames(self, twins: Sequence[Array]) -> list[FittedFrame]:
        """The better of the two regressions, and the other forms unless they are plainly far behind.

        `twins` are parents that the column may nearly equal.
        """
        forms = (IN_UNITS, IN_SCORES) if self._suits_units else (IN_SCORES,)
        placements = [self._first_pass(form) for form in forms]
        if self.rows.is_plain:  # the first pass takes an interval as a point, so it cannot judge between them
            placements = [
                max(placements, key=lambda one: self._rough_score(one) + _UNITS_LEAD * (one.form == IN_UNITS))
            ]
        placements = [self._second_pass(placement) for placement in placements]
        fixed = _Placement(FIXED, self._constant(0), self._constant(0))
        is_close = self._rough_score(fixed) > self._rough_score(placements[0]) - _FAR_BEHIND
        if np.median(self.steps * np.exp(placements[0].residuals(self.column, self.values)[1])) > _COARSE:
            self.rows = self.cells
        if self.rows.is_plain:
            placements += self._along_a_ridge(twins)
        else:
            placements = [self._settled(placement) for placement in placements]
        return [self._shaped(placement) for placement in placements + [fixed] * is_close]

    @property
    def _suits_units(self) -> bool:
        """A regression in units would put part of an open interval, or of what no window shows, beyond the bound."""
        lower, upper = self.column.bounds
        is_open_below = self.rows.is_windowed or (self.rows.lower <= lower).any()
        return not (
            (math.isfinite(lower) and is_open_below) or (math.isfinite(upper) and (self.rows.upper >= upper).any())
        )

    def _constant(self, value: float) -> Regression:
        values = np.full(len(self.values), value)
        return Regression(Predictor.constant(value), values, values, np.zeros(0))

    def _rough_score(self, placement: _Placement) -> float:
        """The mean log-density under Student's t, up to a constant."""
        residuals, log_slopes = placement.residuals(self.column, self.values)
        surprise = (_STUDENT_FREEDOM + 1) / 2 * np.log1p(residuals**2 / _STUDENT_FREEDOM)
        return float(np.average(log_slopes - surprise, weights=self.rows.weights))

    def _first_pass(self, form: str) -> _Placement:
        """Least squares for the location, and then for the logarithm of the errors' sizes."""
        target, weights = on_scale(self.column, form, self.values)[0], self.rows.weights
        location = regress(self.design, target, weights, weights.sum())
        sizes = np.abs(target - location.held_out)
        logs = np.log(sizes + 0.1 * np.median(sizes) + _LEAST_SPREAD) + _LOG_SIZE_BIAS
        return _Placement(form, location, regress(self.design, logs, weights, weights.sum()))

    def _second_pass(self, placement: _Placement) -> _Placement:
        """Both again, with the weights that the first pair implies."""
        form, location, spread = placement
        target, weights, least = on_scale(self.column, form, self.values)[0], self.rows.weights, math.log(_LEAST_SPREAD)
        variances = (
            _STUDENT_FREEDOM * np.exp(2 * np.maximum(spread.held_out, least)) + (target - location.held_out) ** 2
        )
        location = regress(self.design, target, weights / variances, weights.sum(), location.penalties)
        logs = np.maximum(spread.fitted, least)
        logs = np.maximum(logs + _scores((target - location.held_out) * np.exp(-logs))[1], least)
        return _Placement(form, location, regress(self.design, logs, weights, weights.sum(), spread.penalties))

    def _settled(self, placement: _Placement) -> _Placement:
        """Scoring for intervals and windows. A row's score is its mean under the shape (Buckley and James, 1979)."""
        (form, location, spread), best = placement, (-math.inf, placement)
        change = 0.0 if self.steps.all() and not self.rows.is_windowed else math.inf
        for done in range(_MOST_ROUNDS):
            placement = _Placement(form, location, spread)
            rows, shape, log_slopes = self._shape(placement)
            score = float(rows.weights @ self._log_likelihoods(rows, shape, log_slopes))
            best = (score, placement) if score > best[0] - _SLACK else best
            if best[1] is not placement or (done and change < _SETTLED):
                break
            (shift, widening), shares = _expected_scores(rows, shape)
            log_spreads = np.clip(spread.held_out, *placement.spread_limits)
            # After a long step, the groups of features that were dropped get another chance.
            starts = (None, None) if change > _LONG_STEP else (location.penalties, spread.penalties)
            moved = self._scored(location.held_out, shift, np.exp(log_spreads), shares[0], starts[0])
            # Rounded rows cannot show a spread far below their step.
            least = np.log(np.maximum(self.steps * np.exp(log_slopes + log_spreads) * _COARSE / 2, _LEAST_SPREAD))
            # Cells that hold nearly the whole shape say little of the spread, and a full step would send it astray.
            widening = widening / max(abs(rows.weights @ widening) / (rows.weights @ shares[1]), 1)
            spread = self._scored(np.maximum(log_spreads, least), widening, np.ones(1), shares[1], starts[1])
            change, location = float(np.mean(np.abs(moved.fitted - location.fitted) * np.exp(-log_spreads))), moved
        return best[1]

    def _scored(self, now: Array, scores: Array, units: Array, shares: Array, start: Array | None) -> Regression:
        """One step. `shares` is each row's information beside an exact row's, and `units` its standard deviation."""
        weights, steps = self.rows.weights * shares, scores / shares
        count = weights.sum() * (weights @ steps**2) / (weights**2 @ steps**2 + TINY)  # as a sandwich estimate has it
        return regress(self.design, now + units * steps, weights / units**2, min(count, len(now)), start)

    def _along_a_ridge(self, twins: Sequence[Array]) -> list[_Placement]:
        """A line that a good share of the rows follow closely. The search starts from least squares, and any twin."""
        design, values = self.design, self.values
        is_used = np.array([True, *(term.kind == VALUE for term in design.terms)])[design.groups]
        matrix = design.matrix[:, is_used[: len(design.means)]]
        if matrix.shape[1] == 1 or len(values) < _RIDGE_ROWS_PER_COEFFICIENT * matrix.shape[1]:
            return []
        x, y = matrix[:_RIDGE_ROWS], on_scale(self.column, RIDGE, values[:_RIDGE_ROWS])[0]
        errors = np.abs(y - x @ np.linalg.lstsq(x, y)[0])
        line, distance = _settled_line(x, y, errors)
        for twin in twins:
            gaps = np.abs(values - twin)[:_RIDGE_ROWS] / self.column.spread
            if _closeness(gaps, _TWIN_SHARE) < distance / _RIDGE_SHARPNESS:
                line, distance = _settled_line(x, y, gaps, _TWIN_SHARE)
        if _RIDGE_SHARPNESS * distance > _closeness(errors, _RIDGE_SHARE):
            return []
        coefficients = np.zeros(len(design.groups))
        coefficients[is_used] = line
        location = Regression(design.predictor(coefficients), matrix @ line, matrix @ line, np.zeros(0))
        return [_Placement(RIDGE, location, self._constant(math.log(distance)))]

    def _shape(self, placement: _Placement) -> tuple[OrderedRows, Shape, Array]:
        """The rows as residuals, their shape, and the log-slopes."""
        typical, log_slopes = placement.residuals(self.column, self.values)
        if self.rows.is_plain:
            rows = self.rows._replace(lower=typical, upper=typical)
            return rows, fit_shape(rows, typical), log_slopes
        lower, upper, weights, entries = self.rows
        lower, upper, entries = (placement.residuals(self.column, x)[0] for x in (lower, upper, entries))
        rows = OrderedRows(lower, upper, weights, entries)
        return rows, fit_shape(rows, _inside_logistic(lower, upper, self.noise)), log_slopes

    def _log_likelihoods(self, residuals: OrderedRows, shape: Shape, log_slopes: Array) -> Array:
        logs = shape.polygon.log_likelihoods(residuals) - shape.freedom / residuals.weights.sum()
        return np.asarray(logs + np.where(self.rows.lower == self.rows.upper, log_slopes, 0))

    def _shaped(self, placement: _Placement) -> FittedFrame:
        rows, shape, log_slopes = self._shape(placement)
        knots, known = shape.polygon.knots[0], rows.lower == rows.upper
        held_out = self._log_likelihoods(rows, shape, log_slopes)

        hats = shares_of_knots(shape.nodes, knots).T
        masses = hats @ shape.masses
        ranks = np.cumsum(masses) - masses / 2
        basis = orthonormal(np.cos(np.pi * ranks[:, None] * np.arange(1, _TILT_WAVES + 1)), masses)

        def shares_within(lower: Array, upper: Array) -> Array:
            totals, means = shape.within(hats, lower, upper)
            return np.asarray(np.maximum(totals * means, 0) / masses[:, None])

        states = StateRows(
            values=shares_of_knots(rows.lower, knots) @ basis,
            weights=rows.weights,
            known=known,
            intervals=None if known.all() else shares_within(rows.lower, rows.upper),
            windows=shares_within(rows.entries, np.full(len(known), np.inf)) if rows.is_windowed else None,
        )
        tilted = fit_tilt(self.design, states, masses, basis, priors=1 / np.arange(1, basis.shape[1] + 1), rounds=1)
        frame = ResidualFrame(
            form=placement.form,
            weight=1.0,
            location=placement.location.predictor,
            log_spread=placement.log_spread.predictor,
            spread_limits=placement.spread_limits,
            knots=knots,
            heights=shape.polygon.heights[0],
            tilt=None if tilted is None else tilted.tilt,
        )
        return FittedFrame(frame, held_out if tilted is None else held_out + tilted.gains)


def _scores(residuals: Array) -> Array:
    """The steps of Fisher scoring under Student's t, for the location and the log-spread."""
    pulls = (_STUDENT_FREEDOM + 1) * residuals / (_STUDENT_FREEDOM + residuals**2)
    steps = [pulls / (_STUDENT_FREEDOM + 1), (pulls * residuals - 1) / (2 * _STUDENT_FREEDOM)]
    return np.array(steps) * (_STUDENT_FREEDOM + 3)


def _expected_scores(rows: OrderedRows, shape: Shape) -> tuple[Array, Array]:
    """Each row's two scores, less what its window adds to them, and its shares of an exact row's information."""
    functions = _scores(shape.nodes)
    functions = np.vstack([functions, functions**2])
    whole, is_exact = (functions @ shape.masses)[:, None], rows.lower == rows.upper
    inside = shape.within(functions, rows.lower, rows.upper)[1]
    window = shape.within(functions, rows.entries, np.full(len(is_exact), np.inf))[1]
    in_all, in_interval, in_window = (means[2:] - means[:2] ** 2 for means in (whole, inside, window))
    scores = np.where(is_exact, _scores(rows.lower), inside[:2]) - (window - whole)[:2]
    return scores, np.clip((in_window - in_interval * ~is_exact) / in_all, _LEAST_SHARE, 1)


def _inside_logistic(lower: Array, upper: Array, levels: Array) -> Array:
    """A likely residual in each interval."""
    low, high = np.tanh(lower), np.tanh(upper)
    drawn = np.arctanh(low + (high - low) * levels)
    return np.clip(np.where(np.isfinite(drawn), drawn, 0), lower, upper)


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

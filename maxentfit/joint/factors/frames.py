"""A frame describes a continuous column given its parents: a location, a spread, and a residual whose shape tilts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import Parents, Predictor
from maxentfit.joint.factors.margins import Column, extended_line, log_normal_density
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.tilt import Tilt

# A relation that is straight in a column's own units is bent in its normal scores, and the reverse. So there are
# several forms of frame, and each column uses those that predict it best.
IN_SCORES = "scores"  # a regression of the normal scores
IN_UNITS = "units"  # a regression of the values
FIXED = "fixed"  # the normal scores as they are, so that only the tilt follows the parents
RIDGE = "ridge"  # the distance from a straight line that a good share of the rows follow closely
_FORMS_IN_UNITS = (IN_UNITS, RIDGE)


@dataclass(frozen=True)
class ResidualFrame:
    """The residual is (t - location) / exp(log_spread), where t is the column on the scale of this `form`.

    Its log-density is a polygon, with `heights` at `knots` before any `tilt`. `weight` is the frame's share of the
    column's density.
    """

    form: str
    weight: float
    location: Predictor
    log_spread: Predictor
    spread_limits: tuple[float, float]
    knots: Array
    heights: Array
    tilt: Tilt | None

    @property
    def predictors(self) -> list[Predictor]:
        tilting = [] if self.tilt is None else [self.tilt.predictor]
        return [self.location, self.log_spread, *tilting]


class PlacedFrame:
    """A frame at the parents of some rows."""

    def __init__(self, frame: ResidualFrame, column: Column, rows: Parents) -> None:
        self.frame, self.column = frame, column
        self.location = frame.location.at(rows, extrapolate=frame.form in _FORMS_IN_UNITS)[:, None]
        self.log_spread = np.clip(frame.log_spread.at(rows), *frame.spread_limits)[:, None]
        self.changes = None
        if frame.tilt is not None:
            tilted = Polygons(frame.knots[None, :], frame.heights + frame.tilt.at(rows))
            self.changes = tilted.heights - frame.heights

    def knots(self) -> Array:
        """The residual's knots, in the column's units."""
        places = self.location + np.exp(self.log_spread) * self.frame.knots
        if self.frame.form in _FORMS_IN_UNITS:
            return self.column.centre + self.column.spread * places
        assert self.column.curve is not None
        return self.column.curve.value(places)

    def log_density(self, x: Array) -> Array:
        """At one row of x for each row, weighted by the frame's share."""
        frame = self.frame
        target, log_slope = on_scale(self.column, frame.form, x)
        residuals = (target - self.location) * np.exp(-self.log_spread)
        logs = extended_line(residuals, frame.knots, frame.heights) + log_slope
        if self.changes is not None:
            position = np.interp(residuals, frame.knots, np.arange(len(frame.knots)))
            left = np.minimum(position.astype(int), len(frame.knots) - 2)
            flat = left + len(frame.knots) * np.arange(len(x))[:, None]
            start, stop = self.changes.take(flat), self.changes.take(flat + 1)
            logs += start + (position - left) * (stop - start)
        return np.asarray(logs + (math.log(frame.weight) - self.log_spread))


def on_scale(column: Column, form: str, x: Array) -> tuple[Array, Array | float]:
    """The values on the scale of a form, and the logarithm of that change of variable's slope."""
    if form in _FORMS_IN_UNITS:
        return (x - column.centre) / column.spread, -math.log(column.spread)
    assert column.curve is not None
    scores = column.curve.score(x)
    return scores, column.curve.log_density(x) - log_normal_density(scores)

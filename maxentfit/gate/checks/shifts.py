"""Checks of a measurement's body: its level, its spread, both tails and the shape of its density."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.checks.causes import explain
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory
from maxentfit.gate.checks.grading import Figure, Floors, share_figure
from maxentfit.gate.history.measuring import TAIL_SHARE
from maxentfit.gate.history.profiles import QUANTILE_LEVELS
from maxentfit.gate.verdict import Finding, gravest
from maxentfit.gate.wording import counted, describe_change, describe_movement, figure, percent

# In standard deviations on the column's own scale.
LEVEL_FLOORS = Floors(0.3, 0.7)
_TAIL_FLOORS = Floors(0.6, 1.5)
_SHAPE_FLOORS = Floors(0.2, 0.33)
# On a logarithmic scale a change of 40% matters, unless it is under this share of the level's floors.
_LOGARITHMIC_FLOORS = Floors(math.log(1.2), math.log(1.4))
_LEAST_OF_LEVEL_FLOORS = 0.45
_SPREAD_FLOORS = Floors(math.log(1.35), math.log(1.75))
# Standard errors times root n: of a spread's logarithm or a shape, and of a tail's mean in lengths of the tail.
_SPREAD_NOISE = 0.8
_TAIL_NOISE = 2.0
_TAILS = {"lowest": -1, "highest": 1}


def figures(column: ColumnHistory) -> dict[str, Figure]:
    measures, typical, scale = column.measures, column.typical, column.spec.scale
    spread = level_spread(column)
    errors = np.sqrt(column.design_effect / measures.body)

    def of_body(values: Array, floors: Floors, noise: Any, title: str = "", invert: Any = np.asarray) -> Figure:
        return Figure(values, floors, noise * errors, title, invert, steady=True, drifts=True)

    floors = LEVEL_FLOORS.times(spread)
    if column.is_logarithmic:
        floors = Floors(*np.clip(_LOGARITHMIC_FLOORS, floors.times(_LEAST_OF_LEVEL_FLOORS), floors))
    found = {
        "level": of_body(measures.level, floors, np.maximum(measures.spread, typical.spread), "Level", scale.invert),
        "negatives": share_figure(measures.negatives, column.filled, Floors(1, 2), design_effect=column.design_effect),
    }
    if not typical.spread > 0:
        return found
    # The scale squeezes a batch that lies far from its centre. This undoes that, so that a trend changes no width.
    stretch = 1 if column.is_logarithmic else np.cosh(measures.level)
    # The point masses speak for a body that is mostly one value. A spread that rests on a long tail is less certain.
    widths = np.where(measures.q80 > measures.q20, np.log(measures.spread * stretch + spread / 20), np.nan)
    noise = _SPREAD_NOISE * max(typical.lower_tail / spread / 2, typical.upper_tail / spread / 2, 1) ** 2
    found["spread"] = of_body(widths, _SPREAD_FLOORS, noise)
    if typical.least > 0 and not column.is_logarithmic:
        found["relative spread"] = of_body(widths - np.log(measures.mean), _SPREAD_FLOORS, noise)
    if TAIL_SHARE * typical.body < 2:
        return found  # a tail would be a single value, and those have their own checks
    for side, tail in zip(_TAILS, ("lower_tail", "upper_tail")):
        noise = _TAIL_NOISE * max(getattr(typical, tail), spread)
        found[side] = of_body(getattr(measures, tail) * stretch, _TAIL_FLOORS.times(spread), noise)
    if (np.diff(typical.quantiles) > 0).all():
        usual = (scale.transform(typical.quantiles) - typical.level) / spread
        shapes = (scale.transform(measures.quantiles) - measures.level) / measures.spread
        found["shape"] = of_body(np.abs(shapes - usual[:, None]).mean(axis=0), _SHAPE_FLOORS, _SPREAD_NOISE)
    return found


def level_spread(column: ColumnHistory) -> float:
    """The unit in which changes of level are measured. A body of one value has no spread, so about its size serves."""
    return column.typical.spread or 1.2


def check_body(case: ColumnCase) -> Iterator[Finding]:
    """At most one finding, for the worst of the ways in which the body has moved."""
    if math.isnan(case.profile.measures.level) or math.isnan(case.typical.level):
        return
    if "max_shift" in case.limits.given:
        yield from _check_given_shift(case)
    elif case.departures:
        yield from gravest([*_lost_sign(case), *_level_and_spread(case), *_tails_and_shape(case)])


def distance_between(old: Array, new: Array) -> float:
    """Kolmogorov's distance between two sets of quantiles, as far as they show it."""
    at_new = np.interp(new, old, QUANTILE_LEVELS)
    at_old = np.interp(old, new, QUANTILE_LEVELS)
    return float(max(np.abs(at_new - QUANTILE_LEVELS).max(), np.abs(at_old - QUANTILE_LEVELS).max()))


def _level_and_spread(case: ColumnCase) -> Iterator[Finding]:
    old, new = case.typical, case.profile.measures
    level, spread = case.departure("level"), case.departure("spread")
    # Positive values that grow also spread out in proportion. Whether they should have grown is for the level to say.
    if (
        (case.name, "relative spread") in case.outlook.figures
        and new.mean > 0
        and not case.departure("relative spread")
    ):
        spread = None
    departures = [departure for departure in (level, spread) if departure is not None]
    if not departures:
        return
    expected = _moved_to(case.outlook.usual(case.name, "level", case.at), case.history)
    what = describe_movement(expected, new.quantiles, QUANTILE_LEVELS)
    if level is not None and abs(new.q50 - old.q50) < abs(new.mean - old.mean) / 2:
        what = f"{describe_change('mean', old.mean, new.mean)}; {what}"
    if case.spec.set_aside:
        what = f"among the values other than {' and '.join(map(figure, case.spec.set_aside))}, {what}"
    cause = explain(expected, new.quantiles)
    # Level and spread may each be just past the history. If one factor explains both, it is no drift.
    is_scaled = len(departures) == 2 and cause is not None and cause.is_units
    fails = is_scaled or any(departure.level == "fail" for departure in departures)
    # New decimals alone, or a move just past the history alone, would only warn. Together they are a conversion.
    has_new_decimals = (new.decimals > case.old(case.history.measures.decimals)).all()
    if cause is not None and cause.is_units and (fails or has_new_decimals):
        yield case.finding("fail", "units", what, cause.text)
    elif fails:
        yield case.finding("fail", "shift", what, None if cause is None else cause.text)
    else:
        yield case.finding("warn", "shift", what)


def _moved_to(middle: float, column: ColumnHistory) -> Array:
    """The typical batch's quantiles, moved to where the trend or the season puts the level."""
    old, scale = column.typical, column.spec.scale
    if column.is_logarithmic:
        return scale.invert(scale.transform(old.quantiles) + scale.transform(np.array(middle)) - old.level)
    return old.quantiles + middle - scale.invert(np.array(old.level))


def _lost_sign(case: ColumnCase) -> Iterator[Finding]:
    departure, old = case.rarity("negatives"), case.typical
    if departure is None or departure.value or not case.has_history:
        return
    # If the sizes have changed too, the whole column has moved.
    if case.old(case.history.measures.negatives).all() and case.profile.measures.q50 <= max(-old.q05, old.q95):
        usual = f"{counted(round(departure.usual * case.filled))} ({percent(departure.usual)})"
        what = f"no value is negative, where about {usual} would be"
        yield case.finding("fail", "sign", what, "signs that were dropped, or negative values filtered out")


def _tails_and_shape(case: ColumnCase) -> Iterator[Finding]:
    old, new, scale = case.typical, case.profile.measures, case.spec.scale
    levels = case.old(case.history.measures.level)
    if not levels.min(initial=np.inf) - old.spread < new.level < levels.max(initial=-np.inf) + old.spread:
        return  # the history has no shape at this level
    stretch = 1 if case.history.is_logarithmic else math.cosh(new.level)
    for side, sign in _TAILS.items():
        if departure := case.departure(side):
            before, now = scale.invert(new.level + sign * np.array([departure.usual, departure.value]) / stretch)
            what = describe_change(f"the {side} 5% of the values are", before, now) + " on average"
            cause = "some rows in other units, or from another source" if departure.rose else "a filter on this column"
            yield case.finding(departure.level, "tail", what, cause if departure.level == "fail" else None)
    if departure := case.rise("shape"):
        what = f"the density has another shape: {describe_movement(old.quantiles, new.quantiles, QUANTILE_LEVELS)}"
        yield case.finding(
            departure.level, "shift", what, "a mixture of two sources" if departure.level == "fail" else None
        )


def _check_given_shift(case: ColumnCase) -> Iterator[Finding]:
    old, new = case.typical, case.profile.measures
    distance = distance_between(old.quantiles, new.quantiles)
    old_count = max(case.old(case.history.measures.body).sum(), 1)
    allowed = max(case.limits.max_shift, case.outlook.critical_z / 2 * math.sqrt(1 / new.body + 1 / old_count))
    if distance > allowed:
        movement = describe_movement(old.quantiles, new.quantiles, QUANTILE_LEVELS)
        yield case.finding("fail", "shift", f"{movement} (distance {distance:.2f}, and max_shift allows {allowed:.2f})")

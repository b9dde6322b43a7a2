"""Checks of a measurement's body: its level, its spread, both tails and the shape of its density."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.checks.causes import explain
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Departure, Floors, Tally, chance_of_none, usual_share
from maxentfit.gate.history.profiles import QUANTILE_LEVELS, Measures
from maxentfit.gate.history.specs import AsinhScale
from maxentfit.gate.verdict import Finding, gravest
from maxentfit.gate.wording import counted, describe_change, describe_movement, figure, percent

# In standard deviations on the column's own scale.
LEVEL_FLOORS = Floors(0.3, 0.7)
_TAIL_FLOORS = Floors(0.5, 1.0)
# On a logarithmic scale a change of 40% matters, unless it is under this share of the floors above.
_LOGARITHMIC_FLOORS = Floors(math.log(1.2), math.log(1.4))
_LEAST_OF_LEVEL_FLOORS = 0.45
_SPREAD_FLOORS = Floors(math.log(1.35), math.log(1.75))
# In Kolmogorov's distance, once level and spread are matched.
_SHAPE_FLOORS = Floors(0.12, 0.2)
# Standard errors times root n: of a spread's logarithm, of a tail's mean (in lengths of the tail), and of a distance.
_SPREAD_NOISE = 0.8
_TAIL_NOISE = 2.0
_SHAPE_NOISE = 0.45
# Quantiles cannot show the shape of values so heavily tied. The point masses do.
_MOST_TIED = 0.15
_RARE_ENOUGH_TO_FAIL = 1e-6
# In the column's own scale. A body of one value has no spread, and then this serves.
_SPREAD_OF_ONE_VALUE = 0.1
# This share of the usual spread is added to each, so that a spread of zero has a logarithm.
_SPREAD_PADDING = 0.05
# The mean of a normal distribution's outer twentieth lies this many standard deviations out.
_NORMAL_TAIL = 2


def check_body(case: ColumnCase) -> Iterator[Finding]:
    """At most one finding, for the worst of the ways in which the body has moved."""
    old, new = case.typical, case.profile.measures
    if math.isnan(new.level) or math.isnan(old.level):
        return
    if "max_shift" in case.limits.given:
        yield from _check_given_shift(case)
        return
    findings = [*_lost_sign(case), *_level_and_spread(case), *_tails(case), *_shape(case)]
    yield from gravest(findings)


def distance_between(old: Array, new: Array) -> float:
    """Kolmogorov's distance between two sets of quantiles, as far as they show it."""
    at_new = np.interp(new, old, QUANTILE_LEVELS)
    at_old = np.interp(old, new, QUANTILE_LEVELS)
    return float(max(np.abs(at_new - QUANTILE_LEVELS).max(), np.abs(at_old - QUANTILE_LEVELS).max()))


def level_spread(case: ColumnCase) -> float:
    """The unit in which changes of level are measured."""
    return case.typical.spread or _SPREAD_OF_ONE_VALUE


def _departure(case: ColumnCase, old: Array, value: float, floors: Floors, noise: float) -> Departure | None:
    """`noise` is the figure's standard error in a batch of one independent value."""
    return case.grader.of_value(
        old,
        value,
        case.grader.allowing_drift(floors),
        noise=noise * math.sqrt(case.design_effect / case.profile.measures.body),
        old_noise=noise * math.sqrt(case.design_effect / max(case.typical.body, 1)),
        persistence=case.typical.persistence,
    )


def _level_and_spread(case: ColumnCase) -> Iterator[Finding]:
    old, new = case.typical, case.profile.measures
    level = _level_departure(case)
    departures = [departure for departure in (level, _spread_departure(case)) if departure is not None]
    if not departures:
        return
    expected = old.quantiles if level is None else _moved_to(level.usual, case)
    what = describe_movement(expected, new.quantiles, QUANTILE_LEVELS)
    if level is not None and abs(new.q50 - old.q50) < abs(new.mean - old.mean) / 2:
        what = f"{describe_change('mean', old.mean, new.mean)}; {what}"
    if case.spec.set_aside:
        what = f"among the values other than {' and '.join(map(figure, case.spec.set_aside))}, {what}"
    cause = explain(expected, new.quantiles)
    # Level and spread may each be just past the history. If one simple change explains both, it is no drift.
    fails = any(departure.level == "fail" for departure in departures) or (len(departures) == 2 and cause is not None)
    # New decimals alone, or a move just past the history alone, would only warn. Together they are a conversion.
    if cause is not None and cause.is_units and (fails or _has_new_decimals(case)):
        yield case.finding("fail", "units", what, cause.text)
    elif fails:
        yield case.finding("fail", "shift", what, None if cause is None else cause.text)
    else:
        yield case.finding("warn", "shift", what)


def _level_departure(case: ColumnCase) -> Departure | None:
    spread = level_spread(case)
    floors = LEVEL_FLOORS.times(spread)
    if case.is_logarithmic:
        floors = Floors(*np.clip(_LOGARITHMIC_FLOORS, floors.times(_LEAST_OF_LEVEL_FLOORS), floors))
    new = case.profile.measures
    return _departure(case, case.history(lambda old: old.measures.level), new.level, floors, max(spread, new.spread))


def _spread_departure(case: ColumnCase) -> Departure | None:
    body = case.digest.numbers.bins.without(case.spec.set_aside)
    if not case.typical.spread or body.counts.max() > body.total / 2:
        return None  # the point masses speak for a body that is mostly one value
    padding = _SPREAD_PADDING * level_spread(case)

    def logarithm(measures: Measures) -> float:
        return math.log(measures.spread * _stretch(measures, case) + padding)

    # A spread that rests on a long tail is less certain.
    tail = max(case.typical.lower_tail, case.typical.upper_tail) / level_spread(case)
    noise = _SPREAD_NOISE * max(tail / _NORMAL_TAIL, 1) ** 2
    history = case.history(lambda old: logarithm(old.measures))
    new = case.profile.measures
    departure = _departure(case, history, logarithm(new), _SPREAD_FLOORS, noise)
    if departure is None or case.is_logarithmic or not (case.typical.least > 0 and new.mean > 0):
        return departure
    # Positive values that grow also spread out in proportion. Whether they should have grown is for the level to say.
    relative = history - np.log(case.history(lambda old: old.measures.mean))
    is_in_proportion = _departure(case, relative, logarithm(new) - math.log(new.mean), _SPREAD_FLOORS, noise) is None
    return None if is_in_proportion else departure


def _stretch(measures: Measures, case: ColumnCase) -> float:
    """The scale squeezes a batch that lies far from its centre. This undoes that, so that a trend changes no width."""
    return 1 if case.is_logarithmic else float(np.cosh(measures.level))


def _has_new_decimals(case: ColumnCase) -> bool:
    old = case.history(lambda old: old.measures.decimals)
    return bool((case.profile.measures.decimals > old[~np.isnan(old)]).all())


def _moved_to(level: float, case: ColumnCase) -> Array:
    """The typical batch's quantiles, moved to where the trend or the season puts the level."""
    old, scale = case.typical, case.spec.scale
    if case.is_logarithmic:
        return scale.invert(scale.transform(old.quantiles) + level - old.level)
    return old.quantiles + scale.invert(np.array(level)) - scale.invert(np.array(old.level))


def _lost_sign(case: ColumnCase) -> Iterator[Finding]:
    negatives = case.history(lambda old: old.measures.negatives)
    new = Tally(case.profile.measures.negatives, case.filled)
    if new.hits or not case.grader.has_history or not np.nanmin(negatives) > 0:
        return
    old = case.typical
    if case.profile.measures.q50 > max(-old.q05, old.q95):
        return  # the sizes have changed too, so the whole column has moved
    if chance_of_none(negatives, case.old_filled, new.total / case.design_effect) < _RARE_ENOUGH_TO_FAIL:
        share = usual_share(negatives, case.old_filled)
        what = f"no value is negative, where about {counted(round(share * new.total))} ({percent(share)}) would be"
        yield case.finding("fail", "sign", what, "signs that were dropped, or negative values filtered out")


def _tails(case: ColumnCase) -> Iterator[Finding]:
    old, new, scale = case.typical, case.profile.measures, case.spec.scale
    spread = level_spread(case)
    levels = case.history(lambda past: past.measures.level)
    if not old.spread or not np.nanmin(levels) - spread < new.level < np.nanmax(levels) + spread:
        return  # the history has no tails, or none at this level
    stretches = case.history(lambda past: _stretch(past.measures, case))
    for side, field, sign in (("lowest", "lower_tail", -1), ("highest", "upper_tail", 1)):
        history = stretches * [getattr(profile.measures, field) for profile in case.old_profiles]
        length = getattr(new, field)
        noise = _TAIL_NOISE * max(getattr(old, field), spread)
        departure = _departure(case, history, length * _stretch(new, case), _TAIL_FLOORS.times(spread), noise)
        if departure is not None:
            before, now = scale.invert(new.level + sign * np.array([departure.usual / _stretch(new, case), length]))
            what = describe_change(f"the {side} 5% of the values are", before, now) + " on average"
            cause = "some rows in other units, or from another source" if departure.rose else "a filter on this column"
            yield case.finding(departure.level, "tail", what, cause if departure.level == "fail" else None)


def _standardised(measures: Measures, scale: AsinhScale) -> Array:
    return (scale.transform(measures.quantiles) - measures.level) / (measures.spread or 1)


def _shape(case: ColumnCase) -> Iterator[Finding]:
    old, new, scale = case.typical, case.profile.measures, case.spec.scale
    body = case.digest.numbers.bins.without(case.spec.set_aside)
    if body.counts.max() > _MOST_TIED * body.total or not (np.diff(old.quantiles) > 0).all():
        return
    usual = _standardised(old, scale)
    distance = distance_between(usual, _standardised(new, scale))
    if distance <= _SHAPE_FLOORS.warn * case.limits.tolerance:
        return
    history = np.array([distance_between(usual, _standardised(past.measures, scale)) for past in case.old_profiles])
    departure = _departure(case, history, distance, _SHAPE_FLOORS, _SHAPE_NOISE)
    if departure is not None and departure.rose:
        movement = describe_movement(old.quantiles, new.quantiles, QUANTILE_LEVELS)
        what = f"the density has another shape (distance {distance:.2f}, usually {departure.usual:.2f}): {movement}"
        yield case.finding(
            departure.level, "shift", what, "a mixture of two sources" if departure.level == "fail" else None
        )


def _check_given_shift(case: ColumnCase) -> Iterator[Finding]:
    old, new = case.typical, case.profile.measures
    distance = distance_between(old.quantiles, new.quantiles)
    old_count = float(np.nansum(case.history(lambda old: old.measures.body)))
    noise = case.grader.critical_z / 2 * math.sqrt(1 / new.body + 1 / old_count)
    allowed = max(case.limits.max_shift, noise)
    if distance > allowed:
        movement = describe_movement(old.quantiles, new.quantiles, QUANTILE_LEVELS)
        yield case.finding("fail", "shift", f"{movement} (distance {distance:.2f}, and max_shift allows {allowed:.2f})")

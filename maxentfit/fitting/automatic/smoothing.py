"""Fit a spline with many knots, holding each bend back by as much as the data around it suggest.

Each bend has a normal prior with mean zero. Its variance is estimated from the bends near it, by the update of Fellner
and Schall, in turn with Newton steps on the penalised likelihood. So the spline stays nearly straight along a tail,
and still turns sharply at an edge or a narrow peak.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.solver.likelihood import Likelihood, Trial
from maxentfit.fitting.automatic.bsplines import BSplines

# A bend's variance, before the data are heard, is this power of its span. At 1 the spline would be equally smooth
# everywhere in u; at -2 equally smooth from knot to knot. Between them, dense rows may show finer detail.
_SPAN_POWER = -0.2
_NEIGHBOURS = 1.8  # knots over which the influence of one bend on another's variance falls by e
_POOLING = 0.5  # the weight, in parameters, of the whole spline's smoothness in each local estimate
_FIRST_VARIANCE = 0.01  # of the variance that a typical bend would have with no prior
_LOOSER = 3.0  # later scales start this much less smooth than the first, so that their average hedges that choice too
_ROUNDING, _MOST_SHORTENINGS = 1e-13, 13
_LEAST_FREEDOM = 1e-9
_LEAST_STEPS, _USUAL_STEPS, _MOST_STEPS = 4, 9, 60
_STEPS_SAVED = 5  # by starting from the variances of another scale
# Gains in nats over the whole sample. After the usual steps the variances still creep, to no benefit.
_SETTLED, _GOOD_ENOUGH = 0.02, 1.0


class Smoothed(NamedTuple):
    trial: Trial  # its multipliers are those of the B-splines
    parameters: float  # the effective number: a bend that is held back counts as less than one
    looseness: Array  # each bend's prior variance, as a share of the variance that the data alone would leave it


def smooth(splines: BSplines, likelihood: Likelihood, start: Array, n: float, like: Smoothed | None) -> Smoothed | None:
    """None if the steps do not settle. `like` is the same sample's spline in another scale, which saves steps."""
    bends = splines.bends[1:-1] * splines.spans[1:-1, None] ** (-_SPAN_POWER / 2)
    trial = likelihood.at(start)
    if not np.isfinite(trial.log_likelihood):
        return None
    curvature = likelihood.curvature(trial.probabilities[None])
    unheld = (bends * bends) @ (1 / (n * curvature.complete[0].diagonal()))
    variances = _first_variances(unheld, like)

    for count in range(1 if like is None else 1 + _STEPS_SAVED, _MOST_STEPS + 1):
        penalty = (bends.T / (n * variances)) @ bends
        try:
            # The B-splines add up to 1, so adding to every height changes nothing. A constant term pins that.
            covariance = np.linalg.inv(curvature.information(penalty + 1 / len(splines) ** 2)[0])
        except np.linalg.LinAlgError:
            return None
        slope = curvature.gap[0] + penalty @ trial.multipliers
        step = -covariance @ slope
        gain = -float(step @ slope)
        climbed = _climb(likelihood, penalty, trial, step)
        if climbed is None:
            return None
        is_full_step = climbed.multipliers[0] == trial.multipliers[0] + step[0]
        trial = climbed

        # The share of each bend that the data decide, and not its prior.
        freedom = np.maximum(1 - ((bends @ covariance) * bends).sum(axis=1) / (n * variances), _LEAST_FREEDOM)
        if count >= _LEAST_STEPS and n * gain < (_SETTLED if count < _USUAL_STEPS else _GOOD_ENOUGH):
            return Smoothed(trial, 1 + float(freedom.sum()), variances / unheld)
        if is_full_step:  # a shortened step says too little about the bends
            variances = _local_variances((bends @ trial.multipliers) ** 2, freedom, variances)
        curvature = likelihood.curvature(trial.probabilities[None])
    return None


def _climb(likelihood: Likelihood, penalty: Array, trial: Trial, step: Array) -> Trial | None:
    """Shorten the step until it raises the penalised likelihood."""

    def height(point: Trial) -> float:
        return point.log_likelihood - float(point.multipliers @ penalty @ point.multipliers) / 2

    floor = height(trial) - _ROUNDING
    reached = (likelihood.at(trial.multipliers + step / 3**shortenings) for shortenings in range(_MOST_SHORTENINGS))
    return next((point for point in reached if height(point) >= floor), None)


def _first_variances(unheld: Array, like: Smoothed | None) -> Array:
    count = len(unheld)
    if like is None:
        return np.full(count, _FIRST_VARIANCE * np.sort(unheld)[count // 2])
    # Knots are placed mostly by rank, so the same share of the way along them is about the same place in any scale.
    places = np.arange(count) * ((len(like.looseness) - 1) / max(count - 1, 1))
    return np.asarray(_LOOSER * unheld * np.interp(places, np.arange(len(like.looseness)), like.looseness))


def _local_variances(squares: Array, freedom: Array, variances: Array) -> Array:
    total = freedom.sum()
    typical = np.exp(freedom @ np.log(variances) / total) * (squares / variances).sum() / total
    nearness = _nearness(len(squares))
    return np.asarray((nearness @ squares + _POOLING * typical) / (nearness @ freedom + _POOLING))


@functools.cache
def _nearness(count: int) -> Array:
    places = np.arange(count)
    return np.exp(-np.abs(places[:, None] - places) / _NEIGHBOURS)

"""The stopping threshold d* of the Eshragh-Modarres rule."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.studies.decide.likelihood_ratios import CandidateQuantiles

_CERTAIN = 200.0  # a log-ratio that settles the matter
_FLAT = 1e-9  # neighbouring log-ratios this close are one value, with a step in the CDF
_MOST_BELIEF = 1 - 1e-15  # its odds are still finite
_COARSE_GRID = 400
_FINE_GRID = 41  # across two steps of the coarse grid, which gives d* to about 1e-4
_TIE_DIGITS = 13
_PROBES = (2, 24, 200)  # stretches on each side of G, in the rounds that try to settle a stop without d*
_CLEAR_LEAD = 1e-12  # of one value over another; the digits beyond it count as a tie
_SAME_BELIEF_DIGITS = 12  # the same counts in another order give a belief that differs by rounding
_BELIEFS_AT_ONCE = 2048  # bounds the memory of the search for d*


class _RatioCdf:
    """The CDF of values given at even steps of probability, taken as straight between neighbours.

    Counting them instead would leave steps as tall as the differences that decide d*.
    """

    def __init__(self, values: Array) -> None:
        values = np.clip(values, -_CERTAIN, _CERTAIN)
        low = np.minimum(values[:-1], values[1:])
        high = np.maximum(values[:-1], values[1:])
        is_flat = high - low < _FLAT
        self.count = len(low)
        self.steps, repeats = np.unique(low[is_flat], return_counts=True)
        self.step_heights = np.append(0, np.cumsum(repeats))
        # Each other pair of neighbours is a ramp, whose slope starts at its low end and stops at its high end.
        low, high = low[~is_flat], high[~is_flat]
        places = np.concatenate([[-_CERTAIN], low, high])
        slope_changes = np.concatenate([[0], 1 / (high - low), -1 / (high - low)])
        order = np.argsort(places, kind="stable")
        slopes = np.cumsum(slope_changes[order])
        self.places = places[order]
        self.heights = np.append(0, np.cumsum(slopes[:-1] * np.diff(self.places)))

    def __call__(self, x: Array, side: Literal["left", "right"]) -> Array:
        """P(ratio < x) from the left, and P(ratio <= x) from the right."""
        heights = np.interp(x, self.places, self.heights)
        if len(self.steps):
            heights += self.step_heights[self.steps.searchsorted(x, side)]
        return heights / self.count


class BestThreshold(NamedTuple):
    d_star: Array
    value: Array


class Pair:
    """The distribution of one observation's log-likelihood ratio, leader over runner-up, under each of the two.

    The leader's pair belief y after that observation has logit(y) = logit(G) + ratio, so one table serves every G.
    """

    def __init__(self, leader: CandidateQuantiles, runner_up: CandidateQuantiles) -> None:
        self.under_leader = _ratio_cdf(leader, runner_up, source=leader)
        self.under_runner_up = _ratio_cdf(leader, runner_up, source=runner_up)

    @quiet
    def best(self, belief: Array, waiting: Array) -> BestThreshold:
        """d* and its value for each pair belief G, where `waiting` is the value v of going on.

        d* maximises (G - v) P(y >= d) + (1 - G - v) P(y <= 1 - d) + v over d in [0.5, 1]; ties go to the larger d.
        """
        belief = np.clip(belief, 0.5, _MOST_BELIEF)
        rows = np.arange(len(belief))
        low, high = np.full(len(belief), 0.5), np.ones(len(belief))
        for count in (_COARSE_GRID, _FINE_GRID):
            d = np.linspace(low, high, count, axis=1)
            gains, losses = self._gains_and_losses(logit(d), belief[:, None], waiting[:, None])
            values = gains - losses + waiting[:, None]
            last_best = count - 1 - values[:, ::-1].round(_TIE_DIGITS).argmax(axis=1)
            low = d[rows, np.maximum(last_best - 1, 0)]
            high = d[rows, np.minimum(last_best + 1, count - 1)]
        return BestThreshold(d[rows, last_best], values[rows, last_best])

    def stops(self, belief: Array, waiting: Array) -> Array:
        """Whether G >= d*, for beliefs with G >= v >= 1 - G. Bounds settle most, and d* is found only for the rest."""
        # Runs of counts share a few beliefs, so each case is judged once. A complex number lets NumPy sort the pairs.
        cases, case_of_row = np.unique(belief.round(_SAME_BELIEF_DIGITS) + 1j * waiting, return_inverse=True)
        return self._stops(np.clip(cases.real, 0.5, _MOST_BELIEF), cases.imag)[case_of_row]

    def _stops(self, belief: Array, waiting: Array) -> Array:
        stop = np.zeros(len(belief), dtype=bool)
        unsettled = np.arange(len(belief))
        for probes in _PROBES:
            must_stop, must_go_on = self._settled_by_bounds(belief[unsettled], waiting[unsettled], probes)
            stop[unsettled[must_stop]] = True
            unsettled = unsettled[~must_stop & ~must_go_on]
            if not len(unsettled):
                return stop
        for first in range(0, len(unsettled), _BELIEFS_AT_ONCE):
            rows = unsettled[first : first + _BELIEFS_AT_ONCE]
            stop[rows] = belief[rows] >= self.best(belief[rows], waiting[rows]).d_star
        return stop

    def _settled_by_bounds(self, belief: Array, waiting: Array, probes: int) -> tuple[Array, Array]:
        """Gains and losses both fall as d rises, so their values at the ends of a stretch of d bound all within it."""
        shares = np.linspace(0, 1, probes + 1)[:, None]
        lead = logit(belief)
        cuts = np.vstack([lead * shares, lead + logit((1 + shares[1:]) / 2)])
        gains, losses = self._gains_and_losses(cuts, belief, waiting)
        reached, ceilings = gains - losses, gains[:-1] - losses[1:]
        must_stop = reached[: probes + 1].max(axis=0) > ceilings[probes:].max(axis=0) + _CLEAR_LEAD
        must_go_on = reached[probes + 1 :].max(axis=0) > ceilings[:probes].max(axis=0) + _CLEAR_LEAD
        return must_stop, must_go_on

    def _gains_and_losses(self, cut: Array, belief: Array, waiting: Array) -> tuple[Array, Array]:
        """(G - v) P(y >= d) and (v - 1 + G) P(y <= 1 - d), where `cut` is logit(d)."""
        lead = logit(belief)
        cut = np.clip(cut, 0, _CERTAIN / 2)  # d = 1 is passed only by a certain ratio
        to_win, to_lose = cut - lead, -cut - lead
        doubt = 1 - belief
        wins = belief * (1 - self.under_leader(to_win, "left")) + doubt * (1 - self.under_runner_up(to_win, "left"))
        losses = belief * self.under_leader(to_lose, "right") + doubt * self.under_runner_up(to_lose, "right")
        return (belief - waiting) * wins, (waiting - doubt) * losses


@quiet
def logit(p: Array | float) -> Array:
    return np.log(np.divide(p, 1 - p))


@quiet
def _ratio_cdf(leader: CandidateQuantiles, runner_up: CandidateQuantiles, source: CandidateQuantiles) -> _RatioCdf:
    first, second = source.log_likelihoods_at_edges([leader.model, runner_up.model])
    return _RatioCdf(np.nan_to_num(first - second))

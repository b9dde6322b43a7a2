"""Beliefs in candidate distributions, and the rule that says when to stop (Eshragh and Modarres)."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.studies.decide.likelihood_ratios import CandidateQuantiles, log_likelihoods
from maxentfit.studies.decide.thresholds import Pair, logit

RULES = ("em", "posterior")

_TIE = 1e-12  # log-beliefs this close differ by rounding
_SETTLED = 37.0  # with this lead in log-belief, the pair belief rounds to 1


@dataclass(frozen=True)
class StoppingRule:
    """`final_value` is V(N). Without a `horizon` N, waiting is always worth V(N)."""

    name: str = "em"
    horizon: int | None = None
    discount: float = 1.0
    final_value: float = 0.95
    threshold: float = 0.95
    phases: int = 3

    def waiting(self, steps: ArrayLike) -> Any:
        """The value of going on after this many observations."""
        remaining = np.maximum((self.horizon or 0) - np.asarray(steps), 0)
        return self.final_value * self.discount**remaining

    def threshold_at(self, step: int) -> float:
        return self.threshold if self.name == "posterior" else float(self.waiting(step))

    @property
    def target_belief(self) -> float:
        return self.threshold if self.name == "posterior" else self.final_value


class StepVerdict(NamedTuple):
    """For one run at one step. `d_star` is NaN if the rule did not need it."""

    stop: bool
    leader: int
    pair_belief: float
    d_star: float


class _Screening(NamedTuple):
    """Where the rule stops outright, and where that depends on d*. `lead` is the logit of the pair belief."""

    stop: Array
    in_doubt: Array
    lead: Array


class SequentialTest:
    """The first axis of any array of log-beliefs is the candidate."""

    def __init__(self, candidates: Mapping[str, Distribution], priors: Array, rule: StoppingRule) -> None:
        self.names = list(candidates)
        self.models = list(candidates.values())
        self.quantiles = [CandidateQuantiles(model) for model in self.models]
        self.rule = rule
        self.log_priors = np.log(priors / priors.sum())
        self._pairs: dict[tuple[int, int], Pair] = {}

    def with_rule(self, rule: StoppingRule) -> SequentialTest:
        test = copy.copy(self)
        test.rule = rule
        return test

    def update(self, log_beliefs: Array, x: float) -> Array | None:
        """Bayes' rule. None if no remaining candidate allows the observation."""
        updated = log_beliefs + log_likelihoods(self.models, np.array([x]))[:, 0]
        if np.isneginf(updated).all():
            return None
        return updated - np.logaddexp.reduce(updated)

    def verdict(self, log_beliefs: Array, step: int) -> StepVerdict:
        screening = self._screen(log_beliefs[:, None, None], np.array([step]))
        leader, runner_up = _top_two(log_beliefs).tolist()
        pair_belief = _pair_belief(screening.lead[0])
        d_star = math.nan
        if screening.in_doubt.item():
            d_star = self._pair(leader, runner_up).best(pair_belief, self.rule.waiting([step])).d_star.item()
        stop = screening.stop.item() or pair_belief.item() >= d_star
        return StepVerdict(stop=stop, leader=leader, pair_belief=pair_belief.item(), d_star=d_star)

    def first_stops(self, paths: Array, steps: Array) -> Array:
        """For each run, the position in `steps` of the first verdict to stop; or their number, if there is none.

        `paths` holds log-beliefs by candidate, step and run. They need not be normalised.
        """
        stop, in_doubt, lead = self._screen(paths, steps)
        stops = _first_true(stop)
        # Most runs stop when they are first in doubt, and their later steps then need no judging.
        first_doubts = _first_true(in_doubt)
        runs = np.flatnonzero(first_doubts < stops)
        places = first_doubts[runs]
        passed = self._passes_d_star(paths[:, places, runs], lead[places, runs], steps[places])
        stops[runs[passed]] = places[passed]

        going_on, positions = runs[~passed], np.arange(len(steps))[:, None]
        is_later = (positions > first_doubts[going_on]) & (positions < stops[going_on])
        places, columns = np.nonzero(in_doubt[:, going_on] & is_later)
        runs = going_on[columns]
        passed = self._passes_d_star(paths[:, places, runs], lead[places, runs], steps[places])
        np.minimum.at(stops, runs[passed], places[passed])
        return stops

    @quiet
    def _screen(self, paths: Array, steps: Array) -> _Screening:
        """Beliefs are compared as logits, which spares an exponential for each."""
        first, second = _greatest_two(paths)
        lead = first - second
        stop = np.zeros(lead.shape, dtype=bool)
        in_doubt = np.zeros(lead.shape, dtype=bool)
        if self.rule.name == "posterior":
            stop = lead >= logit(self.rule.threshold) - _TIE  # a belief is never above its pair belief
            if len(paths) > 2:
                stop[stop] = np.exp(paths[:, stop] - first[stop]).sum(axis=0) <= 1 / self.rule.threshold + _TIE
        elif self.rule.phases > 1:
            waiting = logit(self.rule.waiting(steps))[:, None]
            stop = (lead < -waiting) | (lead >= _SETTLED)
            if self.rule.phases == 2:
                stop |= lead >= waiting - _TIE
            else:
                in_doubt = ~stop & (lead >= waiting - _TIE)
        stop[steps == self.rule.horizon] = True
        has_leader = lead > _TIE
        return _Screening(stop & has_leader, in_doubt & has_leader, lead)

    def _passes_d_star(self, log_beliefs: Array, lead: Array, steps: Array) -> Array:
        leaders, runners_up = _top_two(log_beliefs)
        pairs = leaders * len(self.models) + runners_up
        passed = np.zeros(len(lead), dtype=bool)
        for pair in np.flatnonzero(np.bincount(pairs)).tolist():
            rows = pairs == pair
            leader, runner_up = divmod(pair, len(self.models))
            passed[rows] = self._pair(leader, runner_up).stops(_pair_belief(lead[rows]), self.rule.waiting(steps[rows]))
        return passed

    def _pair(self, leader: int, runner_up: int) -> Pair:
        if (leader, runner_up) not in self._pairs:
            self._pairs[leader, runner_up] = Pair(self.quantiles[leader], self.quantiles[runner_up])
        return self._pairs[leader, runner_up]


def _top_two(log_beliefs: Array) -> Array:
    return np.argsort(-log_beliefs, axis=0, kind="stable")[:2]


def _greatest_two(log_beliefs: Array) -> tuple[Array, Array]:
    """The values alone, which are found far faster than their positions."""
    first, second = np.maximum(log_beliefs[0], log_beliefs[1]), np.minimum(log_beliefs[0], log_beliefs[1])
    for other in log_beliefs[2:]:
        np.maximum(second, np.minimum(first, other), out=second)
        np.maximum(first, other, out=first)
    return first, second


def _pair_belief(lead: Array) -> Array:
    return 1 / (1 + np.exp(-lead))


def _first_true(marks: Array) -> Array:
    """In each column; or the number of rows, if there is none."""
    return np.where(marks.any(axis=0), marks.argmax(axis=0), len(marks))

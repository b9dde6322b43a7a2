"""Beliefs in candidate distributions, and the rule that says when to stop (Eshragh and Modarres)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.studies.decide.thresholds import Pair, log_likelihoods

RULES = ("em", "posterior")

_TIE = 1e-12  # log-beliefs this close differ by rounding


@dataclass(frozen=True)
class StoppingRule:
    """`final_value` is V(N). Without a `horizon` N, waiting is always worth V(N)."""

    name: str = "em"
    horizon: int | None = None
    discount: float = 1.0
    final_value: float = 0.95
    threshold: float = 0.95
    phases: int = 3

    def waiting(self, step: int) -> float:
        """The value of going on after this many observations."""
        if self.horizon is None:
            return self.final_value
        return self.final_value * self.discount ** max(self.horizon - step, 0)

    def threshold_at(self, step: int) -> float:
        return self.threshold if self.name == "posterior" else self.waiting(step)

    @property
    def target_belief(self) -> float:
        return self.threshold if self.name == "posterior" else self.final_value


class Verdicts(NamedTuple):
    """For each of several runs at one step. `d_star` is NaN where the rule did not need it."""

    stop: Array
    leader: Array
    pair_belief: Array
    d_star: Array


class Update(NamedTuple):
    log_beliefs: Array
    impossible: Array  # marks the observations that no remaining candidate allows, which change nothing


class Judge:
    """Works on many runs at once: `log_beliefs` has one normalised row for each."""

    def __init__(self, candidates: Mapping[str, Distribution], priors: Array, rule: StoppingRule) -> None:
        self.names = list(candidates)
        self.models = list(candidates.values())
        self.rule = rule
        self.log_priors = np.log(priors / priors.sum())
        self._pairs: dict[tuple[int, int], Pair] = {}

    def with_rule(self, rule: StoppingRule) -> Judge:
        return Judge(dict(zip(self.names, self.models)), np.exp(self.log_priors), rule)

    @quiet
    def update(self, log_beliefs: Array, x: Array) -> Update:
        """Bayes' rule, with one observation for each run."""
        updated = log_beliefs + log_likelihoods(self.models, x).T
        impossible = np.isneginf(updated).all(axis=1)
        updated[impossible] = log_beliefs[impossible]
        return Update(updated - np.logaddexp.reduce(updated, axis=1, keepdims=True), impossible)

    @quiet
    def verdicts(self, log_beliefs: Array, step: int) -> Verdicts:
        top_two = np.argsort(-log_beliefs, axis=1, kind="stable")[:, :2]
        first, second = np.take_along_axis(log_beliefs, top_two, axis=1).T
        pair_belief = 1 / (1 + np.exp(second - first))
        d_star = np.full(len(first), np.nan)
        if self.rule.name == "posterior":
            stop = np.exp(first) >= self.rule.threshold
        elif self.rule.phases == 1:
            stop = np.zeros(len(first), dtype=bool)
        else:
            waiting = self.rule.waiting(step)
            stop = (1 - pair_belief > waiting) | (pair_belief == 1)
            in_doubt = ~stop & (pair_belief >= waiting)
            if self.rule.phases == 2:
                stop |= in_doubt
            else:
                d_star[in_doubt] = self._d_star(top_two[in_doubt], pair_belief[in_doubt], waiting)
                stop |= pair_belief >= d_star
        if step == self.rule.horizon:
            stop[:] = True
        has_leader = first - second > _TIE
        return Verdicts(stop=stop & has_leader, leader=top_two[:, 0], pair_belief=pair_belief, d_star=d_star)

    def _d_star(self, top_two: Array, pair_belief: Array, waiting: float) -> Array:
        d_star = np.empty(len(top_two))
        for leader, runner_up in set(map(tuple, top_two.tolist())):
            rows = (top_two == (leader, runner_up)).all(axis=1)
            d_star[rows] = self._pair(leader, runner_up).best(pair_belief[rows], waiting).d_star
        return d_star

    def _pair(self, leader: int, runner_up: int) -> Pair:
        if (leader, runner_up) not in self._pairs:
            self._pairs[leader, runner_up] = Pair(self.models[leader], self.models[runner_up])
        return self._pairs[leader, runner_up]

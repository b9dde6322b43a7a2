"""Decide among candidate distributions from as few observations as possible (Eshragh and Modarres)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.studies.decide.thresholds import Pair, log_likelihoods

RULES = ("em", "posterior")
_TIE = 1e-12
_LONGEST_PLAN = 20_000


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
        return self.final_value * (1 if self.horizon is None else self.discount ** max(self.horizon - step, 0))


class Verdicts(NamedTuple):
    """For each of several runs at one step."""

    stop: Array
    leader: Array
    pair_belief: Array
    d_star: Array


class Judge:
    def __init__(self, candidates: Mapping[str, Distribution], priors: Array, rule: StoppingRule) -> None:
        self.names, self.models, self.rule = list(candidates), list(candidates.values()), rule
        self.log_priors = np.log(priors / priors.sum())
        self.pairs: dict[tuple[int, int], Pair] = {}

    @quiet
    def verdicts(self, log_beliefs: Array, step: int) -> Verdicts:
        """One row of normalised log-beliefs a run. Tied leaders never stop."""
        order = np.argsort(-log_beliefs, axis=1, kind="stable")[:, :2]
        first, second = np.take_along_axis(log_beliefs, order, axis=1).T
        belief, d_star = 1 / (1 + np.exp(second - first)), np.full(len(first), np.nan)
        rule, waiting = self.rule, self.rule.waiting(step)
        if rule.name == "posterior":
            stop = np.exp(first) >= rule.threshold
        elif rule.phases == 1:
            stop = np.zeros(len(first), dtype=bool)
        else:
            stop = (1 - belief > waiting) | (belief == 1)
            between = ~stop & (belief >= waiting)
            for pair in {tuple(pair) for pair in order[between].tolist()} if rule.phases == 3 else ():
                if pair not in self.pairs:
                    self.pairs[pair] = Pair(*(self.models[index] for index in pair))
                rows = between & (order == pair).all(axis=1)
                d_star[rows] = self.pairs[pair].best(belief[rows], waiting)[0]
            stop |= belief >= d_star if rule.phases == 3 else between
        return Verdicts((stop | (step == rule.horizon)) & (first - second > _TIE), order[:, 0], belief, d_star)

    @quiet
    def update(self, log_beliefs: Array, x: Array) -> tuple[Array, Array]:
        """Bayes' rule; and a mask of the observations that no remaining candidate allows, which change nothing."""
        updated = log_beliefs + log_likelihoods(self.models, x).T
        impossible = np.isneginf(updated).all(axis=1)
        updated[impossible] = log_beliefs[impossible]
        return updated - np.logaddexp.reduce(updated, axis=1, keepdims=True), impossible

    def decide(self, values: Iterable[float], on_step: Callable[[dict[str, Any]], None] | None = None) -> Document:
        """Takes no value beyond the one that settles it."""
        log_beliefs, steps, decision = self.log_priors[None, :], list[dict[str, Any]](), None
        dropped, impossible, reason = 0, [], "the input ended before any candidate won"
        for x in values:
            if math.isnan(x):
                dropped += 1
                continue
            log_beliefs, ruled_out = self.update(log_beliefs, np.array([x]))
            if ruled_out[0]:
                impossible.append(x)
                continue
            count = len(steps) + 1
            verdict = self.verdicts(log_beliefs, count)
            steps.append(
                {
                    "step": count,
                    "x": x,
                    "beliefs": np.exp(log_beliefs[0]).tolist(),
                    "leader": self.names[verdict.leader[0]],
                    "pair_belief": float(verdict.pair_belief[0]),
                    "d_star": float(verdict.d_star[0]),
                    "threshold": self.rule.threshold if self.rule.name == "posterior" else self.rule.waiting(count),
                }
            )
            if on_step:
                on_step(steps[-1])
            if verdict.stop[0]:
                decision = steps[-1]["leader"]
                reason = (
                    "it leads at the limit of observations" if count == self.rule.horizon else "it passed the threshold"
                )
                break
            if count == self.rule.horizon:
                reason = "the leaders are tied at the limit of observations"
                break
        notes = (
            [
                f"{len(impossible)} observation(s), such as {impossible[0]:.12g}, are impossible under every remaining"
                " candidate. They were set aside; the true distribution may be none of these."
            ]
            if impossible
            else []
        )
        return Document(
            decision=decision,
            observations=len(steps),
            beliefs=dict(zip(self.names, np.exp(log_beliefs[0]).tolist())),
            reason=reason,
            rule=self.rule.name,
            max_observations=self.rule.horizon,
            dropped=dropped,
            impossible=impossible,
            steps=steps,
            notes=notes,
        )

    def simulate(self, truth: int, runs: int, longest: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Each run's decision (-1 if none) and its number of observations."""
        log_beliefs, live = np.tile(self.log_priors, (runs, 1)), np.arange(runs)
        decisions, lengths = np.full(runs, -1), np.full(runs, longest)
        for step in range(1, longest + 1):
            log_beliefs, _ = self.update(log_beliefs, self.models[truth].rvs(len(live), generator))
            verdict = self.verdicts(log_beliefs, step)
            decisions[live[verdict.stop]], lengths[live[verdict.stop]] = verdict.leader[verdict.stop], step
            log_beliefs, live = log_beliefs[~verdict.stop], live[~verdict.stop]
            if not len(live):
                break
        return decisions, lengths

    def plan(self, runs: int, seed: int) -> Document:
        """N is the largest need: the observations within which 95% of a candidate's runs reach the target belief."""
        generator, priors = np.random.default_rng(seed), np.exp(self.log_priors)
        target = self.rule.threshold if self.rule.name == "posterior" else self.rule.final_value
        candidates = dict(zip(self.names, self.models))
        plain = Judge(candidates, priors, StoppingRule("posterior", threshold=target))
        needs = [
            int(np.quantile(plain.simulate(truth, runs, _LONGEST_PLAN, generator)[1], 0.95, method="higher"))
            for truth in range(len(self.models))
        ]
        horizon = self.rule.horizon or max(needs)
        judge, rows = Judge(candidates, priors, replace(self.rule, horizon=horizon)), {}
        for truth, name in enumerate(self.names):
            decisions, lengths = judge.simulate(truth, runs, horizon, generator)
            rows[name] = {
                "need": needs[truth],
                "probability_correct": float((decisions == truth).mean()),
                "mean_observations": float(lengths.mean()),
            }
        overall = {
            key: float(priors @ [row[key] for row in rows.values()])
            for key in ("probability_correct", "mean_observations")
        }
        notes = [f"Some candidates are too alike to tell apart within {_LONGEST_PLAN:,} observations."] * (
            max(needs) == _LONGEST_PLAN
        )
        return Document(
            max_observations=horizon, **overall, candidates=rows, rule=self.rule.name, runs=runs, notes=notes
        )

"""By simulation: how many observations a decision needs, and how often it will be right."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.document import Document
from maxentfit.studies.decide.judge import Judge, StoppingRule

_LONGEST_PLAN = 20_000  # observations; identical candidates would otherwise run for ever
_SHARE_FINISHED = 0.95  # of a candidate's runs, within its need
_UNDECIDED = -1


class CandidatePlan(TypedDict):
    """What to expect if this candidate is the truth."""

    need: int
    probability_correct: float
    mean_observations: float


class _SimulatedRuns(NamedTuple):
    decisions: Array
    lengths: Array


def plan_decision(judge: Judge, runs: int, seed: int) -> Document:
    """N is the largest need: the observations within which 95% of a candidate's runs reach the target belief."""
    generator = np.random.default_rng(seed)
    needs = _needs(judge, runs, generator)
    horizon = judge.rule.horizon or max(needs)
    limited = judge.with_rule(replace(judge.rule, horizon=horizon))
    plans = []
    for truth, need in enumerate(needs):
        simulated = _simulate(limited, truth, runs, horizon, generator)
        plans.append(
            CandidatePlan(
                need=need,
                probability_correct=float((simulated.decisions == truth).mean()),
                mean_observations=float(simulated.lengths.mean()),
            )
        )
    notes = []
    if max(needs) == _LONGEST_PLAN:
        notes.append(f"Some candidates are too alike to tell apart within {_LONGEST_PLAN:,} observations.")
    priors = np.exp(judge.log_priors)
    return Document(
        max_observations=horizon,
        probability_correct=float(priors @ [plan["probability_correct"] for plan in plans]),
        mean_observations=float(priors @ [plan["mean_observations"] for plan in plans]),
        candidates=dict(zip(judge.names, plans)),
        rule=judge.rule.name,
        runs=runs,
        notes=notes,
    )


def _needs(judge: Judge, runs: int, generator: np.random.Generator) -> list[int]:
    plain = judge.with_rule(StoppingRule("posterior", threshold=judge.rule.target_belief))
    needs = []
    for truth in range(len(judge.models)):
        lengths = _simulate(plain, truth, runs, _LONGEST_PLAN, generator).lengths
        needs.append(int(np.quantile(lengths, _SHARE_FINISHED, method="higher")))
    return needs


def _simulate(judge: Judge, truth: int, runs: int, longest: int, generator: np.random.Generator) -> _SimulatedRuns:
    decisions = np.full(runs, _UNDECIDED)
    lengths = np.full(runs, longest)
    live = np.arange(runs)
    log_beliefs = np.tile(judge.log_priors, (runs, 1))
    for step in range(1, longest + 1):
        log_beliefs = judge.update(log_beliefs, judge.models[truth].rvs(len(live), generator)).log_beliefs
        verdict = judge.verdicts(log_beliefs, step)
        decisions[live[verdict.stop]] = verdict.leader[verdict.stop]
        lengths[live[verdict.stop]] = step
        log_beliefs, live = log_beliefs[~verdict.stop], live[~verdict.stop]
        if not len(live):
            break
    return _SimulatedRuns(decisions, lengths)

"""By simulation: how many observations a decision needs, and how often it will be right."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.document import Document
from maxentfit.studies.decide.likelihood_ratios import RatioSampler
from maxentfit.studies.decide.stopping import SequentialTest, StoppingRule

_LONGEST_PLAN = 20_000  # observations; identical candidates would otherwise run for ever
_SHARE_FINISHED = 0.95  # of a candidate's runs, within its need
_UNDECIDED = -1
_FIRST_BLOCK = 8  # steps
_BLOCK_CELLS = 1 << 18  # candidates times steps times runs; a larger block no longer fits the processor's cache


class CandidatePlan(TypedDict):
    """What to expect if this candidate is the truth."""

    need: int
    probability_correct: float
    mean_observations: float


class _Effort(NamedTuple):
    """A simulation ends after `longest` observations, or once `enough` of its runs have stopped."""

    runs: int
    longest: int
    enough: int


class _SimulatedRuns(NamedTuple):
    decisions: Array
    lengths: Array


def plan_decision(test: SequentialTest, runs: int, seed: int) -> Document:
    """N is the largest need: the observations within which 95% of a candidate's runs reach the target belief."""
    generator = np.random.default_rng(seed)
    samplers = [RatioSampler(test.models, truth, quantiles) for truth, quantiles in enumerate(test.quantiles)]
    needs = _needs(test, samplers, runs, generator)
    horizon = test.rule.horizon or max(needs)
    limited = test.with_rule(replace(test.rule, horizon=horizon))
    plans = []
    for truth, need in enumerate(needs):
        simulated = _simulate(limited, samplers[truth], _Effort(runs, horizon, enough=runs), generator)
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
    priors = np.exp(test.log_priors)
    return Document(
        max_observations=horizon,
        probability_correct=float(priors @ [plan["probability_correct"] for plan in plans]),
        mean_observations=float(priors @ [plan["mean_observations"] for plan in plans]),
        candidates=dict(zip(test.names, plans)),
        rule=test.rule.name,
        runs=runs,
        notes=notes,
    )


def _needs(test: SequentialTest, samplers: list[RatioSampler], runs: int, generator: np.random.Generator) -> list[int]:
    plain = test.with_rule(StoppingRule("posterior", threshold=test.rule.target_belief))
    enough = math.ceil(_SHARE_FINISHED * (runs - 1)) + 1
    needs = []
    for sampler in samplers:
        lengths = _simulate(plain, sampler, _Effort(runs, _LONGEST_PLAN, enough), generator).lengths
        needs.append(int(np.sort(lengths)[enough - 1]))
    return needs


def _simulate(
    test: SequentialTest, sampler: RatioSampler, effort: _Effort, generator: np.random.Generator
) -> _SimulatedRuns:
    """A block of steps at a time, for all the runs that have not stopped."""
    decisions = np.full(effort.runs, _UNDECIDED)
    lengths = np.full(effort.runs, effort.longest)
    live = np.arange(effort.runs)
    log_beliefs = np.repeat(test.log_priors[:, None], effort.runs, axis=1)
    done = 0
    while done < effort.longest and effort.runs - len(live) < effort.enough:
        count = min(_block_length(done, log_beliefs.size), effort.longest - done)
        paths = sampler.draw(count * len(live), generator).reshape(-1, count, len(live))
        paths[:, 0] += log_beliefs
        _accumulate(paths)
        stops = test.first_stops(paths, steps=done + 1 + np.arange(count))
        ended = np.flatnonzero(stops < count)
        decisions[live[ended]] = paths[:, stops[ended], ended].argmax(axis=0)
        lengths[live[ended]] = done + 1 + stops[ended]
        log_beliefs, live = paths[:, -1, stops == count], live[stops == count]
        done += count
    return _SimulatedRuns(decisions, lengths)


def _block_length(done: int, beliefs: int) -> int:
    """Steps after a run's end are wasted, so blocks grow only as the runs prove long."""
    return max(min(max(done, _FIRST_BLOCK), _BLOCK_CELLS // beliefs), 1)


def _accumulate(paths: Array) -> None:
    """Running sums over the steps, in place. With many runs, NumPy's cumsum is several times slower than this loop."""
    _, steps, runs = paths.shape
    if runs < steps:
        paths.cumsum(axis=1, out=paths)
        return
    for step in range(1, steps):
        paths[:, step] += paths[:, step - 1]

"""Decide among candidate distributions from as few observations as possible."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.document import Document
from maxentfit.studies.decide.judge import Judge
from maxentfit.studies.decide.misfit import IMPLAUSIBLE, best_p_value


class DecisionStep(TypedDict):
    step: int
    x: float
    beliefs: list[float]
    leader: str
    pair_belief: float
    d_star: float
    threshold: float


OnStep = Callable[[DecisionStep], None]


def decide_in_sequence(judge: Judge, values: Iterable[float], on_step: OnStep | None) -> Document:
    """Takes no value beyond the one that settles it."""
    log_beliefs = judge.log_priors
    steps: list[DecisionStep] = []
    impossible: list[float] = []
    dropped = 0
    decision = None
    for x in values:
        if math.isnan(x):
            dropped += 1
            continue
        updated = judge.update(log_beliefs, x)
        if updated is None:
            impossible.append(x)
            continue
        log_beliefs = updated
        count = len(steps) + 1
        verdict = judge.verdict(log_beliefs, count)
        step = DecisionStep(
            step=count,
            x=x,
            beliefs=np.exp(log_beliefs).tolist(),
            leader=judge.names[verdict.leader],
            pair_belief=verdict.pair_belief,
            d_star=verdict.d_star,
            threshold=judge.rule.threshold_at(count),
        )
        steps.append(step)
        if on_step is not None:
            on_step(step)
        if verdict.stop:
            decision = step["leader"]
        if verdict.stop or count == judge.rule.horizon:
            break
    p_value = _fit_p_value(judge, log_beliefs, steps)
    return Document(
        decision=decision,
        observations=len(steps),
        beliefs=dict(zip(judge.names, np.exp(log_beliefs).tolist())),
        reason=_reason(decided=decision is not None, at_limit=len(steps) == judge.rule.horizon),
        rule=judge.rule.name,
        max_observations=judge.rule.horizon,
        dropped=dropped,
        impossible=impossible,
        steps=steps,
        fit_p_value=p_value,
        notes=[*_impossible_notes(impossible), *_misfit_notes(p_value)],
    )


def _fit_p_value(judge: Judge, log_beliefs: Array, steps: list[DecisionStep]) -> float | None:
    if not steps:
        return None
    remaining = [model for model, log_belief in zip(judge.models, log_beliefs) if log_belief > -math.inf]
    return best_p_value(remaining, np.array([step["x"] for step in steps]))


def _misfit_notes(p_value: float | None) -> list[str]:
    if p_value is None or p_value >= IMPLAUSIBLE:
        return []
    return [
        f"No candidate fits these observations (for the best, p is at most {p_value:.1g}). The beliefs say only which"
        " is the least wrong. Check the column and its units, or add a candidate."
    ]


def _reason(decided: bool, at_limit: bool) -> str:
    if decided:
        return "it leads at the limit of observations" if at_limit else "it passed the threshold"
    if at_limit:
        return "the leaders are tied at the limit of observations"
    return "the input ended before any candidate won"


def _impossible_notes(impossible: list[float]) -> list[str]:
    if not impossible:
        return []
    return [
        f"{len(impossible)} observation(s), such as {impossible[0]:.12g}, are impossible under every remaining"
        " candidate. They were set aside; the true distribution may be none of these."
    ]

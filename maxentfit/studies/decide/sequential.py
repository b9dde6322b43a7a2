"""Decide among candidate distributions from as few observations as possible."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypedDict

import numpy as np

from maxentfit.core.document import Document
from maxentfit.studies.decide.judge import Judge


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
    log_beliefs = judge.log_priors[None, :]
    steps: list[DecisionStep] = []
    impossible: list[float] = []
    dropped = 0
    decision = None
    for x in values:
        if math.isnan(x):
            dropped += 1
            continue
        log_beliefs, ruled_out = judge.update(log_beliefs, np.array([x]))
        if ruled_out[0]:
            impossible.append(x)
            continue
        count = len(steps) + 1
        verdict = judge.verdicts(log_beliefs, count)
        step = DecisionStep(
            step=count,
            x=x,
            beliefs=np.exp(log_beliefs[0]).tolist(),
            leader=judge.names[verdict.leader[0]],
            pair_belief=float(verdict.pair_belief[0]),
            d_star=float(verdict.d_star[0]),
            threshold=judge.rule.threshold_at(count),
        )
        steps.append(step)
        if on_step is not None:
            on_step(step)
        if verdict.stop[0]:
            decision = step["leader"]
        if verdict.stop[0] or count == judge.rule.horizon:
            break
    return Document(
        decision=decision,
        observations=len(steps),
        beliefs=dict(zip(judge.names, np.exp(log_beliefs[0]).tolist())),
        reason=_reason(decided=decision is not None, at_limit=len(steps) == judge.rule.horizon),
        rule=judge.rule.name,
        max_observations=judge.rule.horizon,
        dropped=dropped,
        impossible=impossible,
        steps=steps,
        notes=_impossible_notes(impossible),
    )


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

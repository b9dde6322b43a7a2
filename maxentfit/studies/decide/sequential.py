"""Decide among candidate distributions from as few observations as possible."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.studies.decide.stopping import SequentialTest

_IMPLAUSIBLE = 0.005  # a true candidate falls below this in fewer than one decision in 200

_LEAST_CHANCE = 1e-300


class DecisionStep(TypedDict):
    step: int
    x: float
    beliefs: list[float]
    leader: str
    pair_belief: float
    d_star: float
    threshold: float


OnStep = Callable[[DecisionStep], None]


def decide_in_sequence(test: SequentialTest, values: Iterable[float], on_step: OnStep | None) -> Document:
    """Takes no value beyond the one that settles it."""
    log_beliefs = test.log_priors
    steps: list[DecisionStep] = []
    impossible: list[float] = []
    dropped = 0
    decision = None
    for x in values:
        if math.isnan(x):
            dropped += 1
            continue
        updated = test.update(log_beliefs, x)
        if updated is None:
            impossible.append(x)
            continue
        log_beliefs = updated
        count = len(steps) + 1
        verdict = test.verdict(log_beliefs, count)
        step = DecisionStep(
            step=count,
            x=x,
            beliefs=np.exp(log_beliefs).tolist(),
            leader=test.names[verdict.leader],
            pair_belief=verdict.pair_belief,
            d_star=verdict.d_star,
            threshold=test.rule.threshold_at(count),
        )
        steps.append(step)
        if on_step is not None:
            on_step(step)
        if verdict.stop:
            decision = step["leader"]
        if verdict.stop or count == test.rule.horizon:
            break
    p_value = _fit_p_value(test, log_beliefs, steps)
    return Document(
        decision=decision,
        observations=len(steps),
        beliefs=dict(zip(test.names, np.exp(log_beliefs).tolist())),
        reason=_reason(decided=decision is not None, at_limit=len(steps) == test.rule.horizon),
        rule=test.rule.name,
        max_observations=test.rule.horizon,
        dropped=dropped,
        impossible=impossible,
        steps=steps,
        fit_p_value=p_value,
        notes=[*_impossible_notes(impossible), *_misfit_notes(p_value)],
    )


def _fit_p_value(test: SequentialTest, log_beliefs: Array, steps: list[DecisionStep]) -> float | None:
    """That of the candidate which fits best. Beliefs only compare the candidates, so one wins even if none fits."""
    if not steps:
        return None
    remaining = [model for model, log_belief in zip(test.models, log_beliefs) if log_belief > -math.inf]
    x = np.array([step["x"] for step in steps])
    return max(_p_value(model, x) for model in remaining)


def _misfit_notes(p_value: float | None) -> list[str]:
    if p_value is None or p_value >= _IMPLAUSIBLE:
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


@quiet
def _p_value(model: Distribution, x: Array) -> float:
    """The least of three tests, times three: for one far value, for many fairly far ones, and for the wrong shape."""
    from scipy.special import gammaincc

    x = np.sort(x)
    count = len(x)
    at_most, exactly = model.cdf(x), model.pmf(x)
    as_far_out = np.clip(2 * np.minimum(at_most, model.sf(x) + exactly), _LEAST_CHANCE, 1)
    below = np.arange(count) / count
    distance = max((below + 1 / count - at_most).max(), (at_most - exactly - below).max())
    p_values = [
        count * as_far_out.min(),
        gammaincc(count, -np.log(as_far_out).sum()),  # Fisher's combination
        2 * math.exp(-2 * count * distance**2),  # the Dvoretzky-Kiefer-Wolfowitz bound, which holds for counts too
    ]
    return float(min(len(p_values) * min(p_values), 1.0))

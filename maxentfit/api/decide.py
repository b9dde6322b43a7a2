"""decide: stop sampling once one candidate has won."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from maxentfit.api.inputs import as_floats, is_path
from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.io.saved.models import as_model, is_from_scipy
from maxentfit.io.tables.streaming import stream_values
from maxentfit.io.tables.table import Dialect
from maxentfit.studies.decide.planning import plan_decision
from maxentfit.studies.decide.sequential import OnStep, decide_in_sequence
from maxentfit.studies.decide.stopping import RULES, SequentialTest, StoppingRule

Candidates = Sequence[Any] | Mapping[str, Any]

_FEWEST_RUNS = 20  # with fewer, the 95% point of their lengths is simply the longest
_LEAST_SHARE = 1e-9  # a discount or a final value of 0 would make waiting worthless


def decide(
    values: Iterable[float] | str,
    candidates: Candidates,
    max_observations: int | None = None,
    *,
    rule: str = "em",
    discount: float = 1.0,
    final_value: float = 0.95,
    threshold: float = 0.95,
    phases: int = 3,
    priors: Sequence[float] | None = None,
    on_step: OnStep | None = None,
) -> Document:
    """Read observations one at a time, and stop as soon as a candidate wins. `decision` is None if none does.

    `values` may be any iterator: nothing beyond the deciding observation is taken from it.
    """
    if max_observations is None and (discount != 1 or phases == 1):
        raise InputError(
            f"{option('discount')} and {option('phases', 1)} need {option('max_observations')}. Find a value with"
            f" {option('plan')}."
        )
    stopping = StoppingRule(
        name=rule,
        horizon=max_observations,
        discount=discount,
        final_value=final_value,
        threshold=threshold,
        phases=phases,
    )
    return decide_in_sequence(_sequential_test(candidates, priors, stopping), _one_by_one(values), on_step)


def plan(
    candidates: Candidates,
    max_observations: int | None = None,
    *,
    rule: str = "em",
    discount: float = 1.0,
    final_value: float = 0.95,
    threshold: float = 0.95,
    phases: int = 3,
    priors: Sequence[float] | None = None,
    runs: int = 2000,
    seed: int = 0,
) -> Document:
    """By simulation: the N that `decide` needs, the chance of a correct choice, and the mean number of observations."""
    require_range(option("runs"), runs, _FEWEST_RUNS, limits.REPLICATES)
    stopping = StoppingRule(
        name=rule,
        horizon=max_observations,
        discount=discount,
        final_value=final_value,
        threshold=threshold,
        phases=phases,
    )
    return plan_decision(_sequential_test(candidates, priors, stopping), runs, seed)


def _one_by_one(values: Any) -> Iterator[float]:
    if is_path(values):
        return stream_values(values, None, Dialect(), warnings.warn)
    return (float(as_floats([value], "the observation")[0]) for value in values)


def _sequential_test(candidates: Candidates, priors: Sequence[float] | None, rule: StoppingRule) -> SequentialTest:
    _require_valid(rule)
    named = dict(candidates) if isinstance(candidates, Mapping) else {_label(source): source for source in candidates}
    if len(named) < len(candidates) or not 2 <= len(named) <= limits.FUNCTIONS:
        raise InputError(f"give 2 to {limits.FUNCTIONS} different candidates, each with {option('candidates')}.")
    weights = np.ones(len(named)) if priors is None else as_floats(priors, "priors")
    if len(weights) != len(named) or not (weights > 0).all() or not math.isfinite(weights.sum()):
        raise InputError(f"{option('priors')} needs {len(named)} positive numbers, one for each candidate in order.")
    return SequentialTest({name: as_model(source) for name, source in named.items()}, weights, rule)


def _label(source: Any) -> str:
    """An object of SciPy prints only its address."""
    return str(as_model(source) if is_from_scipy(source) else source)


def _require_valid(rule: StoppingRule) -> None:
    require_choice("rule", rule.name, RULES)
    if rule.horizon is not None:
        require_range(option("max_observations"), rule.horizon, 1, limits.DRAWS)
    require_range(option("discount"), rule.discount, _LEAST_SHARE, 1)
    require_range(option("final_value"), rule.final_value, _LEAST_SHARE, 1)
    require_range(option("threshold"), rule.threshold, 0, 1, strict=True)
    require_range(option("phases"), rule.phases, 1, 3)

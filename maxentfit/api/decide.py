"""decide: stop sampling once one candidate has won."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from maxentfit.api.inputs import as_floats, is_path
from maxentfit.core import limits
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.io.models import as_model
from maxentfit.io.tables.columns import stream_values
from maxentfit.io.tables.table import Dialect
from maxentfit.studies.decide.sequential import RULES, Judge, StoppingRule

Candidates = Sequence[Any] | Mapping[str, Any]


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
    on_step: Callable[[dict[str, Any]], None] | None = None,
) -> Document:
    """Read observations one at a time, and stop as soon as a candidate wins. `decision` is None if none does.

    `values` may be any iterator: nothing beyond the deciding observation is taken from it.
    """
    if max_observations is None and (discount != 1 or phases == 1):
        raise InputError("--discount and --phases 1 need --max-observations. Find a value with --plan.")
    judge = _judge(candidates, priors, StoppingRule(rule, max_observations, discount, final_value, threshold, phases))
    return judge.decide(_one_by_one(values), on_step)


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
    require_range("--runs", runs, 20, limits.REPLICATES)
    return _judge(
        candidates, priors, StoppingRule(rule, max_observations, discount, final_value, threshold, phases)
    ).plan(runs, seed)


def _one_by_one(values: Any) -> Iterator[float]:
    if is_path(values):
        return stream_values(values, None, Dialect(), warnings.warn)
    return (float(as_floats([value], "the observation")[0]) for value in values)


def _judge(candidates: Candidates, priors: Sequence[float] | None, rule: StoppingRule) -> Judge:
    require_choice("rule", rule.name, RULES)
    require_range("--max-observations", 1 if rule.horizon is None else rule.horizon, 1, limits.DRAWS)
    require_range("--discount", rule.discount, 1e-9, 1)
    require_range("--final-value", rule.final_value, 1e-9, 1)
    require_range("--threshold", rule.threshold, 0, 1, strict=True)
    require_range("--phases", rule.phases, 1, 3)
    named = dict(candidates) if isinstance(candidates, Mapping) else {str(source): source for source in candidates}
    if len(named) < len(candidates) or not 2 <= len(named) <= limits.FUNCTIONS:
        raise InputError(f"give 2 to {limits.FUNCTIONS} different candidates, each with --candidate MODEL.")
    weights = np.ones(len(named)) if priors is None else as_floats(priors, "priors")
    if len(weights) != len(named) or not (weights > 0).all() or not math.isfinite(weights.sum()):
        raise InputError(f"--priors needs {len(named)} positive numbers, one for each candidate in order.")
    return Judge({name: as_model(source) for name, source in named.items()}, weights, rule)

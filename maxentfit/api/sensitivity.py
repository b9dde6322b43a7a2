"""sensitivity: the effect of errors in the moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample
from maxentfit.core import limits
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.families.maximum_entropy import as_maximum_entropy
from maxentfit.families.named import Named
from maxentfit.inference.moment_errors import ERROR_KINDS, ErrorModel
from maxentfit.inference.sensitivity import SensitivityQuestion, analyse_sensitivity
from maxentfit.io.saved.models import as_model

_MILLERS_ALPHA = 0.1
_STANDARD_ERRORS = 1.0
_MOST_POINTS = 10_000
_MOST_BAND_VALUES = 100 * limits.REPLICATES  # draws times points, which are all held in memory


@with_own_options
def sensitivity(
    model: Any,
    alpha: float | None = None,
    draws: int = 2000,
    *,
    errors: str | None = None,
    threshold: float | Sequence[float] = (),
    find_alpha: float | None = None,
    only: str | None = None,
    n: float | None = None,
    data: Data = None,
    points: int = 50,
    seed: int = 0,
) -> Document:
    """The effect of errors in a model's moments: on its multipliers, its density and its CDF, and as a divergence.

    `alpha` is 0.1 by default, or 1 standard error for sampling errors. With `data`, thresholds apply to
    Kolmogorov's D against that sample.
    `find_alpha` finds the largest alpha that keeps this probability below the threshold.
    """
    density = _with_moments(model)
    if errors is None:
        errors = _default_errors(density, sized=alpha is not None or find_alpha is not None)
    require_choice("kind of error", errors, ERROR_KINDS)
    require_range(option("draws"), draws, 1, limits.REPLICATES)
    require_range(option("points"), points, 2, min(_MOST_POINTS, max(2, _MOST_BAND_VALUES // draws)))
    notes = _idle_options(errors, alpha, find_alpha, n)
    if alpha is None:
        alpha = _STANDARD_ERRORS if errors == "sampling" else _MILLERS_ALPHA
    require_range(option("alpha"), alpha, 0, math.inf, strict=True)
    if n is not None:
        require_range(option("n"), n, 0, math.inf, strict=True)
    elif density.data is not None:
        n = density.data.get("n")
    thresholds = [float(threshold)] if isinstance(threshold, int | float) else list(threshold)
    for value in thresholds:
        require_range(option("threshold"), value, 0, math.inf, strict=True)
    if find_alpha is not None:
        require_range(option("find_alpha"), find_alpha, 0, 1, strict=True)
    question = SensitivityQuestion(
        errors=ErrorModel(errors, alpha, n, only=None if only is None else _position(only, density)),
        draws=draws,
        seed=seed,
        points=points,
        thresholds=thresholds,
        sample=None if data is None else as_sample(data),
        find_alpha=find_alpha,
    )
    result = analyse_sensitivity(density, question)
    result["notes"] = [*notes, *result.notes]
    return result


def _with_moments(model: Any) -> Density:
    chosen = as_model(model)
    if isinstance(chosen, Named):
        chosen = as_maximum_entropy(chosen)
    if not isinstance(chosen, Density):
        raise InputError("sensitivity needs a model with moments: the output of fit, select or solve.")
    return chosen


def _default_errors(model: Density, sized: bool) -> str:
    """A spline's moments are so closely tied that independent errors are nearly all infeasible."""
    if model.hinges and model.data and not sized:
        return "sampling"
    return "relative"


def _idle_options(errors: str, alpha: float | None, find_alpha: float | None, n: float | None) -> list[str]:
    notes = []
    if n is not None and errors != "sampling":
        notes.append(f"{option('n')} has no effect on {errors} errors. Give {option('errors', 'sampling')} to use it.")
    if alpha is not None and find_alpha is not None:
        notes.append(
            f"{option('alpha')} has no effect beside {option('find_alpha')}: the results are for the alpha that was"
            " found."
        )
    return notes


def _position(function: str, model: Density) -> int:
    """Where a function stands among the model's, whatever its spacing."""
    wanted = "".join(function.split())
    names = ["".join(text.split()) for text in model.functions]
    require_choice("function", wanted, names, option("only"))
    return names.index(wanted)

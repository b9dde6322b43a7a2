"""sensitivity: the effect of errors in the moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample
from maxentfit.core import limits
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.families.maximum_entropy import as_maximum_entropy
from maxentfit.families.named import Named
from maxentfit.inference.sensitivity import ERROR_KINDS, Errors, analyse_sensitivity
from maxentfit.io.models import as_model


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
    """The effect of errors in a model's moments: the Jacobian, bands, and the distribution of the divergence.

    `alpha` is 0.1 by default, or 1 standard error for sampling errors. With `data`, thresholds apply to
    Kolmogorov's D against that sample.
    `find_alpha` finds the largest alpha that keeps this probability below the threshold.
    """
    chosen = as_model(model)
    if isinstance(chosen, Named):
        chosen = as_maximum_entropy(chosen)
    if not isinstance(chosen, Density):
        raise InputError("sensitivity needs a model with moments: the output of fit, select or solve.")
    if errors is None:  # a spline's moments are so closely tied that independent errors are nearly all infeasible
        errors = "sampling" if chosen.hinges and chosen.data and alpha is None and find_alpha is None else "relative"
    require_choice("kind of error", errors, ERROR_KINDS)
    require_range("--draws", draws, 1, limits.REPLICATES)
    require_range("--points", points, 2, min(10_000, max(2, 100 * limits.REPLICATES // draws)))
    thresholds = [float(threshold)] if isinstance(threshold, int | float) else list(threshold)
    alpha = (1.0 if errors == "sampling" else 0.1) if alpha is None else alpha
    for flag, value in (
        ("--alpha", alpha),
        ("--n", 1 if n is None else n),
        *(("--threshold", value) for value in thresholds),
    ):
        require_range(flag, value, 0, math.inf, strict=True)
    if find_alpha is not None:
        require_range("--find-alpha", find_alpha, 0, 1, strict=True)
    if only is not None:
        require_choice(
            "function",
            only := "".join(only.split()),
            names := ["".join(text.split()) for text in chosen.functions],
            "--only",
        )
    kind = Errors(errors, alpha, n or (chosen.data or {}).get("n"), None if only is None else names.index(only))
    sample = None if data is None else as_sample(data)
    return analyse_sensitivity(
        chosen,
        kind,
        draws=draws,
        seed=seed,
        thresholds=thresholds,
        sample=sample,
        find_alpha=find_alpha,
        points=points,
    )

"""Random errors in a model's moments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError

ERROR_KINDS = ("relative", "absolute", "normal", "sampling")
_ABOUT_ZERO = 0.01  # of the function's standard deviation


@dataclass(frozen=True)
class ErrorModel:
    """`n` is the size of the sample behind the moments. With `only`, that moment alone varies."""

    kind: str
    alpha: float
    n: float | None = None
    only: int | None = None


class UnitErrors(NamedTuple):
    """At alpha = 1: the size of each moment's error, and one row of errors a draw."""

    sizes: Array
    draws: Array


def draw_unit_errors(model: Density, covariance_root: Array, errors: ErrorModel, count: int, seed: int) -> UnitErrors:
    generator = np.random.default_rng(seed)
    shape = (count, len(model.moments))
    if errors.kind == "sampling":
        if not errors.n:
            raise InputError(f"sampling errors need the size of the sample behind the moments. Give {option('n')}.")
        root = covariance_root / math.sqrt(errors.n * model.weight)
        sizes = np.linalg.norm(root, axis=1)
        draws = generator.standard_normal(shape) @ root.T
    else:
        sizes = np.ones(len(model.moments)) if errors.kind == "absolute" else np.abs(model.moments)
        noise = generator.standard_normal(shape) if errors.kind == "normal" else generator.uniform(-1, 1, shape)
        draws = noise * sizes
    if errors.only is not None:
        draws[:, np.arange(len(sizes)) != errors.only] = 0
    return UnitErrors(sizes, draws)


def unmoved_functions(model: Density, covariance_root: Array, errors: ErrorModel) -> list[str]:
    """The functions whose moments are so near 0 that an error in proportion hardly moves them."""
    if errors.kind not in ("relative", "normal"):
        return []
    spreads = np.linalg.norm(covariance_root, axis=1)
    near_zero = np.abs(model.moments) < _ABOUT_ZERO * spreads
    return [function for function, is_near in zip(model.functions, near_zero) if is_near]

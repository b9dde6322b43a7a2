"""Which values of a fitted model lie beyond its data, where only the form of the formula speaks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.support import Support


def observed_range(model: Distribution) -> Support | None:
    """The least and greatest value of the model's data, or None if it was not fitted to a sample."""
    if not isinstance(model, Density) or model.data is None:
        return None
    least, greatest = model.data.get("min"), model.data.get("max")
    if least is None or greatest is None:
        return None
    return Support(least, greatest)


def is_extrapolated(model: Distribution, x: ArrayLike) -> NDArray[np.bool_]:
    """For each x, whether it lies beyond the data. A rounded value stands for everything that rounds to it."""
    values = np.asarray(x, dtype=float)
    observed = observed_range(model)
    if observed is None:
        return np.zeros(values.shape, dtype=bool)
    margin = _half_step(model)
    return (values < observed.lower - margin) | (values > observed.upper + margin)


def _half_step(model: Distribution) -> float:
    if not isinstance(model, Density) or model.data is None or model.discrete or model.data.get("censored"):
        return 0.0
    return (model.data.get("resolution") or 0.0) / 2

"""Whether any candidate could have given the observations. Beliefs only compare them, so one wins even if none fits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution

IMPLAUSIBLE = 0.005  # a true candidate falls below this in fewer than one decision in 200

_LEAST_CHANCE = 1e-300


def best_p_value(candidates: Sequence[Distribution], x: Array) -> float:
    """That of the candidate which fits best."""
    return max(_p_value(model, x) for model in candidates)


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

"""Draws from a joint density with some columns fixed, by rejection."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.joint.chain import Chain
from maxentfit.joint.joint_model import DRAWS_AT_ONCE, uniform_levels

_HEADROOM = math.log(1.5)  # above the greatest density that the trial draws gave to the fixed cells
_LEAST_ACCEPTANCE = 0.002


def conditioned_draws(
    chain: Chain, fixed: Mapping[int, float], count: int, generator: Any, rounded: bool, blanks: bool = False
) -> Iterator[Array]:
    """Draw the other cells, and keep each row with a chance in proportion to the density that it gives the fixed ones.

    Where the fixed cells come first in the chain, every row gives the same density, and all are kept.
    """
    shape = (len(chain.columns) * (1 + blanks), DRAWS_AT_ONCE)
    leading = chain if blanks else chain.leading_to(fixed)
    _, trial = leading.draw(generator.random(shape), rounded, fixed)
    ceiling = float(trial.max())
    if not math.isfinite(ceiling) or np.exp(trial - ceiling).mean() < _LEAST_ACCEPTANCE:
        raise InputError(
            f"the {option('given')} values are impossible under the joint model, or too rare to draw rows from."
            f" For one column given the others, fit it with {option('column')} and {option('given')}."
        )
    if trial.min() < ceiling and any(chain.columns[index].curve is not None for index in fixed):
        ceiling += _HEADROOM
    while count > 0:
        levels = uniform_levels(shape, generator)
        _, logs = leading.draw(levels, rounded, fixed)
        kept = np.flatnonzero(generator.random(DRAWS_AT_ONCE) < np.exp(logs - ceiling))[:count]
        count -= len(kept)
        yield chain.draw(levels[:, kept], rounded, fixed)[0]

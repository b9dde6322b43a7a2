"""sample: random draws from a model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.density.extrapolation import observed_range
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.samples.recording import record_like
from maxentfit.io.models import as_model

_DRAWS_IN_BLOCK = 200_000  # enough to use a density's quick tables, and few enough to keep memory small


def sample(model: Any, n: int = 1, seed: int | None = None, *, rounded: bool = False) -> Array:
    """Random draws. Without a seed they differ from run to run. `rounded` records them as the model's data were."""
    blocks = draw_in_blocks(as_model(model), n, seed, rounded)
    draws = np.empty(n)
    filled = 0
    for block in blocks:
        draws[filled : filled + len(block)] = block
        filled += len(block)
    return draws


def draw_in_blocks(model: Distribution, n: int, seed: int | None, rounded: bool = False) -> Iterator[Array]:
    """The same draws as `sample` gives, made only as they are asked for."""
    require_range("-n", n, 0, limits.DRAWS)
    generator = np.random.default_rng(seed)
    blocks = (np.asarray(model.rvs(size, generator)) for size in _block_sizes(n))
    if not rounded or model.discrete:
        return blocks
    if not isinstance(model, Density) or observed_range(model) is None:
        raise InputError(
            "--rounded copies how the data were recorded, so it needs a model that was fitted to a sample."
        )
    return (record_like(block, model.data, model.bounds, model.atoms) for block in blocks)


def _block_sizes(n: int) -> Iterator[int]:
    """The last block takes the remainder, so that none is small."""
    left = n
    while left >= 2 * _DRAWS_IN_BLOCK:
        yield _DRAWS_IN_BLOCK
        left -= _DRAWS_IN_BLOCK
    if left:
        yield left

"""sample: random draws from a model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import require_range
from maxentfit.io.models import as_model

_DRAWS_IN_BLOCK = 200_000  # enough to use a density's quick tables, and few enough to keep memory small


def sample(model: Any, n: int = 1, seed: int | None = None) -> Array:
    """Random draws. Without a seed they differ from run to run."""
    blocks = draw_in_blocks(as_model(model), n, seed)
    draws = np.empty(n)
    filled = 0
    for block in blocks:
        draws[filled : filled + len(block)] = block
        filled += len(block)
    return draws


def draw_in_blocks(model: Distribution, n: int, seed: int | None) -> Iterator[Array]:
    """The same draws as `sample` gives, made only as they are asked for."""
    require_range("-n", n, 0, limits.DRAWS)
    generator = np.random.default_rng(seed)
    return (np.asarray(model.rvs(size, generator)) for size in _block_sizes(n))


def _block_sizes(n: int) -> Iterator[int]:
    """The last block takes the remainder, so that none is small."""
    left = n
    while left >= 2 * _DRAWS_IN_BLOCK:
        yield _DRAWS_IN_BLOCK
        left -= _DRAWS_IN_BLOCK
    if left:
        yield left

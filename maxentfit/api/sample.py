"""sample: random draws from a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from maxentfit.api.load import distribution
from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.density.extrapolation import observed_range
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.samples.recording import record_like
from maxentfit.io.saved.models import open_model
from maxentfit.joint.saving import Saved

if TYPE_CHECKING:
    from maxentfit.joint.joint_model import Joint

_DRAWS_IN_BLOCK = 200_000  # enough to use a density's quick tables, and few enough to keep memory small


def sample(
    model: Any,
    n: int = 1,
    seed: int | None = None,
    *,
    rounded: bool | None = None,
    name: str | None = None,
    given: Mapping[str, Any] | None = None,
    blanks: bool = False,
) -> Any:
    """Random draws, as an array. Without a seed they differ from run to run. `rounded` records them as the data were.

    A joint model gives a data frame instead, as its `rvs` does. `name` and `given` are those of `distribution`.
    """
    source = source_of_draws(model, name, given, blanks)
    if not isinstance(source, Distribution):
        return source.rvs(n, seed, given=given, rounded=rounded is not False, blanks=blanks)
    blocks = draw_in_blocks(source, n, seed, bool(rounded))
    draws = np.empty(n)
    filled = 0
    for block in blocks:
        draws[filled : filled + len(block)] = block
        filled += len(block)
    return draws


def source_of_draws(
    model: Any, name: str | None, given: Mapping[str, Any] | None, blanks: bool
) -> Distribution | Joint:
    """A whole joint model, unless one of its columns is named. Anything else must come down to one variable."""
    found = open_model(model)
    if isinstance(found, Saved) and name is None:
        from maxentfit.joint.joint_model import Joint

        if isinstance(found, Joint):
            return found
    if blanks:
        raise InputError(
            f"{option('blanks', True)} leaves cells of a joint model's rows empty, and these draws are single values."
        )
    return distribution(found, name, given=given)


def draw_in_blocks(model: Distribution, n: int, seed: int | None, rounded: bool = False) -> Iterator[Array]:
    """The same draws as `sample` gives, made only as they are asked for."""
    require_range(option("n", flag="-n"), n, 0, limits.DRAWS)
    generator = np.random.default_rng(seed)
    blocks = (np.asarray(model.rvs(size, generator)) for size in _block_sizes(n))
    if not rounded or model.discrete:
        return blocks
    if not isinstance(model, Density) or observed_range(model) is None:
        raise InputError(
            f"{option('rounded', True)} copies how the data were recorded, so it needs a model that was fitted to a"
            " sample."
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

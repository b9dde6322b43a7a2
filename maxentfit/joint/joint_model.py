"""What every joint density offers, whether it was fitted to a table or solved from moments."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Seed
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.support import Support
from maxentfit.joint.encoding import position_of
from maxentfit.joint.saving import Saved

DRAWS_AT_ONCE = 8192
_LEAST_LEVEL = 2.0**-54  # a level of exactly 0 would be the end of an open support


class Joint(Saved):
    """A density for rows. `rows` may be a data frame, a dict of columns, or an array in the order of `names`."""

    notes: tuple[str, ...]

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def support(self, name: str) -> Support:
        """The bounds of a numeric column."""

    def labels(self, name: str) -> tuple[str, ...]:
        """The labels of a category. A numeric column has none."""
        self.position(name)
        return ()

    @abstractmethod
    def logpdf(self, rows: Any) -> Array:
        """One value for each row."""

    @abstractmethod
    def at_levels(self, levels: Array) -> dict[str, Array]:
        """The rows at these quantile levels, with one column of levels for each name.

        Each cell is the quantile of its column given the cells drawn before it, so uniform levels give exact draws.
        """

    @abstractmethod
    def marginal(self, name: str, given: Mapping[str, Any] | None = None) -> Any:
        """One column's own distribution: an ordinary density, or a dict of probabilities for a category."""

    @abstractmethod
    def draws(self, count: int, generator: Any, options: DrawOptions) -> Iterator[dict[str, Array]]:
        """Random rows, a block at a time."""

    def notes_on(self, given: Mapping[str, Any]) -> list[str]:
        """What a user should know about holding these columns fixed."""
        return []

    def position(self, name: str) -> int:
        return position_of(name, self.names)

    def pdf(self, rows: Any) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.logpdf(rows)))

    def rvs(
        self,
        size: int = 1,
        random_state: Seed = None,
        *,
        given: Mapping[str, Any] | None = None,
        rounded: bool = True,
        blanks: bool = False,
    ) -> Any:
        """Random rows, as a pandas data frame.

        They are rounded as the data were, unless `rounded` is false. With `blanks`, cells are missing where
        they would be in the data. `given` fixes the values of some columns.
        """
        import pandas as pd

        blocks = list(self.random_blocks(size, random_state, DrawOptions(given or {}, rounded, blanks)))
        if not blocks:
            return pd.DataFrame(columns=self.names)
        return pd.DataFrame({name: np.concatenate([block[name] for block in blocks]) for name in self.names})

    def random_blocks(self, count: int, random_state: Seed, options: DrawOptions) -> Iterator[dict[str, Array]]:
        require_range("the number of draws", count, 0, limits.DRAWS)
        return self.draws(int(count), as_generator(random_state), options)

    def uniform_levels(self, count: int, generator: Any) -> Array:
        return uniform_levels((count, len(self.names)), generator)

    def checked_levels(self, levels: Array) -> Array:
        levels = np.asarray(levels, dtype=float)
        if levels.ndim != 2 or levels.shape[1] != len(self.names) or not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"the levels must be rows of {len(self.names)} numbers, each between 0 and 1.")
        return np.clip(levels, _LEAST_LEVEL, 1 - 2 * _LEAST_LEVEL)


def as_generator(seed: Seed) -> Any:
    return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)


def uniform_levels(shape: tuple[int, ...], generator: Any) -> Array:
    return np.asarray(np.maximum(generator.random(shape), _LEAST_LEVEL))


class DrawOptions(NamedTuple):
    given: Mapping[str, Any]
    rounded: bool = True
    blanks: bool = False

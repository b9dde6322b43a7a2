"""What fitted densities and named distributions have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core import limits
from maxentfit.core.arrays import as_numbers
from maxentfit.core.errors import require_range
from maxentfit.core.support import Support
from maxentfit.core.views import Plottable

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"  # quoted: np.random is slow to import

_SMALLEST_LEVEL = 2.0**-54  # a uniform draw can be exactly 0, whose quantile may be infinite


class Atom(NamedTuple):
    """A point mass."""

    x: float
    p: float


class Distribution(Plottable, ABC):
    """SciPy's frozen-distribution methods. Each takes a number or an array, and returns the same shape."""

    bounds: Support
    discrete: bool
    atoms: tuple[Atom, ...] = ()

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Any:
        """The log-density; at an atom, or for a discrete model, the log-probability."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Any: ...

    @abstractmethod
    def sf(self, x: ArrayLike) -> Any: ...

    @abstractmethod
    def ppf(self, q: ArrayLike) -> Any: ...

    @abstractmethod
    def isf(self, q: ArrayLike) -> Any: ...

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def var(self) -> float: ...

    @abstractmethod
    def entropy(self) -> float: ...

    def pdf(self, x: ArrayLike) -> Any:
        """The density; at an atom, or for a discrete model, the probability."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x)."""
        if self.discrete:
            return self.pdf(x)
        probabilities = np.zeros(np.shape(x))
        for atom in self.atoms:
            probabilities[as_numbers(x) == atom.x] = atom.p
        return probabilities[()]

    def hazard(self, x: ArrayLike) -> Any:
        """The rate of failure at x among those that reach it; at an atom or an integer, the probability."""
        with np.errstate(all="ignore"):
            return self.pdf(x) / (self.sf(x) + self.pmf(x))

    def std(self) -> float:
        return float(np.sqrt(self.var()))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        ends = [*self.bounds, *(atom.x for atom in self.atoms)]
        return min(ends), max(ends)

    def interval(self, confidence: float) -> tuple[float, float]:
        require_range("confidence", confidence, 0, 1)
        return float(self.ppf((1 - confidence) / 2)), float(self.isf((1 - confidence) / 2))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Random draws, by inverting the CDF."""
        count = 1 if size is None else int(np.prod(size))
        require_range("the number of draws", count, 0, limits.DRAWS)
        if isinstance(random_state, np.random.RandomState):
            levels = random_state.random(size)
        else:
            levels = np.random.default_rng(random_state).random(size)
        return self.ppf(np.maximum(levels, _SMALLEST_LEVEL))

"""What fitted densities and named distributions have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core import limits
from maxentfit.core.arrays import Array, as_numbers, quiet
from maxentfit.core.errors import InputError, require_range, shorten
from maxentfit.core.support import Support
from maxentfit.core.views import Plottable

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"  # quoted: np.random is slow to import

_UNDERFLOWING = 1e-280  # a smaller probability is losing its digits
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
        probabilities = np.where(np.isnan(as_numbers(x)), np.nan, 0.0)
        for atom in self.atoms:
            probabilities[as_numbers(x) == atom.x] = atom.p
        return probabilities[()]

    def logpmf(self, x: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return self.logpdf(x) if self.discrete else np.log(self.pmf(x))

    def logcdf(self, x: ArrayLike) -> Any:
        return self._log_tail(as_numbers(x), -1)

    def logsf(self, x: ArrayLike) -> Any:
        return self._log_tail(as_numbers(x), 1)

    @quiet
    def _log_tail(self, x: Array, way: int) -> Any:
        """It keeps its digits where the tail is nearly 1, and where it is too small for a float."""
        from maxentfit.core.far_tails import log_tail_beyond

        other, tail = (self.cdf(x), self.sf(x))[::way]
        logs = np.where(tail > 0.5, np.log1p(-other), np.log(tail))
        end = self.bounds.upper if way > 0 else self.bounds.lower
        first = np.floor(x) + (way > 0) if self.discrete else x
        is_far = (tail < _UNDERFLOWING) & np.isfinite(x) & (way * (end - first) >= 0)
        if is_far.any():
            logs[is_far] = log_tail_beyond(self.logpdf, first[is_far], end, way, self.discrete)
        return logs[()]

    def hazard(self, x: ArrayLike) -> Any:
        """The rate of failure at x among those that reach it; at an atom or an integer, the probability."""
        with np.errstate(all="ignore"):
            reaching = self.sf(x) + self.pmf(x)
            if np.all(reaching >= _UNDERFLOWING):
                return self.pdf(x) / reaching
            logs = self.logpdf(x)
            return np.exp(logs - np.logaddexp(self.logsf(x), logs if self.discrete else self.logpmf(x)))

    def std(self) -> float:
        return float(np.sqrt(self.var()))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        ends = [*self.bounds, *(atom.x for atom in self.atoms)]
        return min(ends), max(ends)

    @property
    def a(self) -> float:
        return self.support()[0]

    @property
    def b(self) -> float:
        return self.support()[1]

    # A model stands as its own family, with no parameters, for code that calls `dist.pdf(x, *args, **kwds)`.
    @property
    def dist(self) -> Distribution:
        return self

    @property
    def args(self) -> tuple[()]:
        return ()

    @property
    def kwds(self) -> dict[str, float]:
        return {}

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of the middle share of the probability."""
        shares = as_numbers(confidence)
        for share in shares.ravel().tolist():
            require_range("confidence", share, 0, 1)
        lower, upper = self.ppf((1 - shares) / 2), self.isf((1 - shares) / 2)
        return (lower, upper) if shares.ndim else (float(lower), float(upper))

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The expected value of func(X), or of X, over the values from `lb` to `ub` inclusive.

        With `conditional` it is given that X lies there. It is infinite or NaN where a tail is too heavy for it.
        """
        from maxentfit.core.level_integrals import integral_between

        lower, upper = -math.inf if lb is None else float(lb), math.inf if ub is None else float(ub)
        if not lower <= upper:
            raise InputError(f"lb must be at most ub, and they are {lower:g} and {upper:g}.")
        if func is not None and not callable(func):
            raise InputError("func must be a function of x. maxentfit.eval takes the text of an expression.")
        total = integral_between(self, func or float, lower, upper)
        if not conditional:
            return total
        within = self.sf(lower) - self.sf(upper) if self.cdf(lower) > 0.5 else self.cdf(upper) - self.cdf(lower)
        share = float(within + self.pmf(lower))
        return total / share if share > 0 else math.nan

    def moment(self, order: int) -> float:
        """E X^order."""
        if order < 0 or order != int(order):
            raise InputError(f"the order of a moment must be a whole number from 0, not {order}.")
        if order < 2:
            return self.mean() if order else 1.0
        return self.expect(lambda x: x**order)

    def stats(self, moments: str = "mv") -> Any:
        """Those asked for of the mean (m), variance (v), skewness (s) and excess kurtosis (k), in that order."""
        if set(moments) - set("mvsk") or not moments:
            raise InputError(f"moments must be some of the letters m, v, s and k, not {shorten(moments)}.")
        makers = {"m": self.mean, "v": self.var, "s": lambda: self._standard(3), "k": lambda: self._standard(4) - 3}
        found = tuple(make() for letter, make in makers.items() if letter in moments)
        return found if len(found) > 1 else found[0]

    def _standard(self, order: int) -> float:
        mean, sd = self.mean(), self.std()
        return self.expect(lambda x: ((x - mean) / sd) ** order) if 0 < sd < math.inf else math.nan

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None) -> Any:
        """Random draws, by inverting the CDF. `rng` is SciPy's newer name for `random_state`."""
        if rng is not None and random_state is not None:
            raise InputError("rng and random_state are two names for one argument. Give one.")
        random_state = rng if random_state is None else random_state
        count = 1 if size is None else int(np.prod(size))
        require_range("the number of draws", count, 0, limits.DRAWS)
        if isinstance(random_state, np.random.RandomState):
            levels = random_state.random(size)
        else:
            levels = np.random.default_rng(random_state).random(size)
        return self.ppf(np.maximum(levels, _SMALLEST_LEVEL))

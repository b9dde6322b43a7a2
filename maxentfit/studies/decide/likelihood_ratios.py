"""The log-likelihoods that the candidates give to observations, and to those that one of them would produce."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution

_CELLS = 4000  # even steps of probability in a table
_LEAST_LEVEL = 1e-9  # a table's ends, since the quantiles at 0 and 1 may be infinite
_LARGEST_LOG_DENSITY = 700.0  # its exponential is still a float
_SMOOTH_CELL = 0.02  # a log-ratio that changes by less across a cell is all but straight there


@quiet
def log_likelihoods(candidates: Sequence[Distribution], x: Array) -> Array:
    """One row a candidate. An infinite density, at a singular end, is capped so that beliefs stay defined."""
    logs = np.array([model.logpdf(x) for model in candidates])
    return np.where(np.isnan(logs), -np.inf, np.minimum(logs, _LARGEST_LOG_DENSITY))


class CandidateQuantiles:
    """A candidate's quantiles. A count's are read from its CDF, which is far quicker than a search for each."""

    def __init__(self, model: Distribution) -> None:
        self.model = model
        self._at_edges: dict[Distribution, Array] = {}

    def at(self, levels: Array) -> Array:
        levels = np.clip(levels, _LEAST_LEVEL, 1 - _LEAST_LEVEL)
        if self._counts is None:
            return np.asarray(self.model.ppf(levels))
        values, cdf = self._counts
        return values[cdf[:-1].searchsorted(levels)]

    def log_likelihoods_at_edges(self, candidates: Sequence[Distribution]) -> Array:
        """At the values that part the cells of a table. A count repeats a few, and each is worked out once."""
        values, places = self._edges
        for model in candidates:
            if model not in self._at_edges:
                self._at_edges[model] = log_likelihoods([model], values)[0]
        return np.array([self._at_edges[model].take(places) for model in candidates])

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        return np.unique(self.at(np.linspace(0, 1, _CELLS + 1)), return_inverse=True)

    @cached_property
    def _counts(self) -> tuple[Array, Array] | None:
        if not self.model.discrete or self.model.atoms:
            return None
        least, most = self.model.ppf([_LEAST_LEVEL, 1 - _LEAST_LEVEL])
        if not most - least < _CELLS:
            return None
        values = np.arange(least, most + 1)
        return values, np.cumsum(self.model.pdf(values))


class RatioSampler:
    """Draws each candidate's log-likelihood ratio to the true one, for observations from the true one.

    A draw picks a cell of a table. Where the ratios jump or bend, and in both tails, it is worked out exactly.
    """

    @quiet
    def __init__(self, candidates: Sequence[Distribution], truth: int, quantiles: CandidateQuantiles) -> None:
        self.candidates = candidates
        self.truth = truth
        self.quantiles = quantiles
        at_edges = self._ratios(quantiles.log_likelihoods_at_edges(candidates))
        lower, upper = at_edges[:, :-1], at_edges[:, 1:]
        self.table = (lower + upper) / 2
        self.is_rough = ~((lower == upper) | (np.abs(upper - lower) < _SMOOTH_CELL)).all(axis=0)
        self.is_rough[[0, -1]] = True

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """One row a candidate."""
        cells = generator.integers(_CELLS, size=count)
        ratios = self.table.take(cells, axis=1)
        rough = np.flatnonzero(self.is_rough.take(cells))
        if len(rough):
            levels = (cells[rough] + generator.random(len(rough))) / _CELLS
            ratios[:, rough] = self._ratios(log_likelihoods(self.candidates, self.quantiles.at(levels)))
        return ratios

    @quiet
    def _ratios(self, logs: Array) -> Array:
        """A value that rounding has put outside its own candidate's support tells nothing."""
        return np.where(np.isfinite(logs[self.truth]), logs - logs[self.truth], 0.0)

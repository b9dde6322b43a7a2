"""The log-likelihood of many members of a family at once, on exact, binned, censored or truncated rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.records.family import Family, Parameters

Members = Mapping[str, Array]  # a column for each parameter: one row for each member, or one row for all

_MOST_CELLS = 1_000_000  # members times rows in one pass, which bounds the memory
_UPPER_TAIL = 0.99  # beyond this CDF, 1 - CDF has lost digits and the survival function is asked for


def one_member(parameters: Parameters) -> Members:
    return {name: np.array([[value]], dtype=float) for name, value in parameters.items()}


def as_members(members: list[Parameters]) -> Members:
    return {name: np.array([[member[name]] for member in members], dtype=float) for name in members[0]}


class FamilyLikelihood:
    """Call it with floating-point warnings off. An impossible member has log-likelihood -inf."""

    def __init__(self, family: Family, sample: Sample, cut: Support) -> None:
        self.family, self.sample = family, sample
        self.is_truncated = cut != Support()
        if family.discrete:  # as an interval that is open below, like the rows
            cut = Support(np.ceil(cut.lower) - 1, cut.upper)
        lower, upper = np.clip(sample.intervals.lower, *cut), np.clip(sample.intervals.upper, *cut)
        self.weights = sample.intervals.weights
        if self.is_truncated:  # dividing every row by the mass within the cut is one more interval, of weight -n
            lower, upper = np.append(lower, cut.lower), np.append(upper, cut.upper)
            self.weights = np.append(self.weights, -sample.n)
        if family.discrete:
            lower, upper = np.floor(lower), np.floor(upper)
        ends = np.concatenate([lower, upper])
        self.edges = distinct(ends[np.isfinite(ends)])
        padded = np.concatenate([[-math.inf], self.edges, [math.inf]])
        self.lower_index, self.upper_index = padded.searchsorted(lower), padded.searchsorted(upper)

    def __call__(self, members: Members) -> Array:
        count = max(map(len, members.values()))
        block = max(1, _MOST_CELLS // (len(self.sample.values) + len(self.weights)))
        if count > block:
            return np.concatenate([self(_some(members, slice(at, at + block))) for at in range(0, count, block)])
        total = np.zeros(count)
        if len(self.sample.values):
            total += log_densities(self.family, self.sample.values, members) @ self.sample.weights
        if len(self.weights):
            total += self._log_probabilities(members, count) @ self.weights
        return np.where(np.isfinite(total), total, -np.inf)

    def of(self, parameters: Parameters) -> float:
        return float(self(one_member(parameters))[0])

    def row_logs(self, members: Members) -> Array:
        """A row for each member, and a column for each value and then each interval, without their weights."""
        count = max(map(len, members.values()))
        logs = np.zeros((count, len(self.sample.values)))
        if len(self.sample.values):
            logs += log_densities(self.family, self.sample.values, members)
        if len(self.weights):
            logs = np.hstack([logs, self._log_probabilities(members, count)])
        return logs[:, :-1] - logs[:, -1:] if self.is_truncated else logs

    def log_masses_within_cut(self, members: Members) -> Array:
        count = max(map(len, members.values()))
        return self._log_probabilities(members, count)[:, -1] if self.is_truncated else np.zeros(count)

    def _log_probabilities(self, members: Members, count: int) -> Array:
        scipy, arguments = self.family.scipy, self.family.scipy_arguments(members)
        below = np.zeros((count, len(self.edges) + 2))
        below[:, 1:-1], below[:, -1] = scipy.cdf(self.edges, *arguments), 1
        above = 1 - below
        far = np.flatnonzero((below[:, 1:-1] > _UPPER_TAIL).any(axis=0))
        if len(far):
            above[:, far + 1] = scipy.sf(self.edges[far], *arguments)
        lower, upper = self.lower_index, self.upper_index
        from_above, from_below = above[:, lower] - above[:, upper], below[:, upper] - below[:, lower]
        logs = np.log(np.where(below[:, lower] > 0.5, from_above, from_below))
        underflowed = np.flatnonzero(np.isneginf(logs).any(axis=0))
        if len(underflowed):
            logs[:, underflowed] = np.fmax(logs[:, underflowed], self._far_logs(underflowed, arguments))
        return logs

    def _far_logs(self, rows: Array, arguments: tuple[Any, ...]) -> Array:
        """The logs of probabilities that may be too small for a float, as an outlier's can be."""
        padded = np.concatenate([[-math.inf], self.edges, [math.inf]])
        ends = padded[np.array([self.lower_index[rows], self.upper_index[rows]])][:, None, :]
        beyond_lower, beyond_upper = self.family.scipy.logsf(ends, *arguments)
        before_lower, before_upper = self.family.scipy.logcdf(ends, *arguments)
        return np.fmax(
            beyond_lower + np.log(-np.expm1(beyond_upper - beyond_lower)),
            before_upper + np.log(-np.expm1(before_lower - before_upper)),
        )


def _some(members: Members, rows: slice) -> Members:
    return {name: column if len(column) == 1 else column[rows] for name, column in members.items()}

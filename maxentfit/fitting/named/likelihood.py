"""The log-likelihood of many members of a family at once, on rows of any kind."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.records.family import Family, Parameters

Members = Mapping[str, Array]  # a column for each parameter: one row for each member, or one row for all

MOST_CELLS = 1_000_000  # members times rows in one pass, which bounds the memory
_UPPER_TAIL = 0.99  # beyond this CDF, 1 - CDF has lost digits and the survival function is asked for


def one_member(parameters: Parameters) -> Members:
    return {name: np.array([[value]], dtype=float) for name, value in parameters.items()}


def as_members(members: list[Parameters]) -> Members:
    return {name: np.array([[member[name]] for member in members], dtype=float) for name in members[0]}


def share_names(sample: Sample) -> list[str]:
    """Each atom that is set aside has a parameter: its share of the probability that the atoms before it leave."""
    return [f"the share of {value:.12g}" for value in sample.set_aside.values.tolist()]


def first_shares(sample: Sample) -> Parameters:
    """Those parameters if no interval held an atom. An atom with no rows of its own gets some of its interval's."""
    places, weights = sample.set_aside
    holding = np.where(sample.intervals.holds(places), sample.intervals.weights, 0).max(axis=1, initial=0)
    weights = np.where(weights > 0, weights, holding / 2)
    left = sample.n + np.cumsum(sample.set_aside.weights[::-1])[::-1]
    return dict(zip(share_names(sample), (weights / left).tolist()))


def atom_shares(sample: Sample, members: Members) -> tuple[Array, Array]:
    """For each member: the probability of each atom, and what is left for the family."""
    count = max(map(len, members.values()))
    shares, left = np.zeros((count, len(sample.set_aside.values))), np.ones((count, 1))
    for column, (name, first) in enumerate(first_shares(sample).items() if shares.size else ()):
        shares[:, column, None] = left * members.get(name, first)
        left = left * (1 - members.get(name, first))
    return shares, left


class FamilyLikelihood:
    """Call it with floating-point warnings off. An impossible member has log-likelihood -inf.

    The family, within its cut, has the probability that the atoms leave. On the integers it gives up their values.
    """

    def __init__(self, family: Family, sample: Sample, cut: Support) -> None:
        self.family, self.sample = family, sample
        atoms = sample.set_aside.values
        runs = Intervals(*map(np.concatenate, zip(sample.intervals, sample.windows.times(-1))))
        self.holds = runs.holds(atoms)
        self.weights = np.concatenate([sample.weights, sample.set_aside.weights, runs.weights])
        if family.discrete:  # as an interval that is open below, like the rows
            cut = Support(np.ceil(cut.lower) - 1, cut.upper)
        self.holes = atoms[(atoms > cut.lower) & (atoms <= cut.upper)] if family.discrete else atoms[:0]
        self.is_truncated = cut != Support() or len(self.holes) > 0
        lower, upper = np.clip(runs.lower, *cut), np.clip(runs.upper, *cut)
        if self.is_truncated:  # the mass within the cut is that of one more interval
            lower, upper = np.append(lower, cut.lower), np.append(upper, cut.upper)
        if family.discrete:
            lower, upper = np.floor(lower), np.floor(upper)
        self.spans_hole = Intervals(lower, upper).holds(self.holes)
        ends = np.concatenate([lower, upper])
        self.edges = distinct(ends[np.isfinite(ends)])
        padded = np.concatenate([[-math.inf], self.edges, [math.inf]])
        self.lower_index, self.upper_index = padded.searchsorted(lower), padded.searchsorted(upper)

    def __call__(self, members: Members) -> Array:
        count = max(map(len, members.values()))
        block = max(1, MOST_CELLS // len(self.weights))
        if count > block:
            return np.concatenate([self(_some(members, slice(at, at + block))) for at in range(0, count, block)])
        total = self.row_logs(members) @ self.weights
        return np.where(np.isfinite(total), total, -np.inf)

    def of(self, parameters: Parameters) -> float:
        return float(self(one_member(parameters))[0])

    def row_logs(self, members: Members) -> Array:
        """A row for each member, and a column for each value, atom, interval and window, without their weights."""
        count, sample = max(map(len, members.values())), self.sample
        points = log_densities(self.family, sample.values, members) if len(sample.values) else np.zeros((count, 0))
        points = np.broadcast_to(points, (count, len(sample.values)))
        if sample.is_plain and not self.is_truncated:
            return points
        runs = self._log_probabilities(members, count)
        if self.is_truncated:
            points, runs = points - runs[:, -1:], runs[:, :-1] - runs[:, -1:]
        shares, left = atom_shares(sample, members)
        if shares.size:
            points, runs = points + np.log(left), np.logaddexp(runs + np.log(left), np.log(shares @ self.holds))
        return np.hstack([points, np.log(shares), runs])

    def log_masses_within_cut(self, members: Members) -> Array:
        count = max(map(len, members.values()))
        return self._log_probabilities(members, count)[:, -1] if self.is_truncated else np.zeros(count)

    def _log_probabilities(self, members: Members, count: int) -> Array:
        if not len(self.lower_index):
            return np.zeros((count, 0))
        scipy, arguments = self.family.scipy, self.family.scipy_arguments(members)
        below = np.zeros((count, len(self.edges) + 2))
        below[:, 1:-1], below[:, -1] = scipy.cdf(self.edges, *arguments), 1
        above = 1 - below
        far = np.flatnonzero((below[:, 1:-1] > _UPPER_TAIL).any(axis=0))
        if len(far):
            above[:, far + 1] = scipy.sf(self.edges[far], *arguments)
        lower, upper = self.lower_index, self.upper_index
        from_above, from_below = above[:, lower] - above[:, upper], below[:, upper] - below[:, lower]
        masses = np.where(below[:, lower] > 0.5, from_above, from_below)
        if len(self.holes):
            masses = np.maximum(masses - scipy.pmf(self.holes, *arguments) @ self.spans_hole, 0)
        logs = np.log(masses)
        underflowed = np.flatnonzero(np.isneginf(logs).any(axis=0) & ~self.spans_hole.any(axis=0))
        if len(underflowed):
            ends = np.concatenate([[-math.inf], self.edges, [math.inf]])
            far_logs = log_masses(self.family, ends[lower[underflowed]], ends[upper[underflowed]], members)
            logs[:, underflowed] = np.fmax(logs[:, underflowed], far_logs)
        return logs


def log_masses(family: Family, lower: Array, upper: Array, members: Members) -> Array:
    """The logs of the probabilities of intervals, even where those are too small for a float."""
    ends, arguments = np.array([lower, upper])[:, None, :], family.scipy_arguments(members)
    beyond_lower, beyond_upper = family.scipy.logsf(ends, *arguments)
    from_above = beyond_lower + np.log(-np.expm1(beyond_upper - beyond_lower))
    if np.isinf(upper).all():
        return np.asarray(from_above)
    before_lower, before_upper = family.scipy.logcdf(ends, *arguments)
    return np.where(
        beyond_lower < before_lower, from_above, before_upper + np.log(-np.expm1(before_lower - before_upper))
    )


def _some(members: Members, rows: slice) -> Members:
    return {name: column if len(column) == 1 else column[rows] for name, column in members.items()}

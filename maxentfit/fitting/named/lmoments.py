"""The L-moment estimate: the member of a family whose first L-moments are the sample's.

The L-moment of order r + 1 is the average of the quantile function times the Legendre polynomial of degree r in the
level. The first is the mean, and the second is half the mean distance between two values.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, NoMaximiserError
from maxentfit.core.formatting import format_list
from maxentfit.core.samples.sample import Sample, SetAside
from maxentfit.core.support import Support
from maxentfit.families.discretise import fine_rule
from maxentfit.families.mixture import Part
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named import starts
from maxentfit.fitting.named.averages import LevelRule, integer_cells
from maxentfit.fitting.named.coordinates import Coordinates, data_unit
from maxentfit.fitting.named.domain import OutsideSupportError
from maxentfit.fitting.named.matching import MET, independent, match, require_matchable, scattered, slopes_at
from maxentfit.fitting.named.quantities import upper_quantiles
from maxentfit.fitting.named.refusals import beyond_floats

_ORDERS = 6  # the most that are considered, and that three Gauss points average exactly
_RULE = LevelRule(96)
_MOST_CELLS = 4000
_STARTS, _RESTARTS = 24, 6
_FIRST_GAP = 0.3  # of the spread, between a free end of the support and the data
_OFF_CENTRE = np.array([0.11, 0.17, 0.23, 0.29])  # so that no order is passed over for a symmetry of the start alone
_AGREEMENT = 1e-3  # of the second L-moment, between the sample's and the member's by another rule


class NoLMomentEstimateError(NoMaximiserError):
    """`reason` says why in a few words, and `nearest` is the member that came closest."""

    def __init__(self, message: str, reason: str = "", nearest: Parameters | None = None) -> None:
        super().__init__(message)
        self.reason, self.nearest = reason, nearest


class LMomentEstimate(NamedTuple):
    """`matched` holds the sample's l1 and l2, and its ratios t3, t4, ..., as far as they were used."""

    parameters: Parameters
    matched: dict[str, float]


@functools.lru_cache(maxsize=16)
def _kernels(n: float) -> Array:
    """A column for each order: the polynomial in the level by which n values give an unbiased estimate of it."""
    kernels = np.zeros((_ORDERS, _ORDERS))
    for degree in range(int(min(_ORDERS, n))):
        for power in range(degree + 1):
            roots = np.arange(power + 1) / n
            weighting = polynomial.polyder(polynomial.polyfromroots(roots)) / np.prod(1 - roots) / (power + 1)
            factor = (-1) ** (degree - power) * math.comb(degree, power) * math.comb(degree + power, power)
            kernels[: power + 1, degree] += factor * weighting
    return kernels


def lmoment_weights(shares: Array, n: float = math.inf) -> Array:
    """For each order, the weights of sorted values that hold these shares of n rows. With no n, of a population."""
    nodes, weights = gauss_legendre(_ORDERS // 2)
    levels = np.cumsum(shares, axis=-1)[..., None] - shares[..., None] * nodes
    return np.asarray(polynomial.polyval(levels, _kernels(n)) @ weights * shares)


class LMoments:
    """The L-moments of members of a family, from a `centre` and in a `unit` that suit these rows."""

    def __init__(self, spec: FamilySpec, rows: Sample, start: Parameters) -> None:
        self.spec = spec
        self.coordinates = Coordinates(spec, replace(rows, set_aside=SetAside()), start, holds_rows=False)
        self.on_logs = starts.estimation_of(spec).lmoments_of_logs
        lower, self.centre, upper = self.transformed(rows.quantile(np.array([0.25, 0.5, 0.75])))
        self.unit = float(upper - lower or 1.0) if self.on_logs else data_unit(rows)

    def transformed(self, x: Array) -> Array:
        return np.log(x - self.spec.known["loc"]) if self.on_logs else x

    def standardised(self, x: Array) -> Array:
        return np.asarray((self.transformed(x) - self.centre) / self.unit)

    def quantiles(self, points: Array, tails: Array) -> Array:
        return self.standardised(upper_quantiles(self.spec, self.coordinates.members(points), tails))

    def of_values(self, x: Array, shares: Array, n: float = math.inf) -> Array:
        return np.asarray(lmoment_weights(shares, n) @ self.standardised(x))

    def __call__(self, points: Array) -> Array:
        """A row for each point, and a column for each order."""
        if not self.spec.family.discrete:
            kernels = polynomial.polyval(_RULE.levels, _kernels(math.inf))
            return _RULE.average(self.quantiles(points, _RULE.tails)[:, None] * kernels)
        part = Part(self.spec.family, 1.0, dict(self.coordinates.members(points)))
        x, masses, _ = integer_cells(part, self.spec.cut, _MOST_CELLS)
        found = (lmoment_weights(masses) * self.standardised(x)).sum(axis=-1).T
        if self.spec.cut == Support():  # the cells leave out some of a heavy tail, which adds as much to each order
            found += self.standardised(part.call("mean")) - found[:, :1]
        return np.asarray(found)

    def informative(self, point: Array) -> list[int]:
        """The lowest orders, from 0, that settle the parameters. A symmetric family learns nothing from the third."""
        return independent(slopes_at(self, point + _OFF_CENTRE[: len(point)] / 10))

    def named(self, lmoments: Array, orders: list[int]) -> dict[str, float]:
        values = [self.centre + self.unit * lmoments[0], self.unit * lmoments[1], *(lmoments[2:] / lmoments[1])]
        return {f"{'l' if order < 2 else 't'}{order + 1}": float(values[order]) for order in orders}


def require_lmoment_rows(sample: Sample) -> None:
    if sample.censored or sample.is_windowed:
        kind = "binned or censored rows" if sample.censored else "rows that entered late"
        raise InputError(
            f"L-moments need every value in its place in the order, and {sample.label} has {kind}. Leave out"
            f" {option('estimator')}, since the likelihood takes any rows."
        )


def _require_lmoments(spec: FamilySpec, sample: Sample) -> None:
    require_matchable(spec, option("estimator", "lmoments"))
    if spec.family.estimation is None:
        raise InputError(f"{spec.name} has no estimator. It can be given as a MODEL, but not fitted.")
    if not spec.family.estimation.lmoments_of_logs:
        return
    if "loc" not in spec.known:
        raise InputError(f"the L-moments of {spec.name} are those of ln(x - loc), so loc cannot be free. Fix it.")
    if sample.values[0] <= spec.known["loc"]:
        reason = f"needs the logarithm of every value, and the least is {sample.values[0]:.6g}"
        remedy = option("atoms", [float(sample.values[0])])
        raise OutsideSupportError(f"{spec} {reason}. {remedy} sets that value aside.", reason)


def estimate_by_lmoments(spec: FamilySpec, sample: Sample, verifies: bool = True) -> LMomentEstimate:
    """The values are taken as they were written, even if they are rounded."""
    _require_lmoments(spec, sample)
    if not spec.estimated:
        return LMomentEstimate(spec.known, {})
    start = starts.estimate_with_gap(spec, sample, _FIRST_GAP * data_unit(sample))
    if start is None:
        raise beyond_floats(spec, sample)
    lmoments, n = LMoments(spec, sample, start), sample.n * sample.inflation
    coordinates, targets = lmoments.coordinates, lmoments.of_values(sample.values, sample.weights / sample.n, n)
    first, orders = _first_with_lmoments(lmoments, coordinates.point(start))
    if n <= orders[-1] + 1:
        raise InputError(f"the L-moments of {spec} need more than {orders[-1] + 1} values, and there are {n:g}.")

    def misses(points: Array, _: Array) -> Array:
        return np.asarray((lmoments(points) - targets)[:, orders] / (targets[1] or 1.0))

    found = match(misses, first[None], coordinates.box)
    if found.misses[0] > MET:
        found = match(misses, scattered(first, _RESTARTS), coordinates.box)
    best = int(np.maximum(found.misses, MET).argmin())
    estimate = LMomentEstimate(coordinates.values(found.points[best]), lmoments.named(targets, orders))
    listing = format_list([f"{name} = {value:.6g}" for name, value in estimate.matched.items()])
    if found.misses[best] > MET:
        reason = f"no member was found with the sample's L-moments, {listing}"
        message = f"{spec} cannot be fitted to {sample.label}: {reason}. Choose another family."
        raise NoLMomentEstimateError(message, reason, estimate.parameters)
    if verifies:
        witness = lmoments.of_values(*fine_rule(truncate(Named(spec.family, estimate.parameters), spec.cut)))
        if not np.abs(witness - targets)[orders].max() < _AGREEMENT * witness[1]:
            reason = f"the member with {listing} has too heavy a tail for its L-moments to be verified"
            raise NoLMomentEstimateError(f"{spec}: {reason}. Leave out {option('estimator')}.", reason)
    return estimate


def _first_with_lmoments(lmoments: LMoments, start: Array) -> tuple[Array, list[int]]:
    """The nearest start that has a mean, and the orders to match."""
    for point in scattered(start, _STARTS):
        orders = lmoments.informative(point)
        if len(orders) == len(point) and np.isfinite(lmoments(point[None])).all():
            return point, orders
    reason = "it has no finite mean, and so no L-moments"
    if np.isfinite(lmoments(scattered(start, _STARTS))).all(axis=1).any():
        reason = "its L-moments do not tell its parameters apart on these rows"
    raise OutsideSupportError(
        f"{lmoments.spec} cannot be fitted by L-moments: {reason}. Leave out {option('estimator')}.", reason
    )

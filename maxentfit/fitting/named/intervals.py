"""Intervals for the parameters, quantiles, mean and return levels of a named family or a Pareto tail."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.records.family import Domain
from maxentfit.fitting.named import quantities
from maxentfit.fitting.named.ascent import SearchBox, Summit
from maxentfit.fitting.named.design import SamplingDesign
from maxentfit.fitting.named.likelihood import Members
from maxentfit.fitting.named.maximum import LikelihoodSurface
from maxentfit.fitting.named.profile import ConfidenceRegion, ProfileEnd, Quantity, columns_on_edge
from maxentfit.fitting.named.rows import fixed_support
from maxentfit.fitting.named.stored import has_likelihood, read_likelihood

_WHOLE_SHARE = 1 - 1e-12
_SHARE_REACH = 25.0  # in its logit
_LEAST_ROWS_BEYOND = 5  # with fewer, counting rows cannot bound a quantile
_BODY_POINTS = 500
_AT_THE_BOX = 1e-2


class ReturnLevel(NamedTuple):
    """The value passed once in `period` observations. A model that knows nothing of its data gives no interval."""

    period: float
    value: float
    interval: Support | None


class LikelihoodIntervals:
    """Profile intervals for a model that keeps its likelihood. Use it with floating-point warnings off.

    The family may hold only a share of the probability, beside point masses or the body below a threshold. That
    share was estimated too, so its logit is one more coordinate, with a binomial likelihood.
    """

    def __init__(self, model: Density, level: float) -> None:
        require_range(option("level"), level, 0, 1, strict=True)
        self.model, self.level = model, level
        self.spec, self.estimates, rows, shape_penalty, squared = read_likelihood(model)
        self.n = float((model.data or {}).get("n") or rows.n)
        self.share = min(rows.n / self.n, 1.0)
        self.threshold = fixed_support(self.spec).lower if model.family is None else -math.inf
        self.size = len(self.spec.estimated)
        self.surface = LikelihoodSurface.around(self.spec, rows, self.estimates, shape_penalty)
        start = self.surface.start_at(self.estimates)
        if not math.isfinite(start.height):
            raise InputError("the model's likelihood does not match its parameters. Fit the model again.")
        # The rows are a summary, whose own peak is a little off the estimate.
        summit = self.surface.measured(self.surface.climb(start))
        on_edge = columns_on_edge(self.surface.coordinates, summit)
        box = self.surface.coordinates.box
        design = None if squared is None or not self.size else SamplingDesign.at(self.surface, summit, squared)
        if self.share < _WHOLE_SHARE:
            summit, box = self._with_share(summit, box)
            design = None if design is None else design.with_share(self.share, self.n)
        self.region = ConfidenceRegion(self._loglik, summit, box, on_edge, level, rows.n, design)

    def parameters(self) -> dict[str, Support]:
        return {name: self._parameter(column, name) for column, name in enumerate(self.spec.estimated)}

    def upper_quantile(self, tail: float) -> Support | None:
        """For the value that is passed with this probability."""
        model, estimate = self.model, float(self.model.isf(tail))
        threshold = self.threshold
        counted = counted_interval(model, self.n, tail, self.level)
        if estimate <= threshold or any(atom.x == estimate for atom in model.atoms):
            return counted
        rest_above = sum(atom.p for atom in model.atoms if atom.x > estimate) / max(1 - self.share, 1e-300)

        def quantile(points: Array) -> Array:
            shares = self._shares(points)
            within = np.clip((tail - rest_above * (1 - shares)) / shares, 0, 1)
            return quantities.upper_quantiles(self.spec, self._members(points), within[:, None])[:, 0]

        if model.discrete:
            return Support(*(np.ceil(self._interval(quantile, None)) + 0.0).tolist())  # adding 0 turns -0 into 0
        lower, upper = self._interval_above_origin(quantile, estimate)
        if counted is not None and counted.lower < threshold:  # the interval reaches down into the body
            lower = counted.lower
        return Support(lower, upper)

    def mean(self) -> Support | None:
        estimate = self.model.mean()
        if not math.isfinite(estimate):
            return None
        rest_mean, rest_variance = self._rest()

        def mean(points: Array) -> Array:
            shares = self._shares(points)
            return shares * quantities.means(self.spec, self._members(points)) + (1 - shares) * rest_mean

        lower, upper = self._interval(mean, estimate)
        noise = _normal_point(self.level) * math.sqrt((1 - self.share) * rest_variance / self.n)
        return Support(estimate - math.hypot(estimate - lower, noise), estimate + math.hypot(upper - estimate, noise))

    def density_limits(self, x: Array) -> tuple[Array, Array]:
        """From the standard error of the log-density at each point."""
        pdf = np.exp(self.model.smooth_logpdf(x))

        def logs(points: Array) -> Array:
            members = self._members(points)
            constants = np.log(self._shares(points)) - self.surface.likelihood.log_masses_within_cut(members)
            return log_densities(self.spec.family, x, members) + constants[:, None]

        reach = _normal_point(self.level) * np.nan_to_num(self.region.standard_errors(logs))
        return pdf * np.exp(-reach), pdf * np.exp(reach)

    def _with_share(self, summit: Summit, box: SearchBox) -> tuple[Summit, SearchBox]:
        point = np.append(summit.point, math.log(self.share / (1 - self.share)))
        frame = np.pad(summit.frame, (0, 1))
        frame[-1, -1] = (self.n * self.share * (1 - self.share)) ** -0.5
        wider = SearchBox(np.append(box.lower, -_SHARE_REACH), np.append(box.upper, _SHARE_REACH))
        return Summit(point, float(self._loglik(point[None, :])[0]), frame), wider

    def _loglik(self, points: Array) -> Array:
        heights = self.surface(points[:, : self.size])
        if self.share >= _WHOLE_SHARE:
            return heights
        shares = self._shares(points)
        return heights + self.n * (self.share * np.log(shares) + (1 - self.share) * np.log1p(-shares))

    def _members(self, points: Array) -> Members:
        return self.surface.coordinates.members(points[:, : self.size])

    def _shares(self, points: Array) -> Array:
        return np.ones(len(points)) if self.share >= _WHOLE_SHARE else 1 / (1 + np.exp(-points[:, -1]))

    def _interval(self, quantity: Quantity, estimate: float | None) -> Support:
        """Moved so that it lies around the estimate as it does around the summary's own peak."""
        centre = float(quantity(self.region.summit.point[None, :])[0])
        shift = 0.0 if estimate is None else estimate - centre
        lower, upper = self.region.ends(quantity)
        return Support(lower.value + shift, upper.value + shift)

    def _interval_above_origin(self, quantile: Quantity, estimate: float) -> Support:
        """An early quantile may be uncertain by many powers of ten, so its distance from the origin goes by its log."""
        origin = fixed_support(self.spec).lower
        if not -math.inf < origin < estimate or self.model.family is None:
            return self._interval(quantile, estimate)
        logs = self._interval(lambda points: np.log(quantile(points) - origin), math.log(estimate - origin))
        return Support(*(origin + np.exp(logs)).tolist())

    def _parameter(self, column: int, name: str) -> Support:
        parameter = self.spec.family.parameter(name)

        def value(points: Array) -> Array:
            return self._members(points)[name][:, 0]

        if parameter.closed or parameter.per is not None:
            return self._interval(value, self.estimates[name])
        # The coordinate is better to search on than the value, which may flatten out or explode.
        ends = sorted(self._limit(column, end) for end in self.region.ends(lambda points: points[:, column]))
        shift = self.estimates[name] - float(value(self.region.summit.point[None, :])[0])
        lowest, highest = parameter.domain.ends
        return Support(*(end if end in (lowest, highest) else max(end + shift, lowest) for end in ends))

    def _limit(self, column: int, end: ProfileEnd) -> float:
        """The parameter at an end of its interval. Where the search ran away, that is the end of its domain."""
        coordinates = self.surface.coordinates
        parameter, point = coordinates.parameters[column], end.point[: self.size].copy()
        has_hard_limit = parameter.domain is Domain.REAL and parameter.limit is None
        if not has_hard_limit and point[column] > coordinates.box.upper[column] - _AT_THE_BOX:
            point[column] = math.inf
        if not has_hard_limit and point[column] < coordinates.box.lower[column] + _AT_THE_BOX:
            point[column] = -math.inf
        return coordinates.values(point)[parameter.name]

    def _rest(self) -> tuple[float, float]:
        """The mean and variance of the model outside the family's share."""
        if self.share >= _WHOLE_SHARE:
            return 0.0, 0.0
        x, masses = np.array(self.model.atoms, dtype=float).reshape(-1, 2).T
        body = 1 - self.share - masses.sum()
        if self.model.family is None:
            smooth = self.model.with_atoms(())
            levels = (np.arange(_BODY_POINTS) + 0.5) / _BODY_POINTS
            x = np.append(x, smooth.ppf(levels * smooth.cdf(self.threshold)))
            masses = np.append(masses, np.full(len(levels), body / len(levels)))
        mean = float(np.average(x, weights=masses))
        return mean, float(np.average((x - mean) ** 2, weights=masses))


def counted_interval(model: Distribution, n: float, tail: float, level: float) -> Support | None:
    """From the binomial count of rows beyond the quantile, by Wilson's interval. None where too few lie beyond."""
    if n * min(tail, 1 - tail) < _LEAST_ROWS_BEYOND:
        return None
    pull = _normal_point(level) ** 2 / n
    centre = (tail + pull / 2) / (1 + pull)
    half = math.sqrt(pull * (tail * (1 - tail) + pull / 4)) / (1 + pull)
    return Support(float(model.isf(centre + half)), float(model.isf(centre - half)))


@quiet
def return_levels(model: Distribution, periods: Sequence[float], level: float = 0.95) -> list[ReturnLevel]:
    """A fitted model without a likelihood has intervals only for periods that its data span several times."""
    require_range(option("level"), level, 0, 1, strict=True)
    for period in periods:
        if not 1 < period < math.inf:
            raise InputError(f"{option('return_period')} must be above 1, not {period:g}. It counts observations.")
    n = (model.data or {}).get("n") if isinstance(model, Density) else None
    profile = LikelihoodIntervals(model, level) if isinstance(model, Density) and has_likelihood(model) else None
    found = []
    for period in periods:
        interval = None
        if profile is not None:
            interval = profile.upper_quantile(1 / period)
        elif n and isinstance(model, Density) and not (model.data or {}).get("censored"):
            interval = counted_interval(model, n, 1 / period, level)
        found.append(ReturnLevel(period, float(model.isf(1 / period)), interval))
    return found


def _normal_point(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)

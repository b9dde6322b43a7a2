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
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.expressions.tree import X
from maxentfit.core.samples.series import allowed_inflation
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named
from maxentfit.families.records.family import Domain
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.design import SamplingDesign
from maxentfit.fitting.named.domain import fixed_support
from maxentfit.fitting.named.likelihood import FamilyLikelihood, atom_shares, one_member
from maxentfit.fitting.named.lmoment_draws import DRAWS, DrawnRegion
from maxentfit.fitting.named.maximum import LikelihoodSurface
from maxentfit.fitting.named.profile import ConfidenceRegion, ProfileEnd, Quantity, columns_on_edge
from maxentfit.fitting.named.quantities import ManyMembers
from maxentfit.fitting.named.stored import LIKELIHOOD_KEY, has_likelihood, read_likelihood
from maxentfit.fitting.options import MLE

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

    The family may hold only a share of the probability, beside point masses or the body below a threshold. Their
    shares were estimated too, and are coordinates like the others. For an L-moment estimate, `draws` members
    take the place of the likelihood's region.
    """

    def __init__(self, model: Density, level: float, draws: int = DRAWS, seed: int = 0) -> None:
        require_range(option("level"), level, 0, 1, strict=True)
        self.model, self.level = model, level
        self.spec, self.estimates, self.rows, shape_penalty, estimator = read_likelihood(model)
        self.n = self.rows.n + float(self.rows.set_aside.weights.sum())
        self.threshold = fixed_support(self.spec).lower if model.family is None else -math.inf

        self.coordinates = Coordinates(self.spec, self.rows, self.estimates, holds_rows=estimator == MLE)
        self.members = self.coordinates.members
        self.method = "profile likelihood" if estimator == MLE else "implicit bootstrap of the L-moments"
        self.region: ConfidenceRegion | DrawnRegion
        if estimator == MLE:
            self.region = self._likelihood_region(shape_penalty)
        else:
            self.region = DrawnRegion(self.coordinates, self.estimates, level, draws, seed)

    def _likelihood_region(self, shape_penalty: float) -> ConfidenceRegion:
        likelihood = FamilyLikelihood(self.spec.family, self.rows, self.spec.cut)
        surface = LikelihoodSurface(likelihood, self.coordinates, shape_penalty)
        start = surface.start_at(self.estimates)
        if not math.isfinite(start.height):
            raise InputError("the model's likelihood does not match its parameters. Fit the model again.")
        # The rows are a summary, whose own peak is a little off the estimate.
        optimum = surface.measured(surface.climb(start))
        on_edge = columns_on_edge(self.coordinates, optimum)
        squared = self.rows.squared
        design = None if squared is None or not len(optimum.point) else SamplingDesign.at(surface, optimum, squared)
        return ConfidenceRegion(surface, optimum, self.coordinates.box, on_edge, self.level, self.rows.n, design)

    def parameters(self) -> dict[str, Support]:
        return {name: self._parameter(column, name) for column, name in enumerate(self.spec.estimated)}

    def models(self, points: Array) -> ManyMembers:
        return ManyMembers(self.spec, self.members(points), self.rows, self.model)

    def upper_quantile(self, tail: float, above: float = -math.inf) -> Support | None:
        """For the value that is passed with this probability, by those that pass `above`."""
        model, threshold, beyond = self.model, self.threshold, float(self.model.sf(above))
        estimate = float(model.isf(tail * beyond))
        counted = counted_interval(model, self.n * beyond, tail, self.level, beyond)
        if estimate <= threshold or estimate in self.rows.set_aside.values or estimate == math.inf:
            return counted

        def quantile(points: Array) -> Array:
            models = self.models(points)
            return models.isf(tail * (models.tail(above, True) if above > -math.inf else np.ones(1)), estimate)

        if model.discrete:
            return Support(*(np.ceil(self.interval(quantile, None)) + 0.0).tolist())  # adding 0 turns -0 into 0
        if model.pmf(estimate):  # the atom of a mixture, on which the likelihood shows no slope
            return counted
        lower, upper = self._interval_above_origin(quantile, estimate)
        if counted is not None and counted.lower < threshold:  # the interval reaches down into the body
            lower = counted.lower
        return Support(lower, upper)

    def mean(self) -> Support | None:
        estimate = self.model.mean()
        if not math.isfinite(estimate):
            return None
        body_offset = body_variance = 0.0
        if self.model.family is None:  # the rows below a tail are kept as one atom at its threshold
            levels = (np.arange(_BODY_POINTS) + 0.5) / _BODY_POINTS * self.model.cdf(self.threshold)
            body = self.model.ppf(levels)
            body_offset, body_variance = body.mean() - self.threshold, levels[-1] * body.var()

        def mean(points: Array) -> Array:
            models = self.models(points)
            return models.integral(X, -math.inf) + body_offset * models.shares[:, :1].sum(axis=1)

        lower, upper = self.interval(mean, estimate)
        noise = _normal_point(self.level) * math.sqrt(body_variance / self.n)
        return Support(estimate - math.hypot(estimate - lower, noise), estimate + math.hypot(upper - estimate, noise))

    def density_limits(self, x: Array) -> tuple[Array, Array]:
        """From the standard error of the log-density at each point."""
        pdf = np.exp(self.model.smooth_logpdf(x))

        def logs(points: Array) -> Array:
            models = self.models(points)
            return np.asarray(log_densities(self.spec.family, x, models.members) + np.log(models.factor))

        reach = _normal_point(self.level) * np.nan_to_num(self.region.standard_errors(logs))
        return pdf * np.exp(-reach), pdf * np.exp(reach)

    def interval(self, quantity: Quantity, estimate: float | None) -> Support:
        """Moved so that it lies around the estimate as it does around the summary's own peak."""
        centre = float(quantity(self.region.optimum.point[None, :])[0])
        shift = 0.0 if estimate is None else estimate - centre
        lower, upper = self.region.ends(quantity)
        return Support(lower.value + shift, upper.value + shift)

    def _interval_above_origin(self, quantile: Quantity, estimate: float) -> Support:
        """An early quantile may be uncertain by many powers of ten, so its distance from the origin goes by its log."""
        origin = fixed_support(self.spec).lower
        if not -math.inf < origin < estimate or self.model.family is None:
            return self.interval(quantile, estimate)
        logs = self.interval(lambda points: np.log(quantile(points) - origin), math.log(estimate - origin))
        return Support(*(origin + np.exp(logs)).tolist())

    def _parameter(self, column: int, name: str) -> Support:
        parameter = self.spec.family.parameter(name)

        def value(points: Array) -> Array:
            return self.members(points)[name][:, 0]

        if parameter.closed or parameter.per is not None or parameter.domain is Domain.SHARE:
            return self.interval(value, self.estimates[name])
        # The coordinate is better to search on than the value, which may flatten out or explode.
        ends = sorted(self._limit(column, end) for end in self.region.ends(lambda points: points[:, column]))
        shift = self.estimates[name] - float(value(self.region.optimum.point[None, :])[0])
        lowest, highest = parameter.domain.ends
        return Support(*(end if end in (lowest, highest) else max(end + shift, lowest) for end in ends))

    def _limit(self, column: int, end: ProfileEnd) -> float:
        """The parameter at an end of its interval. Where the search ran away, that is the end of its domain."""
        coordinates = self.coordinates
        parameter, point = coordinates.parameters[column], end.point.copy()
        has_hard_limit = parameter.domain is Domain.REAL and parameter.limit is None
        if not has_hard_limit and point[column] > coordinates.box.upper[column] - _AT_THE_BOX:
            point[column] = math.inf
        if not has_hard_limit and point[column] < coordinates.box.lower[column] + _AT_THE_BOX:
            point[column] = -math.inf
        return coordinates.values(point)[parameter.name]


def counted_interval(model: Distribution, n: float, tail: float, level: float, of: float = 1.0) -> Support | None:
    """From the binomial count of rows beyond the quantile, by Wilson's interval. None where too few lie beyond.

    The rows are those in the upper share `of` the model.
    """
    if n * min(tail, 1 - tail) < _LEAST_ROWS_BEYOND:
        return None
    pull = _normal_point(level) ** 2 / n
    centre = (tail + pull / 2) / (1 + pull)
    half = math.sqrt(pull * (tail * (1 - tail) + pull / 4)) / (1 + pull)
    return Support(float(model.isf(of * (centre + half))), float(model.isf(of * (centre - half))))


@quiet
def return_levels(
    model: Distribution, periods: Sequence[float], level: float = 0.95, above: float = -math.inf
) -> list[ReturnLevel]:
    """A fitted model without a likelihood has intervals only for periods that its data span several times.

    Where the tail of a series counts each storm once, a level is passed by one storm in the period.
    """
    require_range(option("level"), level, 0, 1, strict=True)
    for period in periods:
        if not 1 < period < math.inf:
            raise InputError(f"{option('return_period')} must be above 1, not {period:g}. It counts observations.")
    beyond = float(model.sf(above))
    if not isinstance(model, Density):
        return [ReturnLevel(period, float(model.isf(beyond / period)), None) for period in periods]
    data = model.data or {}
    profile = LikelihoodIntervals(model, level) if has_likelihood(model) else None
    storms = _storm_intervals(model, level)
    found = []
    for period in periods:
        tail, interval, value = 1 / period, None, float(model.isf(beyond / period))
        if storms is not None:
            value = float(storms.model.isf(tail * storms.model.sf(above)))
            interval = storms.upper_quantile(tail, above) if value > storms.threshold else None
            if interval is None:  # below the threshold, storms are taken to last as long as they do at it
                value = float(model.isf(min(beyond * tail * model.extras["tail"]["storms"]["size"], 1)))
        elif profile is not None:
            interval = profile.upper_quantile(tail, above)
        elif data.get("n") and not data.get("censored") and not data.get("entered"):
            rows = beyond * data["n"] / allowed_inflation(data.get("series"))
            interval = counted_interval(model, rows, tail, level, beyond)
        found.append(ReturnLevel(period, value, interval))
    return found


def _storm_intervals(model: Density, level: float) -> LikelihoodIntervals | None:
    """For a model in which a row is either the peak of a storm, or else lies at the threshold."""
    storms = (model.extras.get("tail") or {}).get("storms")
    if storms is None:
        return None
    extras = {LIKELIHOOD_KEY: storms["likelihood"]}
    spec, parameters, rows, *_ = read_likelihood(model.annotated(extras=extras))
    member = Named(spec.family, {name: parameters[name] for name in spec.family.names})
    atoms = map(Atom, rows.set_aside.values.tolist(), atom_shares(rows, one_member(parameters))[0][0].tolist())
    peaks = member_density(member, spec.cut).with_atoms(tuple(atoms))
    return LikelihoodIntervals(peaks.annotated(family=None, extras=extras), level)


def _normal_point(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)

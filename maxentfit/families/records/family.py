"""What a family's record holds."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.terms import StandardTerms

Parameters = dict[str, float]


class Domain(enum.Enum):
    """The values that a parameter can take."""

    LOCATION = "a finite number, in the units of the data"
    REAL = "a finite number"
    POSITIVE = "above 0"
    ABOVE_ONE = "above 1"
    PROBABILITY = "between 0 and 1"
    SHARE = "between 0 and 1, with the other shares"
    WHOLE = "a whole number"

    @property
    def ends(self) -> Support:
        return _DOMAIN_ENDS.get(self, Support())


_DOMAIN_ENDS = {
    Domain.POSITIVE: Support(0, math.inf),
    Domain.ABOVE_ONE: Support(1, math.inf),
    Domain.PROBABILITY: Support(0, 1),
    Domain.SHARE: Support(0, 1),
}


class Edge(enum.Enum):
    """Which end of the support a parameter sets."""

    LOWER = "lower"
    UPPER = "upper"
    LOWER_FROM_ORIGIN = "lower, measured from loc"


class Parameter(NamedTuple):
    """Without a default, a MODEL must give it.

    A parameter that is `held` keeps its default in a fit, unless the user frees it.
    An `edge` is `closed` when the density is finite and positive there, so that a value may lie on it.
    An estimate is sought within `searched`. `limit` names the family that this one becomes at the ends of that range.
    Where the parameter `per` is named, the search moves the ratio to that one, and `searched` is the ratio's range.
    """

    name: str
    domain: Domain
    default: float | None = None
    held: bool = False
    edge: Edge | None = None
    closed: bool = False
    searched: Support = Support()
    limit: str | None = None
    per: str | None = None


LOC = Parameter("loc", Domain.LOCATION, 0)
SCALE = Parameter("scale", Domain.POSITIVE, 1)
SHAPE = Parameter("shape", Domain.POSITIVE)
ORIGIN = Parameter("loc", Domain.LOCATION, 0, held=True, edge=Edge.LOWER)
CLOSED_ORIGIN = ORIGIN._replace(closed=True)
CLOSED_LOWER = Parameter("lower", Domain.LOCATION, edge=Edge.LOWER, closed=True)
CLOSED_UPPER = Parameter("upper", Domain.LOCATION, edge=Edge.UPPER, closed=True)


class Formula(NamedTuple):
    """p(x) = prior * exp(-lambda0 - sum of multiplier * function), as in a model file.

    `terms` gives the multiplier of each information function. All are expressions in x, the parameters, and Z, which
    stands for (x - loc) / scale. Where lambda0 has no expression, or the terms would cancel, `log_density` takes its
    place in the likelihood. It is a function of x and the parameters, all of which may be arrays.
    """

    terms: Mapping[str, str]
    lambda0: str = "0"
    prior: str | None = None
    log_density: Callable[..., Array] | None = None
    divisor: str | None = None  # a parameter that may be 0, though the formula divides by it


class Estimation(NamedTuple):
    """How the search for the maximum of the likelihood begins.

    `start` gives a first estimate from exact values, measured from the origin. `is_exact` says that this is the
    maximum itself. `other_starts` gives changes to it, for a likelihood that may have several peaks.
    A likelihood that `has_kinks` is searched without derivatives. `unbiased` is Rumuly's rule, where he gives one.
    `lmoments_of_logs` says that the custom is to match the L-moments of the logarithms.
    """

    start: Callable[[Sample], Parameters]
    is_exact: bool = False
    other_starts: Callable[[Sample], list[Parameters]] | None = None
    has_kinks: bool = False
    unbiased: Callable[[Sample], Parameters] | None = None
    lmoments_of_logs: bool = False


class Ranked(enum.Enum):
    """When `rank` fits a family."""

    ON_REQUEST = enum.auto()
    ALWAYS = enum.auto()
    ALSO_SHIFTED = enum.auto()  # with its origin free too


class Counterpart(NamedTuple):
    """The distribution of SciPy that supplies a family's CDF, quantiles and moments.

    By default its shapes are the family's parameters in order, apart from loc and scale. Otherwise `to_scipy` turns
    our parameters into its positional arguments, and `from_scipy` does the reverse.
    `build` makes the distribution, where SciPy has none that is good enough. `support` gives the ends of a member,
    where SciPy does not know them. With `loses_far_quantiles`, those are found from the tail's probability instead.
    """

    name: str | None
    to_scipy: Callable[..., tuple[Any, ...]] | None = None
    from_scipy: Callable[..., Parameters] | None = None
    build: Callable[[], Any] | None = None
    support: Callable[..., Support] | None = None
    loses_far_quantiles: bool = False


class Recognised(NamedTuple):
    """The parameters that a density has as a member of a family, and the support that the family has with them."""

    parameters: Parameters
    natural: Support = Support()


class Family(NamedTuple):
    """Everything that is known of one family."""

    name: str
    parameters: tuple[Parameter, ...]
    formula: Formula
    counterpart: Counterpart
    estimation: Estimation | None = None
    ranked: Ranked = Ranked.ON_REQUEST
    recognise: Callable[[StandardTerms], Recognised | None] | None = None
    aliases: tuple[str, ...] = ()
    least_count: int | None = None  # for a family on the integers, the least that it gives
    takes_rate: bool = False  # `rate` may stand for 1 / scale
    # Where one formula does not suit every member, this picks the terms of a model file. They may use a and b, the
    # ends of the support.
    member_terms: Callable[[Parameters], Mapping[str, str]] | None = None
    usual_functions: tuple[str, ...] = ()  # those whose means usually define it, where they are not the formula's
    parts: tuple[Family, ...] = ()  # of a mixture

    @property
    def discrete(self) -> bool:
        return any(parameter.domain is Domain.WHOLE for parameter in self.parameters) or self.least_count is not None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def defaults(self) -> Parameters:
        return {item.name: item.default for item in self.parameters if item.default is not None}

    @property
    def shape_names(self) -> list[str]:
        return [name for name in self.names if name not in ("loc", "scale")]

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    @property
    def scipy(self) -> Any:
        if self.counterpart.build is not None:
            return self.counterpart.build()
        import scipy.stats

        return getattr(scipy.stats, str(self.counterpart.name))

    def scipy_arguments(self, parameters: Mapping[str, Any]) -> tuple[Any, ...]:
        if self.counterpart.to_scipy is not None:
            return self.counterpart.to_scipy(**{name: parameters[name] for name in self.names})
        return tuple(parameters[name] for name in (*self.shape_names, "loc", "scale") if name in parameters)


def from_origin(origin: float, **parameters: float) -> Recognised:
    """A member of a family on the half-line that starts at `loc`."""
    return Recognised({**parameters, "loc": origin}, Support(origin, math.inf))

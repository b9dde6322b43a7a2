"""What a family's record holds."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.terms import StandardTerms

Parameters = dict[str, float]


class Domain(enum.Enum):
    """The values that a parameter can take."""

    LOCATION = "any number, in the units of the data"
    REAL = "any number"
    POSITIVE = "above 0"
    PROBABILITY = "between 0 and 1"
    WHOLE = "a whole number"


class Parameter(NamedTuple):
    """Without a default, a MODEL must give it. An estimate stays between `lowest` and `highest`."""

    name: str
    domain: Domain
    default: float | None = None
    lowest: float = -math.inf
    highest: float = math.inf


LOC = Parameter("loc", Domain.LOCATION, 0)
SCALE = Parameter("scale", Domain.POSITIVE, 1)
SHAPE = Parameter("shape", Domain.POSITIVE)
LOWER = Parameter("lower", Domain.LOCATION, 0)
UPPER = Parameter("upper", Domain.LOCATION, 1)


class Estimation(NamedTuple):
    """How the parameters are estimated from a sample.

    `start` gives a first estimate from exact values, and `is_exact` says that it is the maximum of the likelihood.
    `objection` gives the reason why the family cannot describe a sample, or None.
    `widen` moves a first estimate so that its support reaches into every interval of a censored sample.
    `unbiased` is Rumuly's rule, where he gives one.
    """

    start: Callable[[Sample], Parameters]
    is_exact: bool = False
    objection: Callable[[Sample], str | None] | None = None
    widen: Callable[[Parameters, Sample], Parameters] | None = None
    unbiased: Callable[[Sample], Parameters] | None = None


class Recognised(NamedTuple):
    """The parameters that a density has as a member of a family, and the support that the family has with them."""

    parameters: Parameters
    natural: Support = Support()


class Family(NamedTuple):
    """Everything that is known of one family.

    `arguments` turns the parameters into the positional arguments of `scipy.stats.<scipy_name>`.
    `kernel` is the density up to a constant, and `functions` are the information functions whose expected values
    make it the maximum-entropy density. Both are expressions in x and the parameters.
    `recognise` tells from the terms of a log-density whether it is this family.
    """

    name: str
    parameters: tuple[Parameter, ...]
    scipy_name: str
    arguments: Callable[..., tuple[Any, ...]]
    kernel: str
    functions: tuple[str, ...] = ()
    estimator: Estimation | None = None
    recognise: Callable[[StandardTerms], Recognised | None] | None = None
    discrete: bool = False
    aliases: tuple[str, ...] = ()
    takes_rate: bool = False  # `rate` may stand for 1 / scale
    at_zero_shape: Family | None = None  # its formulas divide by the shape, and this family is their limit

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def defaults(self) -> Parameters:
        return {item.name: item.default for item in self.parameters if item.default is not None}

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    @property
    def scipy(self) -> Any:
        import scipy.stats

        return getattr(scipy.stats, self.scipy_name)


def in_z(text: str) -> str:
    """An expression written in Z, the standardised value (x - loc) / scale."""
    return text.replace("Z", "((x-loc)/scale)")


def location_scale(loc: float, scale: float) -> tuple[float, ...]:
    return loc, scale


def shape_scale(shape: float, scale: float, loc: float) -> tuple[float, ...]:
    return shape, loc, scale


def from_origin(origin: float, **parameters: float) -> Recognised:
    """A member of a family on the half-line that starts at `loc`."""
    return Recognised({**parameters, "loc": origin}, Support(origin, math.inf))

"""How a family follows its inputs. One number, linear in them, is added to the working form of its location.

The *working form* of a parameter is its logarithm if it is positive, its log-odds if it is a probability, and otherwise
itself. So the rule moves a normal's mean, and multiplies a Weibull's scale or the mean of counts.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.families.mixture import is_point, numbered
from maxentfit.families.records.family import Domain, Family

_SCALED = {"inverse_gaussian": ("mean", "shape"), "geometric": ("p",), "binomial": ("p",)}
_LOCATIONS = ("meanlog", "mean", "loc")


def working(domain: Domain, value: Any) -> Any:
    if domain in (Domain.PROBABILITY, Domain.SHARE):
        return np.log(value) - np.log1p(-value)
    return np.log(value - domain.ends.lower) if domain in (Domain.POSITIVE, Domain.ABOVE_ONE) else value


def natural(domain: Domain, value: Any) -> Any:
    """The inverse of `working`."""
    if domain in (Domain.PROBABILITY, Domain.SHARE):
        return 1 / (1 + np.exp(-value))
    return domain.ends.lower + np.exp(value) if domain in (Domain.POSITIVE, Domain.ABOVE_ONE) else value


@functools.cache
def _own_moving(name: str, names: tuple[str, ...], has_origin: bool) -> tuple[str, ...]:
    if name in _SCALED:
        return _SCALED[name]
    return tuple(each for each in (("meanlog", "scale") if has_origin else _LOCATIONS) if each in names)[:1]


def is_positive(family: Family) -> bool:
    """Whether the inputs multiply its values, or the mean of its counts. Otherwise they add to them."""
    spread = next((part for part in family.parts if not is_point(part)), family)
    return spread.discrete or any(item.name == "loc" and item.held for item in spread.parameters)


def moving_parameters(family: Family) -> dict[str, float]:
    """Those that the inputs move, each with its sign. In a mixture, every part moves but the point masses."""
    if family.parts:
        own = [{} if is_point(part) else moving_parameters(part) for part in family.parts]
        return {numbered(name, index): sign for index, signs in enumerate(own) for name, sign in signs.items()}
    names = _own_moving(family.name, family.names, is_positive(family) and not family.discrete)
    return dict.fromkeys(names, -1.0 if family.name == "geometric" else 1.0)  # whose mean is the odds against p


def moved(family: Family, members: Mapping[str, Any], shifts: Any) -> dict[str, Any]:
    """The parameters where the inputs' terms add up to `shifts`."""
    found = {name: members[name] for name in family.names}
    for name, sign in moving_parameters(family).items():
        domain = family.parameter(name).domain
        found[name] = natural(domain, working(domain, found[name]) + sign * shifts)
    return found

"""busy_period: the busy period of an M/G/1 queue."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import as_floats
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_range
from maxentfit.io.saved.models import as_model
from maxentfit.studies.busy_period.density import busy_period_density

_MOST_CONSTRAINTS = 40  # far more than floating point can tell apart


@with_own_options
def busy_period(
    arrival_rate: float,
    service: Any = None,
    *,
    service_moments: Sequence[float] | None = None,
    moments: int | None = None,
    transforms: int | None = None,
    cutoff: float | None = None,
    name: str | None = None,
    upper: float | None = None,
) -> Density:
    """The density of an M/G/1 queue's busy period. Its `extras` hold the exact moments and its checks.

    `name` picks the service time from a bundle. `cutoff` is an upper end for the support; `upper` is its earlier name.
    """
    if upper is not None and cutoff is not None:
        raise InputError("`upper` is the earlier name of `cutoff`. Give only one of them.")
    cutoff = upper if cutoff is None else cutoff
    require_range(option("arrival_rate"), arrival_rate, 0, math.inf, strict=True)
    if moments is not None:
        require_range(option("moments"), moments, 1, _MOST_CONSTRAINTS)
    if transforms is not None:
        require_range(option("transforms"), transforms, 1, _MOST_CONSTRAINTS)
    if cutoff is not None:
        require_range(option("cutoff"), cutoff, 0, math.inf, strict=True)
    known = _service(service, name, service_moments)
    return busy_period_density(arrival_rate, known, powers=moments, transforms=transforms, upper=cutoff)


def _service(model: Any, name: str | None, moments: Sequence[float] | None) -> Distribution | list[float]:
    if (model is None) == (moments is None):
        raise InputError(f"give the service time once: {option('service')}, or {option('service_moments')}.")
    if moments is None:
        return as_model(model, name, option("name"))
    if name is not None:
        raise InputError(f"{option('name')} picks a model from the bundle of {option('service')}, and none was given.")
    values = as_floats(moments, "service moments").tolist()
    require_range("the number of service moments", len(values), 1, _MOST_CONSTRAINTS)
    return values

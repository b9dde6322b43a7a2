"""busy_period: the busy period of an M/G/1 queue."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import as_floats
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, require_range
from maxentfit.io.models import as_model
from maxentfit.studies.busy_period.density import busy_period_density


def busy_period(
    arrival_rate: float,
    service: Any = None,
    *,
    service_moments: Sequence[float] | None = None,
    moments: int | None = None,
    transforms: int | None = None,
    upper: float | None = None,
) -> Density:
    """The density of an M/G/1 queue's busy period. Its `extras` hold the moments and, for M/M/1, the accuracy."""
    require_range("--arrival-rate", arrival_rate, 0, math.inf, strict=True)
    require_range("--moments", 1 if moments is None else moments, 1, 40)
    require_range("--transforms", 1 if transforms is None else transforms, 1, 40)
    require_range("--upper", 1 if upper is None else upper, 0, math.inf, strict=True)
    if (service is None) == (service_moments is None):
        raise InputError("give the service time once: --service MODEL, or --service-moments S1,S2.")
    known = as_model(service) if service_moments is None else as_floats(service_moments, "service moments").tolist()
    if isinstance(known, list):
        require_range("the number of service moments", len(known), 1, 40)
    return busy_period_density(arrival_rate, known, moments, transforms, upper)

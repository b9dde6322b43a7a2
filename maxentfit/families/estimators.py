"""A family's estimate with its origin at 0."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.catalogue import RANKED
from maxentfit.families.named import Named
from maxentfit.families.records.family import Family

ESTIMABLE = RANKED


@quiet
def estimate(family: Family, sample: Sample) -> Named:
    from scipy.optimize import minimize

    if family.estimation is None:
        raise InputError("it has no estimator")
    start = family.estimation.start(sample.proxy)
    if family.estimation.is_exact and not sample.censored:
        return Named(family, start)

    def loss(point: Array) -> float:
        try:
            return -sample.log_likelihood(Named(family, dict(zip(start, point))))
        except InputError:
            return np.inf

    return Named(family, dict(zip(start, minimize(loss, list(start.values()), method="Nelder-Mead").x)))

"""What `--intervals` adds to a model that was fitted as a named family, or with a Pareto tail."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.support import Support
from maxentfit.fitting.named.intervals import LikelihoodIntervals
from maxentfit.fitting.named.lmoment_draws import DRAWS
from maxentfit.inference.intervals import QUANTILES, DensityBand

_BAND_LEVELS = 1 / (1 + np.exp(-np.linspace(-6, 6, 50)))  # closer together in the tails


class BoundedEstimate(TypedDict, total=False):
    """An end that the data do not bound is infinite. Both are NaN where nothing can be said."""

    p: float
    estimate: float
    interval: list[float]


class ProfileRecord(TypedDict, total=False):
    level: float
    method: str
    parameters: dict[str, list[float]]
    quantiles: list[BoundedEstimate]
    mean: BoundedEstimate
    density: DensityBand  # absent for a tail


@quiet
def profile_intervals(model: Density, level: float, draws: int = DRAWS, seed: int = 0) -> ProfileRecord:
    found = LikelihoodIntervals(model, level, draws, seed)
    parameters = {name: list(ends) for name, ends in found.parameters().items()}
    is_flat_tail = model.family is None and "shape" not in parameters
    record = ProfileRecord(
        level=level,
        method=found.method,
        parameters={} if is_flat_tail else parameters,
        quantiles=[
            BoundedEstimate(p=p, estimate=float(model.ppf(p)), interval=_ends(found.upper_quantile(1 - p)))
            for p in QUANTILES
        ],
        mean=BoundedEstimate(estimate=model.mean(), interval=_ends(found.mean())),
    )
    if model.family is not None:
        x = distinct(model.with_atoms(()).ppf(_BAND_LEVELS))
        lower, upper = found.density_limits(x)
        record["density"] = DensityBand(x=x, pdf=np.exp(model.smooth_logpdf(x)), lower=lower, upper=upper)
    return record


def _ends(interval: Support | None) -> list[float]:
    return [np.nan, np.nan] if interval is None else list(interval)

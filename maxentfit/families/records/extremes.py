"""Families for maxima and for values above a threshold."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import (
    LOC,
    SCALE,
    SHAPE,
    Domain,
    Estimation,
    Family,
    Parameter,
    Parameters,
    Recognised,
    in_z,
    location_scale,
    shape_scale,
)
from maxentfit.families.records.starts import average, unless_positive
from maxentfit.families.records.terms import CLOSE, StandardTerms

_SCALE_PER_SD = 0.78  # sqrt(6) / pi
_EULER = 0.5772
_MOST_SCALES_BELOW = 10  # the left tail falls so fast that a value further out would have no likelihood at all


def _start_gumbel(sample: Sample) -> Parameters:
    scale = max(_SCALE_PER_SD * sample.sd, (sample.mean - sample.extent.lower) / _MOST_SCALES_BELOW)
    return {"loc": sample.mean - _EULER * scale, "scale": scale}


GUMBEL = Family(
    name="gumbel",
    parameters=(LOC, SCALE),
    scipy_name="gumbel_r",
    arguments=location_scale,
    kernel=in_z("exp(-Z-exp(min(-Z, 300)))"),
    estimator=Estimation(_start_gumbel),
)

GEV = Family(
    name="gev",
    # Below a shape of -1 the likelihood is unbounded.
    parameters=(Parameter("shape", Domain.REAL, lowest=-1), LOC, SCALE),
    scipy_name="genextreme",
    arguments=lambda shape, loc, scale: (-shape, loc, scale),
    kernel="exp(-(1+1/shape)*ln(1+shape*(x-loc)/scale)-min((1+shape*(x-loc)/scale)^(-1/shape), 1e100))",
    at_zero_shape=GUMBEL,
    estimator=Estimation(lambda sample: {"shape": 0.0, **_start_gumbel(sample)}),
)


def _estimate_pareto(sample: Sample) -> Parameters:
    least = sample.values[0]
    return {"shape": 1 / average(sample, np.log(sample.values / least)), "scale": least}


def _widen_pareto(start: Parameters, sample: Sample) -> Parameters:
    return {**start, "scale": start["scale"] / 2}


def _recognise_pareto(terms: StandardTerms) -> Recognised | None:
    log = terms.factor("log")
    if not terms.has("log") or log >= -1 or math.isclose(log, -1, rel_tol=CLOSE):
        return None
    lower = terms.support.lower
    return Recognised({"shape": -log - 1, "scale": lower - terms.origin, "loc": terms.origin}, Support(lower, math.inf))


PARETO = Family(
    name="pareto",
    parameters=(SHAPE, SCALE, LOC),
    scipy_name="pareto",
    arguments=shape_scale,
    kernel=in_z("Z^(-shape-1)"),
    functions=("ln(x-loc)",),
    estimator=Estimation(_estimate_pareto, is_exact=True, objection=unless_positive, widen=_widen_pareto),
    recognise=_recognise_pareto,
)

RECORDS = (GUMBEL, GEV, PARETO)

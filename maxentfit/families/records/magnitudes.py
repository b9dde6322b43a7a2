"""Families for the length of a vector of normal values, or for its square.

Those that have SciPy's name also take their parameters in SciPy's order.
"""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.estimators import average, gamma_estimate
from maxentfit.families.records.family import (
    CLOSED_ORIGIN,
    ORIGIN,
    SCALE,
    SHAPE,
    Counterpart,
    Domain,
    Estimation,
    Family,
    Formula,
    Parameter,
    Parameters,
    Ranked,
)


def _mean_square(sample: Sample) -> float:
    return average(sample, sample.values**2)


HALF_NORMAL = Family(
    name="half_normal",
    parameters=(SCALE, CLOSED_ORIGIN),
    formula=Formula({"Z^2": "1/2"}, lambda0="ln(scale)+ln(pi/2)/2"),
    counterpart=Counterpart("halfnorm", loses_far_quantiles=True),
    estimation=Estimation(lambda sample: {"scale": math.sqrt(_mean_square(sample))}, is_exact=True),
    ranked=Ranked.ALWAYS,
)

RAYLEIGH = Family(
    name="rayleigh",
    parameters=(ORIGIN, SCALE),
    formula=Formula({"Z^2": "1/2"}, lambda0="ln(scale)", prior="Z"),
    counterpart=Counterpart("rayleigh"),
    estimation=Estimation(lambda sample: {"scale": math.sqrt(_mean_square(sample) / 2)}, is_exact=True),
    ranked=Ranked.ALWAYS,
)

MAXWELL = Family(
    name="maxwell",
    parameters=(ORIGIN, SCALE),
    formula=Formula({"Z^2": "1/2"}, lambda0="ln(scale)+ln(pi/2)/2", prior="Z^2"),
    counterpart=Counterpart("maxwell"),
    estimation=Estimation(lambda sample: {"scale": math.sqrt(_mean_square(sample) / 3)}, is_exact=True),
)


def _estimate_nakagami(sample: Sample) -> Parameters:
    """The square of such a value is a gamma."""
    shape, mean = gamma_estimate(sample, sample.values**2)
    return {"shape": shape, "scale": math.sqrt(mean)}


NAKAGAMI = Family(
    name="nakagami",
    parameters=(SHAPE._replace(limit="normal"), ORIGIN, SCALE),
    formula=Formula({"ln(Z)": "1-2*shape", "Z^2": "shape"}, lambda0="lgamma(shape)-shape*ln(shape)+ln(scale/2)"),
    counterpart=Counterpart("nakagami"),
    estimation=Estimation(_estimate_nakagami, is_exact=True),
    ranked=Ranked.ALWAYS,
)


def _start_chi_squared(sample: Sample) -> Parameters:
    """All but exact for large values, where rounding in the likelihood would stall a search."""
    return {"df": math.exp(average(sample, np.log(sample.values))) + 1, "scale": 1.0}


CHI_SQUARED = Family(
    name="chi_squared",
    aliases=("chi_square", "chisq"),
    parameters=(Parameter("df", Domain.POSITIVE, limit="normal"), SCALE._replace(held=True), ORIGIN),
    formula=Formula({"Z": "1/2", "ln(Z)": "1-df/2"}, lambda0="lgamma(df/2)+df/2*ln(2)+ln(scale)"),
    counterpart=Counterpart("chi2"),
    estimation=Estimation(_start_chi_squared),
)

RECORDS = (HALF_NORMAL, RAYLEIGH, MAXWELL, NAKAGAMI, CHI_SQUARED)

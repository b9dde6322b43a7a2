"""Families for maxima, for minima and for values above a threshold."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import average
from maxentfit.families.records.family import (
    CLOSED_ORIGIN,
    LOC,
    ORIGIN,
    SCALE,
    SHAPE,
    Counterpart,
    Domain,
    Edge,
    Estimation,
    Family,
    Formula,
    Parameter,
    Parameters,
    Ranked,
    Recognised,
)
from maxentfit.families.records.lifetimes import STEEP_POWER, power_terms, weibull_estimate
from maxentfit.families.records.terms import CLOSE, StandardTerms

# Below a shape of -1 the density is infinite at its upper end, and so the likelihood has no bound.
_TAIL_SHAPE = Parameter("shape", Domain.REAL, searched=Support(-1, math.inf))
_GEV_SHAPES = (-0.3, 0.0, 0.3, 1.0)
# Trial values of shape / scale, times the greatest value. It cannot be -1 or less.
_PARETO_RATIOS = np.concatenate([-1 + np.geomspace(1e-3, 0.9, 12), np.geomspace(0.1, 1e8, 28)])


def _estimate_gumbel_min(values: Array, sample: Sample) -> Parameters:
    """The exponential of such a value is a Weibull."""
    centre = average(sample, values)
    shape, scale = weibull_estimate((values - centre) / sample.sd, sample.weights / sample.n)
    return {"loc": centre + sample.sd * math.log(scale), "scale": sample.sd / shape}


def _estimate_gumbel(sample: Sample) -> Parameters:
    mirrored = _estimate_gumbel_min(-sample.values, sample)
    return {"loc": -mirrored["loc"], "scale": mirrored["scale"]}


GUMBEL = Family(
    name="gumbel",
    aliases=("gumbel_max",),
    parameters=(LOC, SCALE),
    formula=Formula({"Z": "1", "exp(-Z)": "1"}, lambda0="ln(scale)"),
    counterpart=Counterpart("gumbel_r"),
    estimation=Estimation(_estimate_gumbel, is_exact=True),
    ranked=Ranked.ALWAYS,
)

GUMBEL_MIN = Family(
    name="gumbel_min",
    aliases=("smallest_extreme_value",),
    parameters=(LOC, SCALE),
    formula=Formula({"Z": "-1", "exp(Z)": "1"}, lambda0="ln(scale)"),
    counterpart=Counterpart("gumbel_l"),
    estimation=Estimation(lambda sample: _estimate_gumbel_min(sample.values, sample), is_exact=True),
    ranked=Ranked.ALWAYS,
)


def _start_gev(sample: Sample) -> Parameters:
    """The best of a few shapes, each with the sample's median and quartiles, and wide enough to hold every value."""
    least, most = sample.extent
    median = float(sample.quantile(0.5))
    starts = []
    for shape in _GEV_SHAPES:
        reduced = -np.log(-np.log([0.25, 0.5, 0.75]))
        lower, middle, upper = np.expm1(shape * reduced) / shape if shape else reduced
        reach = max(shape * (median - least), shape * (median - most)) / (1 + shape * middle)
        scale = max(sample.spread / (upper - lower), 1.1 * reach)
        starts.append({"shape": shape, "loc": median - scale * middle, "scale": scale})
    return max(starts, key=lambda start: _gev_loglik(sample, **start))


def _gev_loglik(sample: Sample, shape: float, loc: float, scale: float) -> float:
    z = (sample.values - loc) / scale
    reduced = np.log1p(shape * z) / shape if shape else z
    return -average(sample, (1 + shape) * reduced + np.exp(-reduced)) - math.log(scale)


def _gev_terms(member: Parameters) -> Mapping[str, str]:
    """Written from the end of the support, near which 1 + shape * Z would lose its digits."""
    if member["shape"] == 0:
        return GUMBEL.formula.terms
    if abs(member["shape"]) < 1 / STEEP_POWER:  # the end is far from the mass
        return GEV.formula.terms
    distance = "((x-a)/(scale/shape))" if member["shape"] > 0 else "((b-x)/(-scale/shape))"
    return {f"ln({distance})": "1+1/shape", f"{distance}^(-1/shape)": "1"}


GEV = Family(
    name="gev",
    aliases=("generalised_extreme_value",),
    parameters=(_TAIL_SHAPE, LOC, SCALE),
    formula=Formula(
        {"log1p(shape*Z)/shape": "1+shape", "exp(-log1p(shape*Z)/shape)": "1"}, lambda0="ln(scale)", divisor="shape"
    ),
    member_terms=_gev_terms,
    counterpart=Counterpart(
        "genextreme",
        to_scipy=lambda shape, loc, scale: (-shape, loc, scale),
        from_scipy=lambda c, loc, scale: {"shape": -c, "loc": loc, "scale": scale},
    ),
    estimation=Estimation(_start_gev),
    ranked=Ranked.ALWAYS,
)


def _estimate_frechet(sample: Sample) -> Parameters:
    """The reciprocal of such a value is a Weibull."""
    shape, scale = weibull_estimate(-np.log(sample.values), sample.weights / sample.n)
    return {"shape": shape, "scale": 1 / scale}


FRECHET = Family(
    name="frechet",
    aliases=("fréchet", "inverse_weibull"),
    parameters=(SHAPE._replace(limit="gumbel"), SCALE, ORIGIN),
    formula=Formula({"ln(Z)": "1+shape", "Z^(-shape)": "1"}, lambda0="ln(scale/shape)"),
    member_terms=lambda member: power_terms(member, sign="-"),
    counterpart=Counterpart("invweibull"),
    estimation=Estimation(_estimate_frechet, is_exact=True),
)


def _estimate_pareto(sample: Sample) -> Parameters:
    least = sample.values[0]
    return {"shape": 1 / average(sample, np.log(sample.values / least)), "scale": least}


def _recognise_pareto(terms: StandardTerms) -> Recognised | None:
    log = terms.factor("log")
    if not terms.has("log") or log >= -1 or math.isclose(log, -1, rel_tol=CLOSE):
        return None
    lower = terms.support.lower
    return Recognised({"shape": -log - 1, "scale": lower - terms.origin, "loc": terms.origin}, Support(lower, math.inf))


PARETO = Family(
    name="pareto",
    parameters=(SHAPE._replace(limit="exponential"), SCALE._replace(edge=Edge.LOWER_FROM_ORIGIN, closed=True), ORIGIN),
    formula=Formula({"ln(Z)": "1+shape"}, lambda0="ln(scale/shape)"),
    usual_functions=("ln(x-loc)",),
    counterpart=Counterpart("pareto"),
    estimation=Estimation(_estimate_pareto, is_exact=True),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_pareto,
)


def _start_generalised_pareto(sample: Sample) -> Parameters:
    """For a given ratio of shape to scale the best shape has a closed form, so the ratio alone is scanned."""
    ratios = _PARETO_RATIOS / sample.extent.upper
    shapes = np.log1p(ratios[:, None] * sample.values) @ sample.weights / sample.n
    logliks = np.where(shapes > -1, -np.log(shapes / ratios) - shapes, -np.inf)
    best = logliks.argmax()
    return {"shape": shapes[best], "scale": shapes[best] / ratios[best]}


def _generalised_pareto_terms(member: Parameters) -> Mapping[str, str]:
    if member["shape"] == 0:
        return {"Z": "1"}
    if abs(member["shape"]) < 1 / STEEP_POWER:
        return GENERALISED_PARETO.formula.terms
    return {"log1p(shape*Z)" if member["shape"] > 0 else "ln((b-x)/(b-a))": "1+1/shape"}


GENERALISED_PARETO = Family(
    name="generalised_pareto",
    aliases=("gpd",),
    parameters=(_TAIL_SHAPE, SCALE, CLOSED_ORIGIN),
    formula=Formula({"log1p(shape*Z)/shape": "1+shape"}, lambda0="ln(scale)", divisor="shape"),
    member_terms=_generalised_pareto_terms,
    counterpart=Counterpart("genpareto"),
    estimation=Estimation(_start_generalised_pareto),
    ranked=Ranked.ALWAYS,
)

RECORDS = (GUMBEL, GUMBEL_MIN, GEV, FRECHET, PARETO, GENERALISED_PARETO)

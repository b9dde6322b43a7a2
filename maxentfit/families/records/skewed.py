"""Families that contain the normal and lean either way from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import from_quartiles, gamma_constant, skewness
from maxentfit.families.records.falling_tail import falling_tail
from maxentfit.families.records.family import (
    LOC,
    SCALE,
    Counterpart,
    Domain,
    Estimation,
    Family,
    Formula,
    Parameter,
    Parameters,
    Ranked,
)

_HALF_NORMAL_SHAPE = 1e4  # a skew-normal that leans further cannot be told from a half-normal
_MOST_SKEWNESS = 0.95  # of a first estimate; the skew-normal's own limit is 0.995
_STEEP_SHAPE = 10.0
_LEAST_LEAN = 0.5  # the likelihood is always level at a shape of 0, so a search must not begin there
NEARLY_NORMAL_SKEW = 1e-4  # a Pearson III is then a normal to five digits, and its own terms keep few more
_JOHNSON_LIMIT = 100  # with a greater b, Johnson's SU cannot be told from a normal
_JOHNSON_LEAN = 20  # with a greater a / b, it cannot be told from a lognormal
_CANCELLED, _TAIL_NODES = 1e-4, 32  # a smaller CDF is the difference of two larger terms, and is integrated instead


def _skew_normal_with(sample: Sample, shape: float) -> Parameters:
    """The member of this shape that has the sample's mean and variance."""
    mean = math.sqrt(2 / math.pi) * shape / math.hypot(1, shape)
    scale = sample.sd / math.sqrt(1 - mean * mean)
    return {"shape": shape, "loc": sample.mean - scale * mean, "scale": scale}


def _start_skew_normal(sample: Sample) -> Parameters:
    """By the method of moments."""
    skew = skewness(sample)
    ratio = (min(abs(skew), _MOST_SKEWNESS) / (2 - math.pi / 2)) ** (2 / 3)
    delta_squared = math.pi / 2 * ratio / (1 + ratio)
    shape = max(math.sqrt(delta_squared / (1 - delta_squared)), _LEAST_LEAN)
    return _skew_normal_with(sample, math.copysign(shape, skew))


@functools.cache
def _build_skew_normal() -> Any:
    """With a CDF that stays quick in the short tail, where a search for the estimates may spend most of its time."""
    from scipy import special, stats

    class SkewNormal(type(stats.skewnorm)):  # type: ignore[misc]
        def _cdf(self, x: Array, a: Array) -> Array:
            x, a = np.broadcast_arrays(np.atleast_1d(x), a)
            cdf = special.ndtr(x) - 2 * special.owens_t(x, a)
            is_short = (a > 0) & (x < 0) & (cdf < _CANCELLED)
            end, slope = x[is_short, None], a[is_short, None]
            heights = falling_tail(
                lambda way: special.log_ndtr(slope * (end - way)) - (end - way) ** 2 / 2, _TAIL_NODES
            )
            cdf[is_short] = heights * math.sqrt(2 / math.pi)
            return np.asarray(np.clip(cdf, 0, 1))

        def _sf(self, x: Array, a: Array) -> Array:
            return self._cdf(-x, -a)

    return SkewNormal(name="skewnorm")


SKEW_NORMAL = Family(
    name="skew_normal",
    parameters=(
        Parameter("shape", Domain.REAL, searched=Support(-_HALF_NORMAL_SHAPE, _HALF_NORMAL_SHAPE), limit="half_normal"),
        LOC,
        SCALE,
    ),
    formula=Formula({"Z^2": "1/2", "log_ndtr(shape*Z)": "-1"}, lambda0="ln(scale)+ln(pi/2)/2"),
    counterpart=Counterpart("skewnorm", build=_build_skew_normal, loses_far_quantiles=True),
    estimation=Estimation(
        _start_skew_normal,
        other_starts=lambda sample: [_skew_normal_with(sample, shape) for shape in (-_STEEP_SHAPE, _STEEP_SHAPE)],
    ),
    ranked=Ranked.ALWAYS,
)


def start_pearson3(sample: Sample) -> Parameters:
    """The sample's skewness, reduced where that would put the end of the support among the values."""
    skew = skewness(sample)
    short_side = sample.mean - sample.extent.lower if skew > 0 else sample.extent.upper - sample.mean
    most = 0.9 * min(2 * sample.sd / short_side, 2)
    return {"skew": math.copysign(min(abs(skew), most), skew), "loc": sample.mean, "scale": sample.sd}


def pearson3_log_density(x: Array, skew: Array, loc: Array, scale: Array) -> Array:
    shape, excess = 4 / skew**2, skew * (x - loc) / (2 * scale)
    constant = gamma_constant(shape) - np.log(shape) / 2 - np.log(scale)
    return shape * (np.log1p(excess) - excess) - np.log1p(excess) + constant


def _pearson3_support(skew: float, loc: float, scale: float) -> Support:
    if skew == 0:
        return Support()
    end = loc - 2 * scale / skew
    return Support(end, math.inf) if skew > 0 else Support(-math.inf, end)


def _pearson3_terms(member: Parameters) -> Mapping[str, str]:
    """Written from the end of the support, near which 1 + skew * Z / 2 would lose its digits."""
    if abs(member["skew"]) < NEARLY_NORMAL_SKEW:
        return {"Z": "0", "Z^2": "1/2"}
    return {"Z": "2/skew", "ln(x-a)" if member["skew"] > 0 else "ln(b-x)": "1-4/skew^2"}


# A shifted gamma, or its mirror image, given by its skewness, its mean (loc) and its standard deviation (scale).
PEARSON3 = Family(
    name="pearson3",
    aliases=("pearson_iii",),
    # Beyond a skewness of 2 the density is infinite at its end, and so the likelihood has no bound.
    parameters=(Parameter("skew", Domain.REAL, searched=Support(-2, 2)), LOC, SCALE),
    formula=Formula({"Z": "2/skew", "log1p(skew*Z/2)": "1-4/skew^2"}, log_density=pearson3_log_density, divisor="skew"),
    member_terms=_pearson3_terms,
    counterpart=Counterpart("pearson3", support=_pearson3_support, loses_far_quantiles=True),
    estimation=Estimation(start_pearson3),
)

JOHNSON_SU = Family(
    name="johnson_su",
    parameters=(
        # The ridges towards both limits are straight in a / b, ln(b) and ln(scale).
        Parameter("a", Domain.REAL, searched=Support(-_JOHNSON_LEAN, _JOHNSON_LEAN), limit="lognormal", per="b"),
        Parameter("b", Domain.POSITIVE, searched=Support(0, _JOHNSON_LIMIT), limit="normal"),
        LOC,
        SCALE,
    ),
    formula=Formula({"(a+b*asinh(Z))^2": "1/2"}, lambda0="ln(scale/b)+ln(2*pi)/2", prior="(1+Z^2)^(-1/2)"),
    counterpart=Counterpart("johnsonsu"),
    estimation=Estimation(lambda sample: {"a": 0.0, "b": 1.5, **from_quartiles(sample, quartile_gap=0.93)}),
)

RECORDS = (SKEW_NORMAL, PEARSON3, JOHNSON_SU)

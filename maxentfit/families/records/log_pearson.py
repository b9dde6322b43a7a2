"""The log-Pearson III, in which the logarithm of a value is a Pearson III. It is the usual family for floods."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import ORIGIN, Counterpart, Estimation, Family, Formula, Parameters
from maxentfit.families.records.lifetimes import LOGNORMAL
from maxentfit.families.records.skewed import NEARLY_NORMAL_SKEW, PEARSON3, pearson3_log_density, start_pearson3

_FAR_END = 200  # in the logarithm, from its mean; an end any further off is close to the limits of floating point
_STANDARD = "((ln(x-loc)-meanlog)/sdlog)"
_TERMS = {"ln(x-loc)": "1+2/(skew*sdlog)", f"log1p(skew*{_STANDARD}/2)": "1-4/skew^2"}


@functools.cache
def _build() -> Any:
    from scipy import stats

    class LogPearson3(stats.rv_continuous):
        def _argcheck(self, skew: Array, sdlog: Array) -> Array:
            return np.isfinite(skew) & (sdlog > 0)

        def _get_support(self, skew: Array, sdlog: Array) -> tuple[Array, Array]:
            end = np.exp(-2 * np.divide(sdlog, skew))
            return np.where(skew > 0, end, 0)[()], np.where(skew < 0, end, np.inf)[()]

        def _logpdf(self, x: Array, skew: Array, sdlog: Array) -> Any:
            return np.where(x > 0, stats.pearson3.logpdf(np.log(x), skew, 0, sdlog) - np.log(x), -np.inf)

        def _pdf(self, x: Array, skew: Array, sdlog: Array) -> Any:
            return np.exp(self._logpdf(x, skew, sdlog))

        def _cdf(self, x: Array, skew: Array, sdlog: Array) -> Any:
            return stats.pearson3.cdf(np.log(x), skew, 0, sdlog)

        def _sf(self, x: Array, skew: Array, sdlog: Array) -> Any:
            return stats.pearson3.cdf(-np.log(x), -skew, 0, sdlog)

        def _ppf(self, q: Array, skew: Array, sdlog: Array) -> Any:
            return np.exp(stats.pearson3.ppf(q, skew, 0, sdlog))

        def _munp(self, order: int, skew: Array, sdlog: Array) -> Array:
            """From the gamma's moment-generating function, which is infinite from a tilt of 1."""
            tilt = order * sdlog * skew / 2
            ratio = np.where(np.abs(skew) < NEARLY_NORMAL_SKEW, 0.5, -(np.log1p(-tilt) + tilt) / tilt**2)
            return np.where(tilt < 1, np.exp(ratio * (order * sdlog) ** 2), np.inf)

    return LogPearson3(a=0, name="log_pearson3")


def _start(sample: Sample) -> Parameters:
    logs = start_pearson3(replace(sample, values=np.log(sample.values)))
    return {"skew": logs["skew"], "meanlog": logs["loc"], "sdlog": logs["scale"]}


def _log_density(x: Array, skew: Array, meanlog: Array, sdlog: Array, loc: Array) -> Array:
    logs = np.log(x - loc)
    return pearson3_log_density(logs, skew, meanlog, sdlog) - logs


def _member_terms(member: Parameters) -> Mapping[str, str]:
    """Written from the end of the support, so that rounding cannot take a logarithm of a negative number there."""
    skew = member["skew"]
    if abs(skew) < NEARLY_NORMAL_SKEW:
        return LOGNORMAL.formula.terms
    if 2 * member["sdlog"] / abs(skew) > _FAR_END:
        return _TERMS
    distance = "log1p((x-a)/(a-loc))" if skew > 0 else "log1p((b-x)/(x-loc))"
    return {"ln(x-loc)": _TERMS["ln(x-loc)"], f"ln({distance})": "1-4/skew^2"}


LOG_PEARSON3 = Family(
    name="log_pearson3",
    aliases=("log_pearson_iii", "lp3"),
    parameters=(PEARSON3.parameter("skew"), LOGNORMAL.parameter("meanlog"), LOGNORMAL.parameter("sdlog"), ORIGIN),
    formula=Formula(_TERMS, log_density=_log_density, divisor="skew"),
    member_terms=_member_terms,
    counterpart=Counterpart(
        None,
        to_scipy=lambda skew, meanlog, sdlog, loc: (skew, sdlog, loc, np.exp(meanlog)),
        build=_build,
        loses_far_quantiles=True,
    ),
    estimation=Estimation(_start, lmoments_of_logs=True),
)

RECORDS = (LOG_PEARSON3,)

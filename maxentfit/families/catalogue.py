"""All the family records, and how one is found by name."""

from __future__ import annotations

import functools
import re

from maxentfit.core.errors import InputError, shorten, unknown_name
from maxentfit.families.records import (
    ageing,
    bounded,
    counts,
    elementary,
    extremes,
    heavy_tailed,
    inverse,
    lifetimes,
    log_pearson,
    magnitudes,
    skewed,
)
from maxentfit.families.records.family import Family, Ranked

# The recogniser takes the first record that matches, so a special case comes before the family that contains it.
_KINS = (
    elementary,
    lifetimes,
    ageing,
    bounded,
    heavy_tailed,
    extremes,
    inverse,
    magnitudes,
    skewed,
    log_pearson,
    counts,
)
FAMILIES = {family.name: family for kin in _KINS for family in kin.RECORDS}
RANKED = tuple(name for name, family in FAMILIES.items() if family.ranked is not Ranked.ON_REQUEST)

# Distributions of SciPy that have no record, because each is a special case of a family that has one.
_SPECIAL_CASES = {
    "arcsine": "beta(alpha=0.5, beta=0.5)",
    "bernoulli": "binomial(n=1, p=P)",
    "chi": "nakagami(shape=DF/2, scale=sqrt(DF))",
    "erlang": "gamma(shape=A, scale=SCALE)",
    "gibrat": "lognormal(meanlog=0, sdlog=1)",
    "halfcauchy": "cauchy(loc=0, scale=SCALE, from=0)",
    "levy": "inverse_gamma(shape=0.5, scale=SCALE/2)",
    "lomax": "generalised_pareto(shape=1/C, scale=SCALE/C)",
    "planck": "geometric(p=1-exp(-LAMBDA))",
    "powerlaw": "beta(alpha=A, beta=1)",
    "reciprocal": "loguniform(lower=A, upper=B)",
    "truncexpon": "exponential(scale=SCALE, to=UPPER)",
    "truncnorm": "normal(mean=MEAN, sd=SD, from=LOWER, to=UPPER)",
    "truncpareto": "pareto(shape=B, scale=SCALE, to=UPPER)",
    "truncweibullmin": "weibull(shape=C, scale=SCALE, from=LOWER, to=UPPER)",
    "weibullmax": "gev(shape=-1/C, loc=LOC-SCALE, scale=SCALE/C)",
    "zipfian": "zeta(shape=A, to=N)",
}


@functools.lru_cache(maxsize=1024)
def family_key(name: str) -> str:
    """Case, spaces, hyphens, underscores and American spelling do not matter."""
    return re.sub(r"[-_\s']", "", name.lower()).replace("ized", "ised")


def find_family(name: str) -> Family:
    """By our name for it, by an alias, or by SciPy's."""
    key = family_key(name)
    for family in FAMILIES.values():
        known = filter(None, (family.name, family.counterpart.name, *family.aliases))
        if key in map(family_key, known):
            return family
    if key in _SPECIAL_CASES:
        raise InputError(f"SciPy's {shorten(name)} is written {_SPECIAL_CASES[key]} here.")
    raise unknown_name("family", name, FAMILIES)

"""Each named family in SciPy's terms, written without maxentfit's own translation so that it checks that too."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy import stats

ORIGIN = {"floc": 0}
ORIGIN_AND_SCALE = {"floc": 0, "fscale": 1}


class ScipyFamily(NamedTuple):
    """`arguments` turns our parameters into SciPy's. `held` has its keywords for those that we fit only on request."""

    distribution: Any
    arguments: Callable
    held: dict

    @property
    def is_discrete(self):
        return isinstance(self.distribution, stats.rv_discrete)


def scaled(loc=0, *, scale):
    return loc, scale


def shaped(shape, scale, loc=0):
    return shape, loc, scale


SCIPY = {
    "normal": ScipyFamily(stats.norm, lambda mean, sd: (mean, sd), {}),
    "uniform": ScipyFamily(stats.uniform, lambda lower, upper: (lower, upper - lower), {}),
    "exponential": ScipyFamily(stats.expon, scaled, ORIGIN),
    "laplace": ScipyFamily(stats.laplace, scaled, {}),
    "gamma": ScipyFamily(stats.gamma, shaped, ORIGIN),
    "lognormal": ScipyFamily(stats.lognorm, lambda meanlog, sdlog, loc=0: (sdlog, loc, math.exp(meanlog)), ORIGIN),
    "weibull": ScipyFamily(stats.weibull_min, shaped, ORIGIN),
    "generalised_gamma": ScipyFamily(
        stats.gengamma, lambda shape, power, scale, loc=0: (shape, power, loc, scale), ORIGIN
    ),
    "gompertz": ScipyFamily(stats.gompertz, shaped, ORIGIN),
    "birnbaum_saunders": ScipyFamily(stats.fatiguelife, shaped, ORIGIN),
    "beta": ScipyFamily(
        stats.beta, lambda alpha, beta, lower=0, upper=1: (alpha, beta, lower, upper - lower), ORIGIN_AND_SCALE
    ),
    "triangular": ScipyFamily(
        stats.triang, lambda lower, mode, upper: ((mode - lower) / (upper - lower), lower, upper - lower), {}
    ),
    "loguniform": ScipyFamily(stats.loguniform, lambda lower, upper: (lower, upper), ORIGIN_AND_SCALE),
    "logistic": ScipyFamily(stats.logistic, scaled, {}),
    "loglogistic": ScipyFamily(stats.fisk, shaped, ORIGIN),
    "burr": ScipyFamily(stats.burr12, lambda c, k, scale, loc=0: (c, k, loc, scale), ORIGIN),
    "student_t": ScipyFamily(stats.t, lambda df, loc, scale: (df, loc, scale), {}),
    "cauchy": ScipyFamily(stats.cauchy, scaled, {}),
    "gumbel": ScipyFamily(stats.gumbel_r, scaled, {}),
    "gumbel_min": ScipyFamily(stats.gumbel_l, scaled, {}),
    "gev": ScipyFamily(stats.genextreme, lambda shape, loc, scale: (-shape, loc, scale), {}),
    "frechet": ScipyFamily(stats.invweibull, shaped, ORIGIN),
    "pareto": ScipyFamily(stats.pareto, shaped, ORIGIN),
    "generalised_pareto": ScipyFamily(stats.genpareto, shaped, ORIGIN),
    "inverse_gaussian": ScipyFamily(stats.invgauss, lambda mean, shape, loc=0: (mean / shape, loc, shape), ORIGIN),
    "generalised_inverse_gaussian": ScipyFamily(
        stats.geninvgauss, lambda p, a, b, loc=0: (p, math.sqrt(a * b), loc, math.sqrt(b / a)), ORIGIN
    ),
    "inverse_gamma": ScipyFamily(stats.invgamma, shaped, ORIGIN),
    "half_normal": ScipyFamily(stats.halfnorm, scaled, ORIGIN),
    "rayleigh": ScipyFamily(stats.rayleigh, scaled, ORIGIN),
    "maxwell": ScipyFamily(stats.maxwell, scaled, ORIGIN),
    "nakagami": ScipyFamily(stats.nakagami, shaped, ORIGIN),
    "chi_squared": ScipyFamily(stats.chi2, lambda df, loc=0: (df, loc), ORIGIN_AND_SCALE),
    "skew_normal": ScipyFamily(stats.skewnorm, shaped, {}),
    "pearson3": ScipyFamily(stats.pearson3, lambda skew, loc, scale: (skew, loc, scale), {}),
    "johnson_su": ScipyFamily(stats.johnsonsu, lambda a, b, loc, scale: (a, b, loc, scale), {}),
    "poisson": ScipyFamily(stats.poisson, lambda mean: (mean,), {}),
    "geometric": ScipyFamily(stats.geom, lambda p: (p, -1), {}),
    "negative_binomial": ScipyFamily(stats.nbinom, lambda size, mean: (size, size / (size + mean)), {}),
    "binomial": ScipyFamily(stats.binom, lambda n, p: (n, p), {}),
    "discrete_uniform": ScipyFamily(stats.randint, lambda lower, upper: (lower, upper + 1), {}),
    "zeta": ScipyFamily(stats.zipf, lambda shape: (shape,), {}),
}

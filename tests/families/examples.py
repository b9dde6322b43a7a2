"""One member of every family, beside the same distribution in SciPy."""

import math

from scipy import stats

EXAMPLES = {
    "normal(mean=10, sd=2)": stats.norm(10, 2),
    "uniform(lower=1, upper=4)": stats.uniform(1, 3),
    "exponential(rate=0.5)": stats.expon(scale=2),
    "laplace(loc=1, scale=2)": stats.laplace(1, 2),
    "gamma(3, 4)": stats.gamma(3, scale=4),
    "lognormal(meanlog=1, sdlog=0.5)": stats.lognorm(0.5, scale=math.e),
    "weibull(shape=2, scale=3)": stats.weibull_min(2, scale=3),
    "generalised_gamma(shape=2, power=1.5, scale=3)": stats.gengamma(2, 1.5, scale=3),
    "beta(alpha=4, beta=2)": stats.beta(4, 2),
    "triangular(lower=0, mode=1, upper=4)": stats.triang(0.25, 0, 4),
    "loguniform(lower=1, upper=50)": stats.loguniform(1, 50),
    "logistic(loc=1, scale=2)": stats.logistic(1, 2),
    "log-logistic(shape=3, scale=2)": stats.fisk(3, scale=2),
    "burr(c=3, k=1.5, scale=2)": stats.burr12(3, 1.5, scale=2),
    "student_t(df=4, loc=1, scale=2)": stats.t(4, 1, 2),
    "cauchy(loc=0, scale=1)": stats.cauchy(),
    "gumbel(loc=1, scale=2)": stats.gumbel_r(1, 2),
    "gumbel_min(loc=1, scale=2)": stats.gumbel_l(1, 2),
    "gev(shape=0.2, loc=1, scale=2)": stats.genextreme(-0.2, 1, 2),
    "frechet(shape=3, scale=2)": stats.invweibull(3, scale=2),
    "pareto(shape=3, scale=2)": stats.pareto(3, scale=2),
    "generalized_pareto(shape=-0.2, scale=2)": stats.genpareto(-0.2, scale=2),
    "inverse_gaussian(mean=2, shape=4)": stats.invgauss(0.5, scale=4),
    "generalised_inverse_gaussian(p=1, a=2, b=8)": stats.geninvgauss(1, 4, scale=2),
    "inverse_gamma(shape=4, scale=3)": stats.invgamma(4, scale=3),
    "half_normal(scale=2)": stats.halfnorm(scale=2),
    "rayleigh(scale=2)": stats.rayleigh(scale=2),
    "maxwell(scale=2)": stats.maxwell(scale=2),
    "nakagami(shape=2, scale=3)": stats.nakagami(2, scale=3),
    "chi_squared(df=5)": stats.chi2(5),
    "skew_normal(shape=3, loc=1, scale=2)": stats.skewnorm(3, 1, 2),
    "pearson3(skew=-0.8, loc=10, scale=2)": stats.pearson3(-0.8, 10, 2),
    "johnson_su(a=-1, b=1.5, loc=1, scale=2)": stats.johnsonsu(-1, 1.5, 1, 2),
    "poisson(mean=8)": stats.poisson(8),
    "geometric(p=0.2)": stats.geom(0.2, -1),
    "negative_binomial(size=3, mean=6)": stats.nbinom(3, 1 / 3),
    "binomial(n=10, p=0.6)": stats.binom(10, 0.6),
    "discrete_uniform(lower=2, upper=9)": stats.randint(2, 10),
    "zeta(shape=3.5)": stats.zipf(3.5),
}
WITHOUT_COUNTERPART = ("hyperbeta", "constant")

"""The error of a far quantile: from a Pareto tail, from the default fit, and from the sample itself.

The error is the root mean square of ln(estimate / truth), with both measured from the true median.
"""

import numpy as np
from scipy import stats

import maxentfit
from benchmarks.figures import Figure

SIZE, LEVEL = 2000, 0.999
TRUTHS = {
    "Pareto, index 1.5": stats.pareto(1.5),
    "Student's t, 3 df": stats.t(3),
    "Cauchy": stats.cauchy(),
    "Burr, index 3": stats.burr12(2, 1.5),
    "Lognormal": stats.lognorm(1),
    "Weibull, shape 0.6": stats.weibull_min(0.6),
    "Exponential": stats.expon(),
    "Gamma, shape 3": stats.gamma(3),
    "Normal": stats.norm(),
    "Beta(2, 5)": stats.beta(2, 5),
    "Normal, with 5% three times as wide": stats.Mixture([stats.Normal(), stats.Normal(sigma=3)], weights=[0.95, 0.05]),
}
METHODS = {
    "tail": lambda values, level: maxentfit.fit(values, tail_above="auto").ppf(level),
    "default": lambda values, level: maxentfit.fit(values).ppf(level),
    "sample": np.quantile,
}


def quantile_function(truth):
    return truth.icdf if isinstance(truth, stats.Mixture) else truth.ppf


def draws(truth, size, generator):
    if isinstance(truth, stats.Mixture):
        return truth.sample(size, rng=generator)
    return truth.rvs(size, random_state=generator)


def errors(truth, runs, generator):
    """The error of each method."""
    median, target = quantile_function(truth)(np.array([0.5, LEVEL]))
    samples = (draws(truth, SIZE, generator) for _ in range(runs))
    estimates = np.array([[method(values, LEVEL) for method in METHODS.values()] for values in samples])
    return np.sqrt((np.log((estimates - median) / (target - median)) ** 2).mean(axis=0))


def figures(settings):
    runs = settings.count(quick=3, full=25)
    truths = settings.chosen(TRUTHS)
    table = {name: errors(truth, runs, np.random.default_rng(2 + settings.seed)) for name, truth in truths.items()}
    pooled = {}
    for method, column in zip(METHODS, np.transpose(list(table.values()))):
        pooled[method] = Figure(float(stats.gmean(column)), 0, dict(zip(table, column.tolist())))
    yield f"error at {LEVEL}, geometric mean", pooled

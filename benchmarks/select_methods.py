"""How well each method of `select` predicts new values: the default fit beside Miller's three.

The figure is the mean log-density of new values less the truth's, in nats, so 0 is perfect. A value that a model
calls impossible is floored, as for real columns.
"""

import numpy as np
from scipy import stats

import maxentfit
from benchmarks.figures import HIGH, Figure

METHODS = ("auto", "regression", "divergence", "expected")
SIZE, NEW_VALUES = 500, 5000
TRUTHS = {
    "normal": stats.make_distribution(stats.norm)() * 2 + 10,
    "gamma": stats.make_distribution(stats.gamma)(a=1.5),
    "beta": stats.make_distribution(stats.beta)(a=4, b=2),
    "lognormal": stats.exp(stats.Normal()),
    "student t": stats.make_distribution(stats.t)(df=4),
    "two modes": stats.Mixture([stats.Normal(), stats.Normal(mu=4, sigma=0.7)], weights=[0.6, 0.4]),
}


def shortfalls(truth, size, generator):
    """For one sample: each method's mean log-density less the truth's."""
    values = truth.sample(size, rng=generator)
    new = truth.sample(NEW_VALUES, rng=generator)
    floor = np.log(0.001 / (size * np.ptp(values)))
    scores = [np.maximum(maxentfit.select(values, method).logpdf(new), floor).mean() for method in METHODS]
    return np.array(scores) - truth.logpdf(new).mean()


def figures(settings):
    seeds = range(settings.seed, settings.seed + settings.count(quick=1, full=5))
    for name, truth in settings.chosen(TRUTHS).items():
        means = np.mean([shortfalls(truth, SIZE, np.random.default_rng(seed)) for seed in seeds], axis=0)
        yield name, {method: Figure(float(mean), HIGH) for method, mean in zip(METHODS, means)}

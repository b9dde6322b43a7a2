"""How often the default fit names the family that a sample of 2,000 came from."""

import numpy as np

import maxentfit
from benchmarks.figures import percent

DRAW = {
    "normal": lambda g: g.normal(g.choice([0, 10, 170]), g.uniform(0.5, 10), 2000),
    "lognormal": lambda g: g.lognormal(g.uniform(-2, 5), g.uniform(0.3, 1.5), 2000),
    "gamma": lambda g: g.gamma(g.choice([0.5, 2, 3, 5, 9]), 10 ** g.uniform(-1, 2), 2000),
    "exponential": lambda g: g.exponential(10 ** g.uniform(-2, 3), 2000),
    "beta": lambda g: g.beta(*g.choice([0.5, 2, 3, 5, 8], 2), 2000),
    "uniform": lambda g: g.uniform(*[(0, 1), (5, 15), np.sort(g.normal(0, 10, 2))][g.integers(3)], 2000),
    "logistic": lambda g: g.logistic(g.choice([0, 10, 170]), g.uniform(0.5, 10), 2000),
    "inverse_gaussian": lambda g: 10 ** g.uniform(-1, 2) * g.wald(1, g.choice([0.3, 0.5, 1, 2]), 2000),
    "zeta": lambda g: g.zipf(g.uniform(1.3, 3.5), 2000),
}


def figures(settings):
    seeds = range(settings.seed, settings.seed + settings.count(quick=20, full=200))
    named = {}
    for family, draw in settings.chosen(DRAW).items():
        models = (maxentfit.fit(draw(np.random.default_rng(seed))) for seed in seeds)
        named[family] = percent([(model.family or {}).get("name") == family for model in models], 100)
    yield "% named", named

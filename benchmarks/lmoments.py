"""How often the intervals of an L-moment fit hold the truth, at n = 100."""

import numpy as np

import maxentfit
from benchmarks.figures import percent

ROWS, PERIODS = 100, (2, 10, 100)
MEMBERS = ("gev(0.2, 100, 30)", "gev(-0.2, 100, 30)", "gpd(0.1, 5)", "gamma(2, 3)", "lp3(0.4, 5, 0.5)")


def figures(settings):
    for name, truth in settings.chosen({name: maxentfit.distribution(name) for name in MEMBERS}).items():
        held = []
        for seed in range(settings.seed, settings.seed + settings.count(quick=5, full=200)):
            values = truth.rvs(ROWS, random_state=seed)
            model = maxentfit.fit(values, family=truth.family.name, estimator="lmoments")
            lower, upper = np.array(maxentfit.eval(model, return_period=PERIODS).return_level_interval).T
            levels = truth.isf(1 / np.array(PERIODS))
            held.append((lower <= levels) & (levels <= upper))
        yield name, {f"% held, T = {period}": percent(hits, 95) for period, hits in zip(PERIODS, np.transpose(held))}

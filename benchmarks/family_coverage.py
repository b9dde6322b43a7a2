"""How often 95% intervals hold the true parameters and return levels, for named families and Pareto tails.

A sample on which the likelihood has no maximum gives no interval, and is counted apart.
"""

from typing import NamedTuple

import numpy as np

import maxentfit
from benchmarks.families import parameters_of
from benchmarks.figures import Figure

SIZE = 100
PERIODS = (100, 1000)


class Case(NamedTuple):
    """Without a family, the fit is `--tail-above auto`. The largest `censored` share of the truth is cut off."""

    truth: str
    family: str | None
    censored: float = 0.0
    runs: int = 200

    @property
    def label(self):
        fitted = self.family or f"tail of {self.truth.partition('(')[0]}"
        return fitted + (f", {self.censored:.0%} censored" if self.censored else "")


CASES = [
    Case("gev(shape=0.15, loc=30, scale=8)", "gev", runs=800),
    Case("weibull(shape=1.8, scale=50)", "weibull", censored=0.5),
    Case("weibull(shape=1.8, scale=50, loc=137)", "weibull(loc=free)"),
    Case("generalised_pareto(shape=0.2, scale=2)", "generalised_pareto"),
    Case("student_t(df=3)", None, runs=500),
    Case("normal(mean=0, sd=1)", None, runs=100),
    Case("pareto(shape=3, scale=2)", "pareto"),
    Case("gamma(shape=3, scale=4)", "gamma"),
    Case("lognormal(meanlog=1, sdlog=0.6)", "lognormal"),
    Case("gumbel(loc=30, scale=8)", "gumbel"),
    Case("negative_binomial(size=3, mean=6)", "negative_binomial"),
    Case("lognormal(meanlog=0, sdlog=1)", None, runs=100),
]


def fitted(case, truth, values):
    if case.family is None:
        return maxentfit.fit(values, tail_above="auto")
    if not case.censored:
        return maxentfit.fit(values, family=case.family, intervals=True)
    cutoff = truth.isf(case.censored)
    return maxentfit.fit(np.minimum(values, cutoff), event=values <= cutoff, family=case.family, intervals=True)


def sampled_intervals(case, runs, size, seed):
    """The true values by name, and their intervals from each sample that has a maximum."""
    truth, generator = maxentfit.distribution(case.truth), np.random.default_rng(CASES.index(case) + seed)
    levels = {f"T={period}": truth.isf(1 / period) for period in PERIODS}
    found = []
    for _ in range(runs):
        try:
            model = fitted(case, truth, truth.ppf(generator.uniform(size=size)))
        except maxentfit.NoMaximiserError:
            continue
        parameters = model.extras["intervals"]["parameters"] if case.family else {}
        returned = maxentfit.eval(model, return_period=PERIODS, level=0.95).return_level_interval
        found.append({**parameters, **dict(zip(levels, returned))})
    return {**parameters_of(case.truth), **levels}, found


def shares_held(true, found):
    return {name: np.mean([run[name][0] <= true[name] <= run[name][1] for run in found]) for name in found[0]}


def coverage(case, runs, size):
    """The share of intervals that hold each true value, and the number of samples with no maximum."""
    true, found = sampled_intervals(case, runs, size, seed=0)
    return shares_held(true, found), runs - len(found)


def figures(settings):
    far = f"T={PERIODS[-1]}"
    for label, case in settings.chosen({case.label: case for case in CASES}).items():
        runs = settings.count(quick=4, full=case.runs)
        true, found = sampled_intervals(case, runs, SIZE, settings.seed)
        row = {"no maximum": Figure(runs - len(found), 0)}
        if found:
            row |= {name: Figure(100 * float(share), 95) for name, share in shares_held(true, found).items()}
            row[f"width at {far}"] = Figure(float(np.median([np.ptp(run[far]) for run in found]) / true[far]))
        yield f"% held, {label}", row

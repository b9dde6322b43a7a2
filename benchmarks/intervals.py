"""How often the 95% intervals of `fit --intervals` hold the truth, and how wide they are.

The values are recorded in several ways. With `running`, one row in three is still running at a random time. With
`stopped`, the test ends when half the units have failed on average. With `undetected`, the lowest quarter lie below a
detection limit. With `rounded`, the step is half the interquartile range.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import maxentfit
from benchmarks.figures import Figure, count_of, mean_of, percent

SIZE = 100
LEVELS = (0.01, 0.5, 0.99)
QUANTITIES = ("0.01 quantile", "median", "0.99 quantile", "mean")


class Truth(NamedTuple):
    """`given` holds the arguments of `fit` that describe its family; None where no few functions do."""

    distribution: Any
    given: dict | None = None


class Tabulated:
    """A density on a fine grid, for truths that SciPy does not have."""

    def __init__(self, density, lower, upper):
        self.x = np.linspace(lower, upper, 200_001)
        self.masses = density(self.x) / density(self.x).sum()
        self.levels = np.cumsum(self.masses)

    def ppf(self, levels):
        return np.interp(levels, self.levels, self.x)

    def mean(self):
        return self.x @ self.masses


def two_normals(share, mean, sd):
    return Tabulated(lambda x: (1 - share) * stats.norm.pdf(x) + share * stats.norm.pdf(x, mean, sd), -8, mean + 8)


POSITIVE = (0, np.inf)
TRUTHS = {
    "normal": Truth(stats.norm(10, 2), {"functions": ["x", "x^2"]}),
    "exponential": Truth(stats.expon(), {"functions": ["x"], "support": POSITIVE}),
    "gamma": Truth(stats.gamma(3), {"functions": ["x", "ln(x)"]}),
    "weibull": Truth(stats.weibull_min(1.5)),
    "logistic": Truth(stats.logistic()),
    "lognormal": Truth(stats.lognorm(1), {"functions": ["ln(x)", "ln(x)^2"]}),
    "student t": Truth(stats.t(4), {"functions": ["ln(1+x^2/4)"]}),
    "pareto": Truth(stats.pareto(2.5), {"functions": ["ln(x)"], "support": (1, np.inf)}),
    "beta": Truth(stats.beta(4, 2), {"functions": ["ln(x)", "ln(1-x)"], "support": (0, 1)}),
    "uniform": Truth(stats.uniform(3.3, 4)),
    "double well": Truth(
        Tabulated(lambda x: np.exp(0.3 * x + 2 * x**2 - x**4), -4, 4), {"functions": ["x", "x^2", "x^3", "x^4"]}
    ),
    "two modes": Truth(two_normals(0.4, 5, 0.7)),
    "far cluster": Truth(two_normals(0.08, 20, 1)),
    "poisson": Truth(stats.poisson(6), {"functions": ["x"], "prior": "poisson(mean=1)"}),
    "geometric": Truth(stats.geom(0.2, loc=-1), {"functions": ["x"], "support": POSITIVE, "discrete": True}),
}


def draw(truth, size, kind, generator):
    """The arguments of `fit` that hold the rows."""
    values = truth.ppf(generator.random(size))
    first, median, third = truth.ppf([0.25, 0.5, 0.75])
    if kind == "exact":
        return {"values": values}
    if kind == "rounded":
        step = (third - first) / 2
        return {"values": step * np.round(values / step), "resolution": step}
    if kind == "undetected":
        return {"lower": np.where(values < first, -np.inf, values), "upper": np.maximum(values, first)}
    stops = median if kind == "stopped" else truth.ppf(np.sqrt(generator.random(size)))
    return {"lower": np.minimum(values, stops), "upper": np.where(values <= stops, values, np.inf)}


def intervals(rows, choices, seed):
    """One row for each quantile, and a last for the mean."""
    found = maxentfit.fit(**rows, **choices, intervals=True, seed=seed).extras["intervals"]
    by_level = {row["p"]: row["interval"] for row in found["quantiles"]}
    return [*(by_level[level] for level in LEVELS), found["mean"]["interval"]]


def coverage(name, choices, kind, runs, seed):
    """For each interval, whether it holds the truth and its width in interquartile ranges; and the runs that failed."""
    truth = TRUTHS[name].distribution
    generator = np.random.default_rng([seed, list(TRUTHS).index(name)])
    found, failed = [], []
    for run in range(runs):
        try:
            found.append(intervals(draw(truth, SIZE, kind, generator), choices, run))
        except (maxentfit.SolveError, maxentfit.InputError):  # a clear failure is no interval, and is counted apart
            failed.append(f"{name}, run {run}")
    lower, upper = np.reshape(found, (-1, len(QUANTITIES), 2)).transpose(2, 0, 1)
    true = np.append(truth.ppf(LEVELS), truth.mean())
    return (lower <= true) & (true <= upper), (upper - lower) / np.ptp(truth.ppf([0.25, 0.75])), failed


def pooled(choices, kind, runs, seed):
    """`choices` holds the arguments of `fit` for each truth. Widths are pooled by the geometric mean of finite ones."""
    hits, widths, failed = {}, {}, []
    for name in choices:
        hits[name], widths[name], failures = coverage(name, choices[name], kind, runs, seed)
        failed += failures
    held = {
        quantity: mean_of({name: 100 * found[:, column].mean() for name, found in hits.items() if len(found)}, 95)
        for column, quantity in enumerate(QUANTITIES)
    }
    every = np.concatenate(list(widths.values()))
    return {
        **held,
        "width": Figure(float(stats.gmean(every[np.isfinite(every) & (every > 0)]))),
        "% unbounded": percent(np.isinf(every), None),
        "failed": count_of(failed),
    }


def figures(settings):
    default = {name: {} for name in TRUTHS}
    given = {name: truth.given for name, truth in TRUTHS.items() if truth.given}
    recorded = {name: {} for name in ("normal", "weibull", "lognormal", "beta")}
    for label, choices, kind, runs in (
        ("true functions", given, "exact", settings.count(quick=6, full=200)),
        ("default fit", default, "exact", settings.count(quick=2, full=100)),
        ("default fit, rounded", recorded, "rounded", settings.count(quick=1, full=25)),
        ("default fit, running", recorded, "running", settings.count(quick=1, full=50)),
        ("default fit, stopped", recorded, "stopped", settings.count(quick=1, full=25)),
        ("default fit, undetected", recorded, "undetected", settings.count(quick=1, full=25)),
    ):
        if chosen := settings.chosen(choices):
            yield f"% held, {label}", pooled(chosen, kind, runs, settings.seed)

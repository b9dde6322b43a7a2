"""How often the 95% intervals of `fit --intervals` hold the truth, and how wide they are.

python benchmarks/intervals.py [--runs N] [--size N] [--fits given,default] [--truths a,b] [--rows KIND]

Each cell gives the percentage of intervals that hold the truth, then their median width in interquartile ranges of
the truth. `given` fits the true functions, and `default` chooses them. The last line of each kind pools the truths, so
that even --runs 20 gives a rough figure in under a minute.

--rows says how the values are recorded. With `running`, one row in three is still running at a random time. With
`stopped`, the test ends when half the units have failed on average. With `undetected`, the lowest quarter lie below a
detection limit. With `rounded`, the step is half the interquartile range.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import maxentfit

LEVELS = (0.01, 0.5, 0.99)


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
COUNTS = ("poisson", "geometric")  # a discrete model takes exact values only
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


def show_coverage(kind, name, choices, arguments):
    """Prints one line, and returns the share of intervals that hold each true value."""
    truth = TRUTHS[name].distribution
    generator = np.random.default_rng([arguments.seed, list(TRUTHS).index(name)])
    found = []
    for run in range(arguments.runs):
        rows = draw(truth, arguments.size, arguments.rows, generator)
        try:
            found.append(intervals(rows, choices, run))
        except (maxentfit.SolveError, maxentfit.InputError):  # a clear failure is no interval, and is counted apart
            continue
    if not found:
        print(f"{kind:8}{name:14}every fit failed")
        return np.full(len(LEVELS) + 1, np.nan)
    lower, upper = np.array(found).transpose(2, 0, 1)
    true = np.append(truth.ppf(LEVELS), truth.mean())
    covered = ((lower <= true) & (true <= upper)).mean(axis=0)
    widths = np.median(upper - lower, axis=0) / np.ptp(truth.ppf([0.25, 0.75]))
    cells = "".join(f"{100 * share:8.1f} {width:6.2f}" for share, width in zip(covered, widths))
    unbounded = np.isinf(upper - lower).any(axis=1).mean()
    print(f"{kind:8}{name:14}{cells}{unbounded:11.1%}{arguments.runs - len(found):8}", flush=True)
    return covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fits", default="given,default")
    parser.add_argument("--truths", default=",".join(TRUTHS))
    parser.add_argument("--rows", choices=["exact", "rounded", "running", "stopped", "undetected"], default="exact")
    arguments = parser.parse_args()
    print(f"{'':22}" + "".join(f"{name:>15}" for name in (*LEVELS, "mean")) + "  unbounded  failed")
    for kind in arguments.fits.split(","):
        shares = []
        for name in arguments.truths.split(","):
            choices = TRUTHS[name].given if kind == "given" else {}
            if choices is not None and (arguments.rows == "exact" or name not in COUNTS):
                shares.append(show_coverage(kind, name, choices, arguments))
        print(f"{kind:8}{'all':14}" + "".join(f"{100 * share:8.1f}{'':7}" for share in np.nanmean(shares, axis=0)))


if __name__ == "__main__":
    main()

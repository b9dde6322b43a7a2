"""How often 95% intervals hold the true parameters and return levels, for named families and Pareto tails.

python benchmarks/family_coverage.py [--runs N] [--size N] [--only TEXT]

A sample on which the likelihood has no maximum gives no interval, and is counted apart.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np

import maxentfit
from maxentfit.core.errors import NoMaximiserError
from maxentfit.families.named import parse_named
from maxentfit.fitting.named.intervals import LikelihoodIntervals

PERIODS = (100, 1000)


class Case(NamedTuple):
    """Without a family, the fit is `--tail-above auto`. The largest `censored` share of the truth is cut off."""

    truth: str
    family: str | None
    censored: float = 0.0

    @property
    def label(self):
        fitted = self.family or "tail"
        return f"{fitted} of {self.truth}" + (f", {self.censored:.0%} censored" if self.censored else "")


CASES = [
    Case("gev(shape=0.15, loc=30, scale=8)", "gev"),
    Case("weibull(shape=1.8, scale=50)", "weibull", censored=0.5),
    Case("weibull(shape=1.8, scale=50, loc=137)", "weibull(loc=free)"),
    Case("generalised_pareto(shape=0.2, scale=2)", "generalised_pareto"),
    Case("student_t(df=3)", None),
    Case("normal(mean=0, sd=1)", None),
    Case("pareto(shape=3, scale=2)", "pareto"),
    Case("gamma(shape=3, scale=4)", "gamma"),
    Case("lognormal(meanlog=1, sdlog=0.6)", "lognormal"),
    Case("gumbel(loc=30, scale=8)", "gumbel"),
    Case("negative_binomial(size=3, mean=6)", "negative_binomial"),
    Case("lognormal(meanlog=0, sdlog=1)", None),
]


def fitted(case, truth, values):
    if case.family is None:
        return maxentfit.fit(values, tail_above="auto")
    if not case.censored:
        return maxentfit.fit(values, family=case.family)
    cutoff = truth.isf(case.censored)
    return maxentfit.fit(np.minimum(values, cutoff), event=values <= cutoff, family=case.family)


def coverage(case, runs, size):
    """The share of intervals that hold each true value, and the number of samples with no maximum."""
    truth, generator = parse_named(case.truth), np.random.default_rng(CASES.index(case))
    hits, refused = Counter(), 0
    for _ in range(runs):
        try:
            model = fitted(case, truth, truth.ppf(generator.uniform(size=size)))
        except NoMaximiserError:
            refused += 1
            continue
        with np.errstate(all="ignore"):
            found = LikelihoodIntervals(model, 0.95)
            for name, (lower, upper) in (found.parameters() if case.family else {}).items():
                hits[name] += lower <= truth.parameters[name] <= upper
            for period in PERIODS:
                lower, upper = found.upper_quantile(1 / period)
                hits[f"T={period}"] += lower <= truth.isf(1 / period) <= upper
    return {name: count / (runs - refused) for name, count in hits.items()}, refused


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--only", default="", help="the cases whose label holds this text")
    chosen = parser.parse_args()
    for case in CASES:
        if chosen.only in case.label:
            shares, refused = coverage(case, chosen.runs, chosen.size)
            listing = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
            print(f"{case.label}: {listing}; {refused} with no maximum", flush=True)


if __name__ == "__main__":
    main()

"""The error of a far quantile: from a Pareto tail, from the default fit, and from the sample itself.

python benchmarks/tails.py [--runs N] [--size N] [--level P]

The error is the root mean square of ln(estimate / truth), with both measured from the true median.
"""

import argparse

import numpy as np
from scipy import stats

import maxentfit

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


def errors(truth, runs, size, level):
    """The error of each method."""
    median, target = quantile_function(truth)(np.array([0.5, level]))
    generator = np.random.default_rng(2)
    samples = (draws(truth, size, generator) for _ in range(runs))
    estimates = np.array([[method(values, level) for method in METHODS.values()] for values in samples])
    return np.sqrt((np.log((estimates - median) / (target - median)) ** 2).mean(axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--size", type=int, default=2000)
    parser.add_argument("--level", type=float, default=0.999)
    chosen = parser.parse_args()
    print(f"{'':36}", *(f"{name:>8}" for name in METHODS))
    table = []
    for name, truth in TRUTHS.items():
        table.append(errors(truth, chosen.runs, chosen.size, chosen.level))
        print(f"{name:36}", *(f"{error:8.3f}" for error in table[-1]), flush=True)
    print(f"{'Geometric mean':36}", *(f"{error:8.3f}" for error in np.exp(np.log(table).mean(axis=0))))


if __name__ == "__main__":
    main()

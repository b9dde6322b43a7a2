"""How well each method of `select` predicts new values: the default fit beside Miller's three.

python benchmarks/select_methods.py [--runs N] [--size N] [--acceptance N]

The figure is the mean log-density of new values less the truth's, in nats, so 0 is perfect. A value that a model
calls impossible is floored, as in the held-out benchmark. --acceptance instead counts how often gof accepts what
`expected` selects from N samples of beta(4, 2).
"""

import argparse

import numpy as np
from scipy import stats

import maxentfit

METHODS = ("auto", "regression", "divergence", "expected")
NEW_VALUES = 5000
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


def show_acceptance(runs, size):
    accepted = 0
    for run in range(runs):
        values = np.random.default_rng(run).beta(4, 2, size)
        model = maxentfit.select(values, "expected", support=(0, 1))
        accepted += maxentfit.gof(values, model, 99, seed=run).statistics["ad"]["p_value"] > 0.05
    print(f"gof accepts {accepted} of {runs} at 0.05")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--size", type=int, default=500)
    parser.add_argument("--acceptance", type=int)
    arguments = parser.parse_args()
    if arguments.acceptance:
        show_acceptance(arguments.acceptance, arguments.size)
        return
    print(f"{'':12}" + "".join(f"{method:>12}" for method in METHODS) + "   auto is best")
    for name, truth in TRUTHS.items():
        runs = np.array(
            [shortfalls(truth, arguments.size, np.random.default_rng(run)) for run in range(arguments.runs)]
        )
        wins = int((runs[:, 0] >= runs.max(axis=1) - 1e-6).sum())
        means = "".join(f"{mean:12.4f}" for mean in runs.mean(axis=0))
        print(f"{name:12}{means}   {wins} of {arguments.runs}", flush=True)


if __name__ == "__main__":
    main()

"""Held-out log-density of the default fit and its peers, on a folder of one-column CSV files.

python benchmarks/heldout.py FOLDER [--seed N] [--listed INDEX.csv]

The peers are a kernel estimate, a Gaussian mixture and the best SciPy family, with R's logspline and pyvinecopulib's
kde1d where they are installed. `--listed` takes the peers' scores at seed 0 from a table with the columns file, kde1d
and logspline instead.
"""

import argparse
import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from logspline import has_logspline, run_logspline
from scipy import stats

import maxentfit

SCIPY_FAMILIES = ("norm", "lognorm", "gamma", "weibull_min", "beta", "t", "logistic", "gumbel_r", "expon", "genextreme")
CLOSE = 0.03  # nats a point


def read_columns(folder):
    return {path.name: pd.read_csv(path).iloc[:, 0].dropna().to_numpy(float) for path in sorted(folder.glob("*.csv"))}


def folds(values, seed=0):
    """Drop the commonest value if it holds over 15%; shuffle; keep 2,000; add noise as wide as the median gap."""
    generator = np.random.default_rng(seed)
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 0.15 * len(values):
        values = values[values != distinct[counts.argmax()]]
    values = generator.permutation(values)[:2000]
    values = values + np.median(np.diff(np.unique(values))) * (generator.random(len(values)) - 0.5)
    even, odd = values[::2], values[1::2]
    return [(even, odd), (odd, even)]


def score(pairs, log_densities):
    """The mean log-density, each point floored at ln(0.001 / (n_train * range)). NaN if the method failed."""
    means = []
    for (train, test), logs in zip(pairs, log_densities):
        if logs is None or np.isposinf(logs).any():
            return np.nan
        floor = np.log(0.001 / (len(train) * np.ptp(np.concatenate([train, test]))))
        means.append(np.fmax(logs, floor).mean())
    return np.mean(means)


def held_out(method, pairs):
    return score(pairs, [method(train, test) for train, test in pairs])


def default_fit(train, test):
    return maxentfit.fit(train).logpdf(test)


def kernel_density(train, test):
    return stats.gaussian_kde(train).logpdf(test)


def gaussian_mixture(train, test):
    from sklearn.mixture import GaussianMixture

    centre, scale = train.mean(), train.std()
    z = ((train - centre) / scale)[:, None]
    mixtures = [GaussianMixture(count, n_init=2, random_state=0).fit(z) for count in range(1, 9)]
    best = min(mixtures, key=lambda mixture: mixture.bic(z))
    return best.score_samples(((test - centre) / scale)[:, None]) - np.log(scale)


def best_scipy_family(train, test):
    centre, scale = np.median(train), train.std()
    z = (train - centre) / scale
    fits = []
    for name in SCIPY_FAMILIES:
        family = getattr(stats, name)
        choices = [{}]
        if train.min() > 0 and family.a == 0:  # also with the origin at zero
            choices.append({"floc": -centre / scale})
        for fixed in choices:
            try:
                parameters = family.fit(z, **fixed)
            except (ValueError, RuntimeError):
                continue
            bic = (len(parameters) - len(fixed)) * np.log(len(z)) - 2 * family.logpdf(z, *parameters).sum()
            if np.isfinite(bic):
                fits.append((bic, family(*parameters)))
    return min(fits, key=lambda fit: fit[0])[1].logpdf((test - centre) / scale) - np.log(scale)


def kde1d(train, test):
    from pyvinecopulib.core import Kde1d

    estimate = Kde1d(xmin=0.0) if train.min() > 0 else Kde1d()
    estimate.fit(train / train.std())
    return np.log(estimate.pdf(test / train.std()) / train.std())


def peer_scores(splits):
    methods = {"kde": kernel_density, "mixture": gaussian_mixture, "scipy": best_scipy_family}
    if importlib.util.find_spec("pyvinecopulib"):
        methods["kde1d"] = kde1d
    scores = {name: [held_out(method, pairs) for pairs in splits.values()] for name, method in methods.items()}
    if has_logspline():
        scores["logspline"] = [score(pairs, run_logspline(pairs)[1]) for pairs in splits.values()]
    return pd.DataFrame(scores, index=list(splits))


def leads(splits, peers):
    """The default fit's score on each column, and its lead over the best peer."""
    ours = pd.Series({name: held_out(default_fit, pairs) for name, pairs in splits.items()})
    return ours, ours - peers.max(axis=1)


def listed_scores(index, names):
    return pd.read_csv(index, index_col="file").loc[list(names), ["kde1d", "logspline"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--listed", type=Path)
    arguments = parser.parse_args()
    if arguments.listed and arguments.seed:
        parser.error("listed scores are for seed 0.")
    warnings.simplefilter("ignore")
    splits = {name: folds(values, arguments.seed) for name, values in read_columns(arguments.folder).items()}
    peers = listed_scores(arguments.listed, splits) if arguments.listed else peer_scores(splits)
    ours, lead = leads(splits, peers)
    print(peers.assign(maxentfit=ours, lead=lead).round(3).to_string())
    print(f"\nOf {len(lead)} sets, within {CLOSE} of the best peer on {(lead >= -CLOSE).sum()}", end="")
    print(f" and ahead of it on {(lead > 0).sum()}.")
    for name in peers:
        gaps = (ours - peers[name]).dropna()
        print(f"Mean lead over {name}: {gaps.mean():+.4f} nats a point, on the {len(gaps)} sets that it fitted.")


if __name__ == "__main__":
    main()

"""How well the default fit predicts the values of real columns that it did not see, in two folds.

Each column is scored with noise added, as a density. One that is rounded is also scored as it is stored, by the
probability of each value's cell.
"""

import numpy as np

import maxentfit
from benchmarks import datasets
from benchmarks.figures import HIGH, Figure, mean_of
from benchmarks.peers import CDF_PEERS, COLUMN_PEERS, installed
from benchmarks.scoring import beside_peers, floored_mean, median_gap, shuffled, with_noise

COMMONEST_SHARE = 0.15
ROUNDED_SHARE = 0.1  # of the values must repeat an earlier one


def noisy_folds(values, seed=0):
    """The commonest value is dropped if it holds a large share, since the peers have no point masses."""
    generator = np.random.default_rng(seed)
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > COMMONEST_SHARE * len(values):
        values = values[values != distinct[counts.argmax()]]
    values = with_noise(shuffled(values, generator), generator)
    return [(values[::2], values[1::2]), (values[1::2], values[::2])]


def density_score(log_densities, folds):
    return np.mean([floored_mean(log_densities(train, test), train, test) for train, test in folds])


def is_rounded(values):
    return len(np.unique(values)) <= (1 - ROUNDED_SHARE) * len(values)


def cells_of(values):
    """Each value's cell is as wide as the median gap, but ends midway to a nearer neighbour, so none overlap."""
    distinct, positions = np.unique(values, return_inverse=True)
    reach = np.minimum(np.diff(distinct, prepend=-np.inf, append=np.inf), median_gap(values)) / 2
    return (distinct - reach[:-1])[positions], (distinct + reach[1:])[positions]


def cell_score(cdf, values):
    """The mean logarithm of a cell's probability per unit of its width, which puts it on the scale of a density."""
    lower, upper = cells_of(values)
    means = []
    for train, test in ((slice(0, None, 2), slice(1, None, 2)), (slice(1, None, 2), slice(0, None, 2))):
        below, up_to = np.split(cdf(values[train], np.concatenate([lower[test], upper[test]])), 2)
        logs = np.log(np.maximum(up_to - below, 0) / (upper - lower)[test])
        means.append(floored_mean(logs, values[train], values[test]))
    return np.mean(means)


def our_log_densities(train, test):
    return maxentfit.fit(train).logpdf(test)


def our_cdf(train, points):
    return maxentfit.fit(train).cdf(points)


def scores(score, method, samples):
    return {name: score(method, sample) for name, sample in samples.items()}


def figures(settings, part=datasets.TUNING):
    columns = settings.chosen(datasets.columns(part))
    noisy = {name: noisy_folds(values, settings.seed) for name, values in columns.items()}
    stored = {name: shuffled(values, np.random.default_rng(settings.seed)) for name, values in columns.items()}
    rounded = {name: values for name, values in stored.items() if is_rounded(values)}
    for label, score, method, samples, peers in (
        ("with noise", density_score, our_log_densities, noisy, COLUMN_PEERS),
        ("as stored", cell_score, our_cdf, rounded, CDF_PEERS),
    ):
        if not samples:
            continue
        ours = scores(score, method, samples)
        yield label, {"columns": Figure(len(ours)), "mean score": mean_of(ours, HIGH)}
        if not settings.quick:
            theirs = {name: scores(score, peer, samples) for name, peer in installed(peers).items()}
            yield from beside_peers(f"{label}, ", ours, theirs, [("logspline", "kde1d")])

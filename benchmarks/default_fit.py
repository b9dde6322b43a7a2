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


def kept(values, generator, for_peer=False):
    """A peer gains much by a lower bound of 0. So a column without negative values is moved up for it, by as much as
    noise or a cell could reach below 0. The move changes no score by itself."""
    values = shuffled(values, generator)
    if for_peer and values.min() >= 0:
        return values + max(0, median_gap(values) / 2 - values.min())
    return values


def noisy_folds(values, seed=0, for_peer=False):
    """The commonest value is dropped if it holds a large share, since the peers have no point masses."""
    generator = np.random.default_rng(seed)
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > COMMONEST_SHARE * len(values):
        values = values[values != distinct[counts.argmax()]]
    values = with_noise(kept(values, generator, for_peer), generator)
    return [(values[::2], values[1::2]), (values[1::2], values[::2])]


def density_score(log_densities, values, seed, for_peer=False):
    folds = noisy_folds(values, seed, for_peer)
    return np.mean([floored_mean(log_densities(train, test), train, test) for train, test in folds])


def is_rounded(values, seed):
    values = kept(values, np.random.default_rng(seed))
    return len(np.unique(values)) <= (1 - ROUNDED_SHARE) * len(values)


def cells_of(values):
    """Each value's cell is as wide as the median gap, but ends midway to a nearer neighbour, so none overlap."""
    distinct, positions = np.unique(values, return_inverse=True)
    reach = np.minimum(np.diff(distinct, prepend=-np.inf, append=np.inf), median_gap(values)) / 2
    return (distinct - reach[:-1])[positions], (distinct + reach[1:])[positions]


def cell_score(cdf, values, seed, for_peer=False):
    """The mean logarithm of a cell's probability per unit of its width, which puts it on the scale of a density."""
    values = kept(values, np.random.default_rng(seed), for_peer)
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


def figures(settings, part=datasets.TUNING):
    columns = settings.chosen(datasets.columns(part))
    rounded = {name: values for name, values in columns.items() if is_rounded(values, settings.seed)}
    for label, samples, score, method, peers in (
        ("with noise", columns, density_score, our_log_densities, COLUMN_PEERS),
        ("as stored", rounded, cell_score, our_cdf, CDF_PEERS),
    ):
        if not samples:
            continue
        ours = {name: score(method, values, settings.seed) for name, values in samples.items()}
        yield label, {"columns": Figure(len(ours)), "mean score": mean_of(ours, HIGH)}
        if settings.quick:
            continue
        theirs = {
            peer_name: {name: score(peer, values, settings.seed, for_peer=True) for name, values in samples.items()}
            for peer_name, peer in installed(peers).items()
        }
        yield from beside_peers(f"{label}, ", ours, theirs, [("logspline", "kde1d")])

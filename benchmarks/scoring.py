"""Held-out scores of columns and tables, and their comparison with the peers'."""

import numpy as np
import pandas as pd

from benchmarks.figures import HIGH, Figure, count_of

MOST_ROWS = 2000
TIE, CLOSE = 1e-6, 0.03  # nats a row


def shuffled(rows, generator):
    return generator.permutation(rows)[:MOST_ROWS]


def median_gap(values):
    return np.median(np.diff(np.unique(values)))


def with_noise(rows, generator):
    """Uniform noise as wide as each column's median gap, so that no density gains by a spike on tied values."""
    return rows + np.apply_along_axis(median_gap, 0, rows) * (generator.random(rows.shape) - 0.5)


def floored_mean(logs, train, test):
    """Each log-density is floored at ln(0.001 / (n_train * the product of the ranges)). NaN if the method failed."""
    if np.isnan(logs).all() or np.isposinf(logs).any():
        return np.nan
    ranges = np.ptp(np.concatenate([train, test]), axis=0)
    return np.fmax(logs, np.log(0.001 / len(train)) - np.log(ranges).sum()).mean()


def lead_figures(ours, theirs):
    """Over the sets that the peer could fit."""
    lead = (pd.Series(ours) - pd.Series(theirs)).dropna()
    return {
        "sets": Figure(len(lead)),
        "ahead": Figure(int((lead > TIE).sum()), HIGH),
        f"behind by over {CLOSE}": count_of(lead.index[lead < -CLOSE]),
        "median lead": Figure(float(lead.median()), HIGH),
        "mean lead": Figure(float(lead.mean()), HIGH),
    }


def beside_peers(prefix, ours, peers, groups=()):
    """A row for each peer, then for the best on each set of each group of peers, and of them all."""
    scores = pd.DataFrame(peers)
    for name in scores:
        yield f"{prefix}beside {name}", lead_figures(ours, scores[name])
    for group in groups:
        if set(group) < set(scores):
            yield f"{prefix}beside {' and '.join(group)}", lead_figures(ours, scores[list(group)].max(axis=1))
    if len(peers) > 1:
        yield f"{prefix}beside the best of these {len(peers)}", lead_figures(ours, scores.max(axis=1))

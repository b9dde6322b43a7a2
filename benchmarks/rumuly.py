"""Rumuly's study: how often each statistic picks the true one of his four families.

`rank` would add a default fit to each of these many samples, so this calls the estimates and statistics behind it.
"""

import numpy as np

from benchmarks.figures import Figure, mean_of
from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import sample_of
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named

RUMULY_FAMILIES = ("uniform", "normal", "exponential", "laplace")
STATISTICS = ("ks", "kuiper", "cvm", "ad")


def unbiased(family, sample):
    return Named(family, family.estimation.unbiased(sample))


def accuracy(truth, size, runs, seed=0):
    """The share of right choices by each statistic."""
    generator = np.random.default_rng([RUMULY_FAMILIES.index(truth), size + seed])
    right = np.zeros(len(STATISTICS))
    for _ in range(runs):
        sample = sample_of(getattr(generator, truth)(size=size))
        found = [edf.of_sample(sample, unbiased(FAMILIES[name], sample)) for name in RUMULY_FAMILIES]
        right += [RUMULY_FAMILIES[np.argmin([row[key] for row in found])] == truth for key in STATISTICS]
    return dict(zip(STATISTICS, right / runs))


def figures(settings):
    runs = settings.count(quick=100, full=2000)
    for size in (25, 100, 400):
        shares = {truth: accuracy(truth, size, runs, settings.seed) for truth in RUMULY_FAMILIES}
        by_cvm = {truth: Figure(100 * float(found["cvm"]), 100) for truth, found in shares.items()}
        pooled = {key: mean_of({truth: 100 * found[key] for truth, found in shares.items()}, 100) for key in STATISTICS}
        yield f"n = {size}, % right by cvm", by_cvm
        yield f"n = {size}, % right of all four", pooled

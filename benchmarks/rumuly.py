"""Rumuly's study: how often each statistic picks the true one of his four families.

python benchmarks/rumuly.py [--runs N]
"""

import argparse

import numpy as np

from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import sample_of
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named

RUMULY_FAMILIES = ("uniform", "normal", "exponential", "laplace")
STATISTICS = ("ks", "kuiper", "cvm", "ad")


def unbiased(family, sample):
    return Named(family, family.estimation.unbiased(sample))


def accuracy(truth, size, runs):
    """The share of right choices by each statistic."""
    generator, right = np.random.default_rng([RUMULY_FAMILIES.index(truth), size]), np.zeros(len(STATISTICS))
    for _ in range(runs):
        sample = sample_of(getattr(generator, truth)(size=size))
        found = [edf.of_sample(sample, unbiased(FAMILIES[name], sample)) for name in RUMULY_FAMILIES]
        right += [RUMULY_FAMILIES[np.argmin([row[key] for row in found])] == truth for key in STATISTICS]
    return dict(zip(STATISTICS, right / runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    for size in (25, 100, 400):
        for truth in RUMULY_FAMILIES:
            shares = "  ".join(f"{key} {share:.3f}" for key, share in accuracy(truth, size, runs).items())
            print(f"n = {size:<4} {truth:12} {shares}", flush=True)


if __name__ == "__main__":
    main()

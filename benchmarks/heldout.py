"""Held-out log-density of the default fit and its peers, on a folder of one-column CSV files.

python benchmarks/heldout.py FOLDER [--seed N]
"""

import argparse
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import maxentfit

SCIPY_FAMILIES = ("norm", "lognorm", "gamma", "weibull_min", "beta", "t", "logistic", "gumbel_r", "expon", "genextreme")

LOGSPLINE = """
suppressMessages(library(logspline))
numbers <- scan(file("stdin"), quiet = TRUE)
train <- numbers[2:(numbers[1] + 1)]
invisible(capture.output(fit <- suppressWarnings(logspline(train))))
cat(log(dlogspline(numbers[-(1:(numbers[1] + 1))], fit)))
"""


def folds(values, seed):
    """Drop a value that holds over 15%; shuffle; keep 2,000; add noise as wide as the median gap; halve."""
    generator = np.random.default_rng(seed)
    distinct, counts = np.unique(values, return_counts=True)
    values = values[~np.isin(values, distinct[counts > 0.15 * len(values)])]
    values = generator.permutation(values)[:2000]
    values = values + np.median(np.diff(np.unique(values))) * generator.uniform(-0.5, 0.5, len(values))
    first, second = np.array_split(values, 2)
    return [(first, second), (second, first)]


def held_out(method, pairs):
    """Mean log-density, each point floored at ln(0.001 / (n_train * range)). NaN if the method fails."""
    scores = []
    for train, test in pairs:
        floor = np.log(0.001 / (len(train) * np.ptp(np.concatenate([train, test]))))
        logs = method(train, test)
        if logs is None or np.isposinf(logs).any():
            return np.nan
        scores.append(np.fmax(logs, floor))
    return np.concatenate(scores).mean()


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


def logspline(train, test):
    centre, scale = np.median(train), train.std()
    numbers = [len(train), *((np.concatenate([train, test]) - centre) / scale).tolist()]
    run = subprocess.run(
        ["Rscript", "-e", LOGSPLINE], input=" ".join(map(repr, numbers)), capture_output=True, text=True
    )
    return None if run.returncode else np.array(run.stdout.replace("NA", "nan").split(), dtype=float) - np.log(scale)


def peers():
    found = {"kde": kernel_density, "mixture": gaussian_mixture, "scipy": best_scipy_family}
    if (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(logspline)"], capture_output=True).returncode
    ):
        found["logspline"] = logspline
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    methods = {"maxentfit": default_fit, **peers()}
    rows = {}
    for path in sorted(arguments.folder.glob("*.csv")):
        pairs = folds(pd.read_csv(path).iloc[:, 0].dropna().to_numpy(float), arguments.seed)
        rows[path.stem] = {name: held_out(method, pairs) for name, method in methods.items()}
    table = pd.DataFrame(rows).T
    others = table.drop(columns="maxentfit")
    lead = table["maxentfit"] - others.max(axis=1)
    print(table.assign(lead=lead).round(3).to_string())
    print(f"\nWithin 0.03 of the best peer on {(lead >= -0.03).sum()} of {len(table)} sets.")
    for name in others:
        gaps = (table["maxentfit"] - others[name]).dropna()
        print(f"Mean lead over {name}: {gaps.mean():+.4f} nats a point, on the {len(gaps)} sets that it fitted.")


if __name__ == "__main__":
    main()

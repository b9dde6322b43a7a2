"""Other estimators of a density. Each takes training and test rows, and gives the test rows' log-densities.

Their answers are kept in the user's cache folder, under a digest of the peer's version, this file and the rows.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "maxentfit-benchmarks")
SOURCE = Path(__file__).read_text()
SCIPY_FAMILIES = ("norm", "lognorm", "gamma", "weibull_min", "beta", "t", "logistic", "gumbel_r", "expon", "genextreme")
LOGSPLINE = "R's logspline"  # Debian's package for it is r-cran-logspline
# Lines of input alternate between training values and points. A line of output is the CPU time and the answers.
LOGSPLINE_SCRIPT = """
suppressMessages(library(logspline))
rows <- lapply(strsplit(readLines(file("stdin")), " "), as.numeric)
for (i in seq(1, length(rows), 2)) {
  capture.output({
    started <- proc.time()
    fit <- try(suppressWarnings(logspline(rows[[i]])), silent = TRUE)
    spent <- proc.time() - started
  })
  answers <- if (inherits(fit, "try-error")) rows[[i + 1]] * NaN else FUNCTION(rows[[i + 1]], fit)
  cat(spent[1] + spent[2], sprintf("%.17g", answers), "\\n")
}
"""


@functools.cache
def version_of(package):
    """None if it is not installed."""
    if package == LOGSPLINE:
        if not shutil.which("Rscript"):
            return None
        asked = subprocess.run(["Rscript", "-e", 'cat(format(packageVersion("logspline")))'], capture_output=True)
        return asked.stdout.decode() if asked.returncode == 0 else None
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


class Peer(NamedTuple):
    package: str
    method: Callable

    def __call__(self, train, test):
        described = (version_of(self.package), self.method.__name__, SOURCE, train.shape, test.shape)
        path = CACHE / f"{hashlib.sha256(repr(described).encode() + train.tobytes() + test.tobytes()).hexdigest()}.npy"
        if not path.exists():
            CACHE.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{os.getpid()}.npy")
            np.save(unfinished, self.method(train, test))
            unfinished.replace(path)
        return np.load(path)


def installed(peers):
    """Those of the peers that can be run. The others are reported."""
    for name, peer in peers.items():
        if version_of(peer.package) is None:
            print(f"  Skipped {name}: {peer.package} is not installed.")
    return {name: peer for name, peer in peers.items() if version_of(peer.package)}


def run_logspline(pairs, function="dlogspline"):
    """The seconds spent fitting, and for each pair the function at its points, which is NaN if the fit failed."""
    lines = []
    for train, points in pairs:
        for values in (train, points):
            lines.append(" ".join(map(repr, ((values - np.median(train)) / train.std()).tolist())) + "\n")
    command = ["Rscript", "-e", LOGSPLINE_SCRIPT.replace("FUNCTION", function)]
    run = subprocess.run(command, input="".join(lines), capture_output=True, text=True, check=True)
    rows = [np.array(line.replace("NA", "nan").split(), dtype=float) for line in run.stdout.splitlines()]
    return sum(row[0] for row in rows), [row[1:] for row in rows]


def logspline(train, test):
    _, (densities,) = run_logspline([(train, test)])
    return np.log(densities / train.std())


def logspline_cdf(train, points):
    _, (probabilities,) = run_logspline([(train, points)], "plogspline")
    return probabilities


def fitted_kde1d(train):
    from pyvinecopulib.core import Kde1d

    estimate = Kde1d(xmin=0.0) if train.min() > 0 else Kde1d()
    estimate.fit(train / train.std())
    return estimate


def kde1d(train, test):
    return np.log(fitted_kde1d(train).pdf(test / train.std()) / train.std())


def kde1d_cdf(train, points):
    return fitted_kde1d(train).cdf(points / train.std())


def kernel_density(train, test):
    return stats.gaussian_kde(train.T).logpdf(test.T)


def gaussian_mixture(train, test):
    from sklearn.mixture import GaussianMixture

    train, test = train.reshape(len(train), -1), test.reshape(len(test), -1)
    centre, scale = train.mean(axis=0), train.std(axis=0)
    z = (train - centre) / scale
    mixtures = [GaussianMixture(count, n_init=2, random_state=0).fit(z) for count in range(1, 11)]
    best = min(mixtures, key=lambda mixture: mixture.bic(z))
    return best.score_samples((test - centre) / scale) - np.log(scale).sum()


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


def vine_copula(train, test):
    from pyvinecopulib.sklearn import VineDensity

    return VineDensity().fit(train).score_samples(test)


def linear_model(train, test):
    centre, scale = train.mean(axis=0), train.std(axis=0)
    x, new_x = (np.column_stack([np.ones(len(rows)), ((rows - centre) / scale)[:, :-1]]) for rows in (train, test))
    line = np.linalg.lstsq(x, train[:, -1])[0]
    return stats.norm.logpdf(test[:, -1], new_x @ line, np.std(train[:, -1] - x @ line, ddof=x.shape[1]))


def ngboost(train, test, **settings):
    from ngboost import NGBRegressor

    centre, scale = train[:, -1].mean(), train[:, -1].std()
    model = NGBRegressor(verbose=False, random_state=0, **settings)
    with contextlib.redirect_stdout(None):  # it prints advice about early stopping
        model.fit(train[:, :-1], (train[:, -1] - centre) / scale)
    predicted = model.pred_dist(test[:, :-1], max_iter=model.best_val_loss_itr)
    return predicted.logpdf((test[:, -1] - centre) / scale) - np.log(scale)


def ngboost_stopped_early(train, test):
    return ngboost(train, test, early_stopping_rounds=30, validation_fraction=0.2)


KERNEL, MIXTURE = Peer("scipy", kernel_density), Peer("scikit-learn", gaussian_mixture)
COLUMN_PEERS = {
    "logspline": Peer(LOGSPLINE, logspline),
    "kde1d": Peer("pyvinecopulib", kde1d),
    "a Gaussian kernel": KERNEL,
    "a Gaussian mixture": MIXTURE,
    "SciPy's families": Peer("scipy", best_scipy_family),
}
CDF_PEERS = {"logspline": Peer(LOGSPLINE, logspline_cdf), "kde1d": Peer("pyvinecopulib", kde1d_cdf)}
JOINT_PEERS = {
    "a Gaussian kernel": KERNEL,
    "a Gaussian mixture": MIXTURE,
    "a vine copula": Peer("pyvinecopulib", vine_copula),
}
CONDITIONAL_PEERS = {
    "a linear model": Peer("numpy", linear_model),
    "NGBoost": Peer("ngboost", ngboost),
    "NGBoost, stopped early": Peer("ngboost", ngboost_stopped_early),
}

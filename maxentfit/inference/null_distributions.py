"""p-values for a continuous model that was fixed without the tested data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.edf import chi2_bins
from maxentfit.core.samples.sample import Sample

# SciPy corrects Cramer-von Mises for finite n. It needs every row, and it loses its digits in the far tail.
_MOST_ROWS_FOR_SCIPY = 1e5
_LARGEST_CVM_FOR_SCIPY = 2.0
# Below these the p-value is 1 to many digits, and the series have not converged.
_LEAST_KUIPER = 0.4
_LEAST_WATSON = 0.003
_LEAST_LAST_EXPONENT = 60
# Terms enough for full precision above those values.
_KUIPER_TERMS = np.arange(1, 50)
_WATSON_TERMS = np.arange(1, 100)
_SMIRNOV_TERMS = np.arange(1, 121)
_SMIRNOV_NODES = 200


def fixed_model_p_values(values: Mapping[str, float], sample: Sample, model: Distribution) -> dict[str, float]:
    from scipy import stats

    n = sample.n
    found = {
        "ks": stats.kstwo.sf(values["ks"], round(n)),
        "kuiper": kuiper_sf(values["kuiper"], n),
        "cvm": _cramer_von_mises_p_value(values["cvm"], sample, model),
        "ad": anderson_darling_sf(values["ad"]),
        "watson": watson_sf(values["watson"], n),
        "chi2": stats.chi2.sf(values["chi2"], chi2_bins(n) - 1),
    }
    return {name: min(max(float(p), 0.0), 1.0) for name, p in found.items()}


def _cramer_von_mises_p_value(statistic: float, sample: Sample, model: Distribution) -> float:
    from scipy import stats

    whole_weights = not (sample.weights % 1).any()
    if sample.n <= _MOST_ROWS_FOR_SCIPY and whole_weights and statistic < _LARGEST_CVM_FOR_SCIPY:
        levels = np.repeat(model.cdf(sample.values), sample.weights.astype(int))
        return float(stats.cramervonmises(levels, "uniform").pvalue)
    return cramer_von_mises_sf(statistic)


def kuiper_sf(statistic: float, n: float) -> float:
    """The limit, with Stephens's correction for n."""
    scaled = statistic * (math.sqrt(n) + 0.155 + 0.24 / math.sqrt(n))
    if scaled < _LEAST_KUIPER:
        return 1.0
    squares = (_KUIPER_TERMS * scaled) ** 2
    return float(2 * ((4 * squares - 1) * np.exp(-2 * squares)).sum())


def watson_sf(statistic: float, n: float) -> float:
    """The limit, with Stephens's correction for n."""
    scaled = (statistic - 0.1 / n + 0.1 / n**2) * (1 + 0.8 / n)
    if scaled < _LEAST_WATSON:
        return 1.0
    signs = (-1.0) ** (_WATSON_TERMS - 1)
    return float(2 * (signs * np.exp(-2 * (_WATSON_TERMS * np.pi) ** 2 * scaled)).sum())


def anderson_darling_sf(statistic: float) -> float:
    def determinant(y: Array) -> Array:
        return -np.cos(np.pi / 2 * np.sqrt(1 + 4 * y)) / (np.pi * y)

    return _smirnov(statistic, _SMIRNOV_TERMS * (_SMIRNOV_TERMS + 1.0), determinant)


def cramer_von_mises_sf(statistic: float) -> float:
    def determinant(y: Array) -> Array:
        return np.sin(np.sqrt(y)) / np.sqrt(y)

    return _smirnov(statistic, (_SMIRNOV_TERMS * np.pi) ** 2, determinant)


def _smirnov(x: float, roots: Array, determinant: Callable[[Array], Array]) -> float:
    """P(sum of Z_k^2 / roots[k] > x) by Smirnov's formula, which keeps its relative accuracy far into the tail."""
    if x * roots[-1] < _LEAST_LAST_EXPONENT:
        return 1.0
    left, right = roots[::2, None], roots[1::2, None]
    # A Gauss-Chebyshev rule absorbs the singularity at each root.
    angles = (np.arange(_SMIRNOV_NODES) + 0.5) * np.pi / _SMIRNOV_NODES
    y = (left + right) / 2 - (right - left) / 2 * np.cos(angles)
    integrands = np.exp(-x * y / 2) / y * np.sqrt((y - left) * (right - y) / np.abs(determinant(y)))
    integrals = integrands.mean(axis=1)
    return float(integrals @ (-1.0) ** np.arange(len(integrals)))

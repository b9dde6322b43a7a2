"""p-values for a continuous model that was fixed without the tested data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.edf import chi2_bins
from maxentfit.core.samples.sample import Sample


def fixed_model_p_values(values: Mapping[str, float], sample: Sample, model: Distribution) -> dict[str, float]:
    from scipy import stats

    n = sample.n
    if n <= 1e5 and not (sample.weights % 1).any() and values["cvm"] < 2:  # SciPy corrects for finite n
        cvm = stats.cramervonmises(np.repeat(model.cdf(sample.values), sample.weights.astype(int)), "uniform").pvalue
    else:
        cvm = cramer_von_mises_sf(values["cvm"])
    found = {
        "ks": stats.kstwo.sf(values["ks"], round(n)),
        "kuiper": kuiper_sf(values["kuiper"], n),
        "cvm": cvm,
        "ad": anderson_darling_sf(values["ad"]),
        "watson": watson_sf(values["watson"], n),
        "chi2": stats.chi2.sf(values["chi2"], chi2_bins(n) - 1),
    }
    return {name: min(max(float(p), 0.0), 1.0) for name, p in found.items()}


def kuiper_sf(statistic: float, n: float) -> float:
    """The limit, with Stephens's correction for n."""
    scaled = statistic * (math.sqrt(n) + 0.155 + 0.24 / math.sqrt(n))
    terms = (np.arange(1, 50) * scaled) ** 2
    return 1.0 if scaled < 0.4 else float(2 * ((4 * terms - 1) * np.exp(-2 * terms)).sum())


def watson_sf(statistic: float, n: float) -> float:
    """The limit, with Stephens's correction for n."""
    scaled, k = (statistic - 0.1 / n + 0.1 / n**2) * (1 + 0.8 / n), np.arange(1, 100)
    return 1.0 if scaled < 0.003 else float(2 * ((-1.0) ** (k - 1) * np.exp(-2 * (k * np.pi) ** 2 * scaled)).sum())


def anderson_darling_sf(statistic: float) -> float:
    k = np.arange(1, 121)
    return _smirnov(statistic, k * (k + 1.0), lambda y: -np.cos(np.pi / 2 * np.sqrt(1 + 4 * y)) / (np.pi * y))


def cramer_von_mises_sf(statistic: float) -> float:
    return _smirnov(statistic, (np.arange(1, 121) * np.pi) ** 2, lambda y: np.sin(np.sqrt(y)) / np.sqrt(y))


def _smirnov(x: float, roots: Array, determinant: Callable[[Array], Array]) -> float:
    """P(sum of Z_k^2 / roots[k] > x) by Smirnov's formula, which keeps its relative accuracy far into the tail."""
    if x * roots[-1] < 60:
        return 1.0
    left, right = roots[::2, None], roots[1::2, None]
    angles = (np.arange(200) + 0.5) * np.pi / 200  # Gauss-Chebyshev: it absorbs the singularity at each root
    y = (left + right) / 2 - (right - left) / 2 * np.cos(angles)
    integrals = (np.exp(-x * y / 2) / y * np.sqrt((y - left) * (right - y) / np.abs(determinant(y)))).mean(axis=1)
    return float(integrals @ (-1.0) ** np.arange(len(integrals)))

"""Whether rows depend on those before them, and how many independent rows they are then worth.

Only the ranks of the values are used, so nothing here depends on their distribution.
"""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.samples.facts import SeriesFacts
from maxentfit.core.samples.reduction import run_starts

_LEAST_ROWS = 15
_SORTED = 0.02  # of the steps from row to row: with fewer against the rest, the file was sorted
_TAIL = 0.1  # of the rows, on each side
_LAGS = 6  # whose correlations are added, for dependence that is weak but lasts
# In standard errors. Together they flag about one independent sample in a hundred; the tails' own noise is skewed.
_EVIDENT, _EVIDENT_IN_A_TAIL, _EVIDENT_DRIFT = 3.1, 4.5, 2.85
_MATTERS = 1.25  # an inflation of the variance that still leaves a 95% interval covering 92%
_UNSEEN_LAGS = 6.0  # a short series hides correlation in its own mean, and measures the rest only roughly
_SHORT = 10.0  # independent rows: a series that is worth fewer cannot show how long its dependence lasts
_LEAST_WORTH = 4.0  # independent rows


def describe_series(x: Array, is_allowed_for: bool) -> SeriesFacts | None:
    """None where the rows seem independent, unless the user has said that they are a series."""
    features = _features(x) if len(x) >= _LEAST_ROWS and not is_sorted(x) else None
    depends, drifts = (False, False) if features is None else _evidence(features)
    if not (depends or drifts or is_allowed_for):
        return None
    # Without evidence of dependence, the greatest of several estimates would be mostly noise.
    judged = np.zeros((0, 0)) if features is None else features[: None if depends else 1]
    inflation = max(min(max(map(_inflation, judged), default=1.0), len(x) / _LEAST_WORTH), 1.0)
    if inflation < _MATTERS and not is_allowed_for and (not drifts or len(x) > 1000):
        return None
    return SeriesFacts(
        inflation=inflation,
        is_short=len(x) < _SHORT * inflation,
        depends=depends,
        drifts=drifts,
        allowed_for=is_allowed_for,
    )


def is_sorted(x: Array) -> bool:
    steps = np.diff(x)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(min(rises, falls) <= 1 + _SORTED * (rises + falls))


def _features(x: Array) -> Array:
    """The level, the distance from the middle and the depth in each tail, standardised."""
    order = np.argsort(x, kind="stable")
    starts = run_starts(x[order])
    sizes = np.diff(starts, append=len(x))
    ranks = np.empty(len(x))
    ranks[order] = np.repeat(starts + sizes / 2, sizes) / len(x)
    features = np.array([ranks, (ranks - 0.5) ** 2, np.maximum(ranks - 1 + _TAIL, 0), np.maximum(_TAIL - ranks, 0)])
    features -= features.mean(axis=1, keepdims=True)
    return np.asarray(features / (np.sqrt((features * features).mean(axis=1, keepdims=True)) + 1e-12))


def _evidence(features: Array) -> tuple[bool, bool]:
    """Of dependence from row to row beyond any straight trend, and of such a trend."""
    n = features.shape[1]
    time = (np.arange(n) - (n - 1) / 2) / math.sqrt((n * n - 1) / 12)
    trend = float(features[0] @ time) / n
    level = features[0] - trend * time
    level /= math.sqrt(level @ level / n)
    lagged = np.array([level[:-lag] @ level[lag:] for lag in range(1, _LAGS + 1)]) / math.sqrt(n)
    spread, *tails = np.einsum("ij,ij->i", features[1:, :-1], features[1:, 1:]) / math.sqrt(n)
    depends = max(lagged[0], lagged.sum() / math.sqrt(_LAGS), spread) > _EVIDENT or max(tails) > _EVIDENT_IN_A_TAIL
    # Dependent rows wander, and so must lean further before it is a trend.
    noise = math.sqrt((_inflation(level) if depends else 1.0) * (1 - trend**2) / (n - 2))
    return bool(depends), abs(trend) > _EVIDENT_DRIFT * noise


def _inflation(feature: Array) -> float:
    """How many times the variance of its mean is that of independent rows, by Geyer's initial positive sequence."""
    n = len(feature)
    size = 1 << (2 * n - 1).bit_length()
    correlations = np.fft.irfft(np.abs(np.fft.rfft(feature, size)) ** 2, size)[: n - n % 2] / n
    pairs = correlations.reshape(-1, 2).sum(axis=1)
    kept = int(np.append(pairs <= 0, True).argmax())
    total = 2 * float(np.minimum.accumulate(pairs[:kept]).sum()) - 1
    return max(total * (1 + _UNSEEN_LAGS * max(kept - 1, 0) / n), 1.0)


def allowed_inflation(facts: SeriesFacts | None) -> float:
    return facts["inflation"] if facts is not None and facts["allowed_for"] else 1.0


def series_notes(facts: SeriesFacts | None) -> list[str]:
    """For any result that rests on the number of independent rows: an interval, a p-value or a return level."""
    if facts is None:
        return []
    notes = []
    worth = f"about {facts['inflation']:.3g} of them are worth one independent row"
    if facts["allowed_for"] and facts["inflation"] < _MATTERS:
        notes.append(
            f"The rows are sorted, or their order shows little dependence, so {option('series', True)} changes little."
        )
    elif facts["allowed_for"]:
        notes.append(f"The rows are taken as a series, in which {worth}.")
        if facts["is_short"]:
            notes.append("The series is short beside its own memory, so even these intervals may be too narrow.")
    elif facts["depends"]:
        notes.append(
            f"The rows depend on one another: in their order, {worth}. Intervals are then too narrow and p-values too"
            f" small. If the rows are in time order, give {option('series', True)} to allow for that."
        )
    if facts["drifts"]:
        notes.append(
            "The rows drift from the first to the last, so one distribution describes neither end. If they are in"
            f" time order, model the trend with {option('given')}, or fit the latest rows alone."
        )
    return notes


def storm_peaks(x: Array, threshold: float) -> Array:
    """The row of the highest value in each storm, which is a cluster of values above the threshold.

    Ferro and Segers's estimate from the gaps between such rows says how many storms there are, and the longest gaps
    divide them.
    """
    above = np.flatnonzero(x > threshold)
    gaps = np.diff(above).astype(float)
    if not len(gaps):
        return above
    waits, squares = (gaps - 1, (gaps - 1) * (gaps - 2)) if gaps.max() > 2 else (gaps, gaps * gaps)
    storms = min(int(2 * waits.sum() ** 2 / squares.sum()) + 1, len(gaps))
    longest_pause = max(np.sort(gaps)[-storms] - (storms == len(gaps)), 1)
    storm_of_row = np.append(0, np.cumsum(gaps > longest_pause))
    by_height = np.lexsort((-x[above], storm_of_row))
    return np.asarray(above[by_height[run_starts(storm_of_row)]])

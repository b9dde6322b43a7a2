"""Generalised Pareto fits above each of several thresholds, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Intervals, Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.likelihood import FamilyLikelihood
from maxentfit.fitting.named.maximum import LikelihoodPeak, find_peak
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError
from maxentfit.fitting.named.rows import condensed, rows_of

LEAST_EXCEEDANCES = 10  # two parameters cannot be told from fewer
_FEWEST_SCANNED = 20
_SCANNED = 14
_SCAN_BINS = 96
_LARGEST_SHARE = 0.5  # of the rows; below the median it is no longer a tail
# At most this times n^(2/3) rows are in a chosen tail. The Pareto form is only a limit, so its share must shrink as
# the sample grows, and this is the rate that balances bias and noise for the common heavy tails.
_TAIL_ROWS = 1.4
_INCONSISTENT = 6.0  # a deviance that two estimated parameters pass by chance once in twenty times
_ABRUPT = -0.99
# On few rows the likeliest shape is too negative, and ends the tail just beyond the largest value. Near 0 this penalty
# is a normal prior with a standard deviation of 1/4, which a few hundred rows outweigh. Positive shapes pay nothing.
_SHAPE_PENALTY = 8.0


class TailFit(NamedTuple):
    """The fit to the `rows` above a threshold. `parameters` are the generalised Pareto's, with the threshold as loc.

    A tail that ends abruptly is the limit at shape -1, and its `peak` is that of a uniform.
    """

    threshold: float
    rows: Sample
    peak: LikelihoodPeak
    parameters: Parameters

    @property
    def is_abrupt(self) -> bool:
        return self.parameters["shape"] == -1


def rows_above(sample: Sample, threshold: float) -> Sample:
    lower, upper, weights = sample.intervals
    straddling = float(weights[(lower < threshold) & (upper > threshold)].sum())
    if straddling:
        raise InputError(
            f"{option('tail_above', threshold)}: {straddling:g} binned or censored rows of {sample.label} may lie on"
            f" either side of it. Choose the edge of a bin, or fit all the rows with {option('family')}."
        )
    beyond, open_beyond = sample.values > threshold, lower >= threshold
    intervals = Intervals(lower[open_beyond], upper[open_beyond], weights[open_beyond])
    return rows_of(sample.values[beyond], sample.weights[beyond], intervals, like=sample)


def fit_above(rows: Sample, threshold: float, upper: float = math.inf) -> TailFit:
    """`upper` truncates the tail."""
    spec = FamilySpec("generalised_pareto", {"loc": threshold}, cut=Support(upper=upper))
    try:
        peak = find_peak(spec, rows, _SHAPE_PENALTY)
    except NoLikelihoodMaximumError as error:
        if error.nearest is None or error.nearest["shape"] > _ABRUPT:
            raise
        peak = find_peak(FamilySpec("uniform", {"lower": threshold}), rows)
        limit = {"shape": -1.0, "scale": peak.parameters["upper"] - threshold, "loc": threshold}
        return TailFit(threshold, rows, peak, limit)
    return TailFit(threshold, rows, peak, peak.parameters)


def scan_thresholds(sample: Sample) -> list[TailFit]:
    """From the median up, at evenly spaced logs of the number of rows above. Those with no fit are left out."""
    most = _LARGEST_SHARE * sample.n
    counts = np.append(np.geomspace(most, min(_FEWEST_SCANNED, most), _SCANNED), _most_tail_rows(sample.n))
    fits = []
    for threshold in sorted({_threshold_with(sample, count) for count in counts}):
        try:
            rows = rows_above(sample, threshold)
            if is_enough(rows):
                fits.append(fit_above(condensed(rows, _SCAN_BINS), threshold))
        except (InputError, NoLikelihoodMaximumError):
            continue
    return fits


def is_enough(rows: Sample) -> bool:
    return rows.n >= LEAST_EXCEEDANCES and len(rows.proxy.values) > 2


def choose_threshold(sample: Sample, fits: Sequence[TailFit]) -> float:
    """The lowest threshold whose fit also explains the rows above every higher one."""
    if not fits:
        raise InputError(
            f"{option('tail_above', 'auto')} found no threshold for {sample.label}. It needs {LEAST_EXCEEDANCES} rows"
            " with several different values in the upper half, and no censored row across the threshold. Try"
            f" {option('family')} instead."
        )
    lowest = _threshold_with(sample, _most_tail_rows(sample.n))
    for index, fit in enumerate(fits):
        if fit.threshold >= lowest and all(_deviance(fit, higher) < _INCONSISTENT for higher in fits[index + 1 :]):
            return fit.threshold
    return fits[-1].threshold


def _most_tail_rows(n: float) -> float:
    return min(_LARGEST_SHARE * n, _TAIL_ROWS * n ** (2 / 3))


def _threshold_with(sample: Sample, count: float) -> float:
    """About this many rows lie above it. It is an edge of a bin, or halfway between two recorded values."""
    points = sample.proxy
    index = min(int(np.cumsum(points.weights).searchsorted(sample.n - count)), len(points.values) - 2)
    halfway = (points.values[index] + points.values[index + 1]) / 2
    if sample.is_binned:
        edges = sample.intervals.lower
        return float(edges[np.abs(edges - halfway).argmin()])
    return float(f"{halfway:.15g}")


def _deviance(fit: TailFit, higher: TailFit) -> float:
    """How much better the rows above a higher threshold are explained by their own fit."""
    spec = fit.peak.spec
    implied = FamilyLikelihood(spec.family, higher.rows, Support(lower=higher.threshold)).of(fit.peak.parameters)
    return 2 * (higher.peak.loglik - implied)

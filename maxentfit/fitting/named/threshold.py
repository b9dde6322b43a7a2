"""Generalised Pareto fits above each of several thresholds, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import storm_peaks
from maxentfit.core.samples.turnbull import as_points
from maxentfit.core.support import Support
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import condensed, rows_of
from maxentfit.fitting.named.likelihood import FamilyLikelihood
from maxentfit.fitting.named.maximum import LikelihoodPeak, find_peak
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError

LEAST_EXCEEDANCES = 10  # two parameters cannot be told from fewer
_FEWEST_SCANNED = 20
_SCANNED = 14
_SCAN_BINS = 96
_LARGEST_SHARE = 0.5  # of the rows; below the median it is no longer a tail
# At most this times n^(2/3) rows are in a chosen tail. The Pareto form is only a limit, so its share must shrink as
# the sample grows, and this is the rate that balances bias and noise for the common heavy tails.
_TAIL_ROWS = 1.4
_INCONSISTENT = 6.0  # a deviance that two estimated parameters pass by chance once in twenty times
_NEGLIGIBLE_BIAS = 0.1  # in standard errors
_ON_A_VALUE = 0.02  # of a step
_SLIVER = 1e-6  # of a cell, which may pass its edge by rounding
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


class Exceedances:
    """The rows above any threshold, and the share of the probability that they stand for.

    `body` is the usual fit. It says how much of a row that may lie on either side of a threshold lies above it.
    """

    def __init__(self, rest: Sample, body: Distribution, grid: RoundingGrid | None) -> None:
        self.rest, self.body, self.grid = rest, body, grid
        self.points = as_points(rest, body).proxy

    def edge_at(self, threshold: float) -> float:
        """Where the rows above this value begin: at the edge of a bin, or of a cell that is not negligibly narrow."""
        if self.rest.is_binned:
            edges = self.rest.intervals.lower
            return float(edges[min(int(edges.searchsorted(threshold)), len(edges) - 1)])
        if self.grid is None or not self._has_wide_cells(threshold):
            return threshold
        last_below = np.floor(self.grid.position(np.array([threshold])) + _ON_A_VALUE)
        return float(f"{self.grid.value(last_below + 0.5)[0]:.15g}")

    def _has_wide_cells(self, threshold: float) -> bool:
        """Half a cell's error in every excess moves the scale by this many of its standard errors."""
        excesses, weights = self.points.values - threshold, self.points.weights * (self.points.values > threshold)
        if self.grid is None or not weights.any():
            return False
        (lower,), (upper,) = self.grid.cells(np.array([threshold]))
        typical = math.exp(np.average(np.log(np.abs(excesses) + TINY), weights=weights))
        return bool((upper - lower) / 2 / typical * math.sqrt(weights.sum()) > _NEGLIGIBLE_BIAS)

    def share(self, threshold: float) -> float:
        return float(self.points.weights[self.points.values > threshold].sum() / self.points.n)

    def rows(self, threshold: float) -> Sample:
        return self._above(self.rest.independent, threshold)

    def storm_peaks(self, threshold: float) -> Sample:
        """Of a series: the highest row in each run of rows that belong together."""
        rest, ordered = self.rest, self.rest.ordered
        assert ordered is not None
        places = np.where(np.isin(ordered.places, rest.proxy.values), ordered.places, -np.inf)
        lower, upper, _, entries = (column[storm_peaks(places, threshold)] for column in ordered)
        peaks = Collector()
        peaks.add_intervals(lower, upper, entries=entries)
        return self._above(replace(peaks.sample(rest.name), source=rest.source), threshold)

    def _above(self, sample: Sample, threshold: float) -> Sample:
        """A unit that was still running before the threshold says nothing of the excesses."""
        sample = replace(sample, grid=self.grid if self._has_wide_cells(threshold) else None).in_cells
        lower, upper, _ = intervals = sample.intervals
        beyond = intervals._replace(lower=np.maximum(lower, threshold))
        is_above = (upper - threshold > _SLIVER * (upper - lower)) & np.isfinite(upper - lower)
        is_above |= (lower >= threshold) | (np.isinf(lower) & (upper > threshold))
        parts = np.where(lower >= threshold, 1, beyond.probabilities(self.body) / intervals.probabilities(self.body))
        kept = Intervals.joined(beyond.times(np.nan_to_num(parts)).take(is_above))
        exact = sample.values > threshold
        return replace(
            rows_of(sample.values[exact], sample.weights[exact], kept, like=sample),
            windows=sample.windows.take(sample.windows.lower > threshold),
            squared=sample.squared and self._above(sample.squared, threshold),
        )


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


def scan_thresholds(exceedances: Exceedances) -> list[TailFit]:
    """From the median up, at evenly spaced logs of the number of rows above. Those with no fit are left out."""
    n = exceedances.points.n
    most = _LARGEST_SHARE * n
    counts = np.append(np.geomspace(most, min(_FEWEST_SCANNED, most), _SCANNED), _most_tail_rows(n))
    fits = []
    for threshold in sorted({_threshold_with(exceedances, count) for count in counts}):
        try:
            rows = exceedances.rows(threshold)
            if is_enough(rows):
                fits.append(fit_above(condensed(rows, _SCAN_BINS), threshold))
        except (InputError, NoLikelihoodMaximumError):
            continue
    return fits


def is_enough(rows: Sample) -> bool:
    return rows.n >= LEAST_EXCEEDANCES and len(rows.proxy.values) > 2


def choose_threshold(exceedances: Exceedances, fits: Sequence[TailFit]) -> float:
    """The lowest threshold whose fit also explains the rows above every higher one."""
    if not fits:
        raise InputError(
            f"{option('tail_above', 'auto')} found no threshold for {exceedances.rest.label}. It needs"
            f" {LEAST_EXCEEDANCES} rows with several different values in the upper half. Try {option('family')}"
            " instead."
        )
    lowest = _threshold_with(exceedances, _most_tail_rows(exceedances.points.n))
    for index, fit in enumerate(fits):
        if fit.threshold >= lowest and all(_deviance(fit, higher) < _INCONSISTENT for higher in fits[index + 1 :]):
            return fit.threshold
    return fits[-1].threshold


def _most_tail_rows(n: float) -> float:
    return min(_LARGEST_SHARE * n, _TAIL_ROWS * n ** (2 / 3))


def _threshold_with(exceedances: Exceedances, count: float) -> float:
    """About this many of the rows lie above it. It is an edge, or halfway between two recorded values."""
    points = exceedances.rest.proxy
    index = min(int(np.cumsum(points.weights).searchsorted(points.n - count)), len(points.values) - 2)
    return exceedances.edge_at(float(f"{(points.values[index] + points.values[index + 1]) / 2:.15g}"))


def _deviance(fit: TailFit, higher: TailFit) -> float:
    """How much better the rows above a higher threshold are explained by their own fit."""
    spec = fit.peak.spec
    implied = FamilyLikelihood(spec.family, higher.rows, Support(lower=higher.threshold)).of(fit.peak.parameters)
    return 2 * (higher.peak.loglik - implied)

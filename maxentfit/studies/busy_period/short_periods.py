"""The exact CDF of short busy periods, by Takács's formula on a fine grid. It owes nothing to the transform."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.studies.busy_period.point_masses import service_points

_REACH = 24.5  # mean service times; by then the services have blurred together. The half ends it between two sums
_CELLS = 1 << 14
# Cells by which rounding the services to the grid can move a time. A smooth CDF averages most of that away.
_BLUR = 1
_BLUR_OF_POINT_MASSES = 4
_SPARE_SERVICES = 8  # standard deviations of the number of arrivals, and as many again
_NARROW_IN_CELLS = 20  # a service time with a smaller sd is too narrow for the grid to show its shape
_HUMP_LEVELS = np.linspace(1e-6, 1 - 1e-6, 201)  # of such a service time, at which the CDF is worked out instead
_LEAST_CHECKED_TAIL = 1e-4  # well above the grid's own error


@dataclass(frozen=True)
class ShortPeriods:
    """The CDF at `times` lies between `least` and `most`, and is about `cdf`."""

    mean_service: float
    times: Array
    cdf: Array
    least: Array
    most: Array

    def gaps(self, cdf: Array) -> Array:
        """How far another CDF, given at the same times, is from this one."""
        return np.maximum(np.maximum(self.least - cdf, cdf - self.most), 0)

    def tail_gaps(self, cdf: Array) -> Array:
        """The same for the chance of a longer period, as the logarithm of a factor."""
        tail, least, most = np.maximum([1 - cdf, 1 - self.most, 1 - self.least], _LEAST_CHECKED_TAIL)
        return np.log(np.maximum(np.maximum(least / tail, tail / most), 1))


def short_periods(arrival_rate: float, service: Distribution) -> ShortPeriods:
    cell = _REACH * service.mean() / _CELLS
    arrivals = arrival_rate * cell * np.arange(_CELLS)
    after_n = _on_grid(service, cell)
    spectrum = np.fft.rfft(after_n, 2 * _CELLS)
    factor = np.exp(-arrivals)
    masses = np.zeros(_CELLS)
    for n in range(1, math.ceil(arrivals[-1] + _SPARE_SERVICES * (math.sqrt(arrivals[-1]) + 1))):
        masses += factor * after_n
        after_n = np.fft.irfft(np.fft.rfft(after_n, 2 * _CELLS) * spectrum)[:_CELLS]
        factor = factor * arrivals / (n + 1)
    cdf = np.cumsum(np.maximum(masses, 0))
    blur = _BLUR_OF_POINT_MASSES if service.discrete or service.atoms else _BLUR
    rows = np.arange(blur, _CELLS - blur, blur)
    least = np.where(rows > blur, cdf[rows - blur], 0)  # the first cell holds all that is nearer to 0
    on_grid = ShortPeriods(
        mean_service=service.mean(), times=(rows + 0.5) * cell, cdf=cdf[rows], least=least, most=cdf[rows + blur]
    )
    if service.discrete or service.atoms or not service.std() < _NARROW_IN_CELLS * cell:
        return on_grid
    return _with_first_hump(on_grid, arrival_rate, service)


def _with_first_hump(on_grid: ShortPeriods, arrival_rate: float, service: Distribution) -> ShortPeriods:
    """Until a second service can have ended, a busy period is one service during which nobody arrives."""
    times = service.ppf(_HUMP_LEVELS)
    if times[-1] >= 2 * times[0]:
        return on_grid
    shares = np.diff(_HUMP_LEVELS, prepend=0)
    cdf = np.cumsum(shares * np.exp(-arrival_rate * times))
    later = on_grid.times >= (times[-1] + 2 * times[0]) / 2  # from halfway to the second hump
    return ShortPeriods(
        mean_service=on_grid.mean_service,
        times=np.append(times, on_grid.times[later]),
        cdf=np.append(cdf, on_grid.cdf[later]),
        least=np.append(cdf, on_grid.least[later]),
        most=np.append(cdf, on_grid.most[later]),
    )


def _on_grid(service: Distribution, cell: float) -> Array:
    """Each value is shared between the two nearest cells, which keeps its mean. Longer services do not matter."""
    x, weights = service_points(service)
    inside = x < cell * (_CELLS - 1)
    below, share_above = np.divmod(x[inside] / cell, 1)
    cells = below.astype(int)
    lower_part = np.bincount(cells, weights[inside] * (1 - share_above), _CELLS)
    return lower_part + np.bincount(cells + 1, weights[inside] * share_above, _CELLS)

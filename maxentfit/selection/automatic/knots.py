"""Where a spline's knots may go, and how far ties should be believed."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.expressions.centring import round_to_scale
from maxentfit.core.samples.sample import Sample

LEAST_KNOTS = 3  # those of one hinge
_ROWS_BETWEEN_KNOTS = 2.5  # times the commonest value there, so that no single value can grow a spike
_INTERVALS_BETWEEN_KNOTS = 20.0  # an interval cannot grow a spike, but it says less than a value does
_MOST_SITES = 100  # evenly spaced in rank; a knot gains next to nothing from a finer choice
_TAIL_SITES = 10  # more on each side, spaced geometrically in rank over the outer four of the even ones
_MOST_HEAPING = 3.0
_LEAST_VALUES_FOR_HEAPING = 10
_FOURTH_DIFFERENCE_VARIANCE = 70  # times a count: the sum of the squares of 1, 4, 6, 4, 1
_HEAPING_ALLOWANCE = 0.5  # so that chance alone seldom raises the price


def knot_sites(sample: Sample) -> Array:
    """Places for knots: between values, denser in rank towards the ends, with several rows between each two."""
    points = sample.proxy
    running = np.cumsum(points.weights)
    count = int(min(_MOST_SITES, 3 * math.sqrt(points.n) + 10))
    tail = np.geomspace(1 / points.n, 4 / count, _TAIL_SITES)
    levels = np.concatenate([np.linspace(0, 1, count + 1), tail, 1 - tail])
    cuts = distinct(np.clip(running.searchsorted(levels * points.n), 0, len(running) - 2))
    needed = _ROWS_BETWEEN_KNOTS * points.ties
    if sample.censored:
        needed = np.full(len(running), _INTERVALS_BETWEEN_KNOTS)
        exact = points.values.searchsorted(sample.values)
        needed[exact] = np.maximum(needed[exact], _ROWS_BETWEEN_KNOTS * sample.ties)
    kept = [int(cuts[0])]
    for cut in cuts[1:].tolist():
        if running[cut] - running[kept[-1]] >= needed[kept[-1] + 1 : cut + 1].max():
            kept.append(cut)
    index = np.array(kept)
    return (points.values[index] + points.values[index + 1]) / 2


def heaping_factor(sample: Sample) -> float:
    """How much more the counts of neighbouring values vary than chance allows, up to a cap.

    Heaped rows are not independent evidence of local shape, so each further knot costs this many times more.
    """
    ties = sample.ties
    if sample.censored or len(ties) < _LEAST_VALUES_FOR_HEAPING:
        return 1.0
    roughness = np.diff(ties, 4)  # a smooth density leaves only noise in fourth differences
    excess = roughness @ roughness / (_FOURTH_DIFFERENCE_VARIANCE * sample.n)
    return float(np.clip(excess - _HEAPING_ALLOWANCE, 1, _MOST_HEAPING))


def short_numbers(sites: Array) -> Array:
    """Each site rounded to a small part of the gap beside it, to keep the formula short."""
    sites = distinct(sites[np.isfinite(sites)])
    if len(sites) < 2:
        return sites
    gaps = np.diff(sites)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return distinct(np.array([round_to_scale(site, gap) for site, gap in zip(sites.tolist(), nearest.tolist())]))

"""Coordinates for the estimated parameters, in which every point is a valid member and a step of 1 is a large one.

A positive parameter goes by its logarithm, and so does the gap between an open end of the support and the data.
The gap at a closed end is a square. A maximum with a value on that end is then a smooth peak at 0, like any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Domain, Edge, Parameter, Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.ascent import SearchBox
from maxentfit.fitting.named.domain import innermost_ends
from maxentfit.fitting.named.likelihood import Members, first_shares

# How far a search may go before it is said to run away.
_LOG_REACH = 25.0  # either way from the first estimate of a positive parameter
_LARGEST_REAL = 1e4
_FARTHEST_LOCATION = 1e6  # times the range of the data
_WIDEST_GAP = 1e3  # times the standard deviation; the family is then its own limit to three digits
_NARROWEST_GAP = 1e-6  # times the gap between the two outermost values
_FLOATS_APART = 1e3  # a narrower gap is resolved to under three digits


class _Mapping(NamedTuple):
    value: Callable[[Array], Array]
    coordinate: Callable[[float], float]
    box: Support


def data_unit(sample: Sample) -> float:
    """A length that is typical of the data, even where the rows hold a single number."""
    return sample.spread or (sample.extent.upper - sample.extent.lower) or abs(sample.extent.upper) or 1.0


def gap_range(sample: Sample, edge: Edge) -> Support:
    """The gaps, between an open end of the support and the data, that are worth trying."""
    values = sample.proxy.values[::-1] if edge is Edge.UPPER else sample.proxy.values
    unit = data_unit(sample)
    outermost = min(abs(values[1] - values[0]), unit) if len(values) > 1 else unit
    narrowest = max(_NARROWEST_GAP * outermost, _FLOATS_APART * math.ulp(values[0]))
    return Support(min(narrowest, unit / _WIDEST_GAP), _WIDEST_GAP * max(unit, sample.sd))


class Coordinates:
    """Unless it `holds_rows`, a member's support may leave rows out, and it may lie where no likelihood is sought."""

    def __init__(self, spec: FamilySpec, sample: Sample, start: Parameters, holds_rows: bool = True) -> None:
        self.spec, self.sample = spec, sample
        self.first_shares = first_shares(sample)
        self.parameters = [spec.family.parameter(name) for name in spec.estimated]
        if not holds_rows:
            self.parameters = [
                item._replace(edge=None, searched=item.searched if item.limit else Support())
                for item in self.parameters
            ]
        self.parameters += [Parameter(name, Domain.PROBABILITY) for name in self.first_shares]
        start = {**self.first_shares, **start}
        self.known = {name: np.array([[value]], dtype=float) for name, value in spec.known.items()}
        self.ends, self.unit = innermost_ends(sample), data_unit(sample)
        self.mappings = [self._mapping(parameter, start[parameter.name]) for parameter in self.parameters]
        lower, upper = np.array([mapping.box for mapping in self.mappings]).reshape(-1, 2).T
        self.box = SearchBox(lower, upper)

    def members(self, points: Array) -> Members:
        """The parameters at each row of `points`."""
        members = dict(self.known)
        for column, (parameter, mapping) in enumerate(zip(self.parameters, self.mappings)):
            members[parameter.name] = mapping.value(points[:, column : column + 1])
        left: Array | float = 1.0
        for parameter in self.parameters:
            if parameter.domain is Domain.SHARE:  # each is of what the shares before it leave
                members[parameter.name], left = left * members[parameter.name], left * (1 - members[parameter.name])
            if parameter.per is not None:
                members[parameter.name] = members[parameter.name] * members[parameter.per]
            if parameter.edge is Edge.LOWER_FROM_ORIGIN:
                reach = members[parameter.name] * (self.ends.lower - members["loc"])
                overshoots = members["loc"] + reach > self.ends.lower  # by rounding
                members[parameter.name] = np.where(overshoots, np.nextafter(reach, 0), reach)
        return members

    def values(self, point: Array) -> Parameters:
        members = self.members(point[None, :])
        return {name: float(members[name][0, 0]) for name in (*self.spec.family.names, *self.first_shares)}

    def point(self, values: Parameters) -> Array:
        coordinates, values, left = [], {**self.first_shares, **values}, 1.0
        for parameter, mapping in zip(self.parameters, self.mappings):
            value = values[parameter.name]
            if parameter.domain is Domain.SHARE:
                value, left = value / left, left - value
            if parameter.per is not None:
                value /= values[parameter.per]
            if parameter.edge is Edge.LOWER_FROM_ORIGIN:
                value /= self.ends.lower - values["loc"]
            coordinates.append(mapping.coordinate(value))
        return np.array(coordinates, dtype=float)

    def _mapping(self, parameter: Parameter, start: float) -> _Mapping:
        if parameter.edge is Edge.LOWER_FROM_ORIGIN:  # as a share of the way from the origin to the least value
            reach = math.sqrt(_LOG_REACH)
            return _Mapping(
                lambda u: np.exp(-u * u), lambda share: np.sqrt(max(-np.log(share), 0)), Support(-reach, reach)
            )
        if parameter.edge is not None:
            return self._edge_mapping(parameter, parameter.edge)
        if parameter.domain is Domain.LOCATION:
            return self._location_mapping()
        if parameter.per is not None:
            return _Mapping(np.asarray, float, parameter.searched)
        if parameter.domain is Domain.REAL:
            ends = np.arcsinh(np.clip(parameter.searched, -_LARGEST_REAL, _LARGEST_REAL))
            return _Mapping(np.sinh, math.asinh, Support(*ends))
        if parameter.domain in (Domain.PROBABILITY, Domain.SHARE):
            return _Mapping(lambda u: 1 / (1 + np.exp(-u)), lambda p: np.log(p) - np.log1p(-p), _around(0))
        return _logarithmic_mapping(parameter, start)

    def _location_mapping(self) -> _Mapping:
        centre, unit = float(self.sample.quantile(0.5)), self.unit
        least, most = self.sample.extent
        reach = math.asinh(_FARTHEST_LOCATION * max(most - least, unit) / unit)
        return _Mapping(
            lambda u: centre + unit * np.sinh(u), lambda x: math.asinh((x - centre) / unit), Support(-reach, reach)
        )

    def _edge_mapping(self, parameter: Parameter, edge: Edge) -> _Mapping:
        anchor, outwards = (self.ends.upper, self.unit) if edge is Edge.UPPER else (self.ends.lower, -self.unit)
        is_closed = parameter.closed
        for other in self.spec.family.parameters:
            if other.edge is Edge.LOWER_FROM_ORIGIN and other.name in self.spec.known:
                anchor, is_closed = math.nextafter(anchor - self.spec.known[other.name], -math.inf), True
        narrowest, widest = (gap / self.unit for gap in gap_range(self.sample, edge))
        if is_closed:
            reach = math.sqrt(widest)
            return _Mapping(
                lambda u: anchor + outwards * u * u,
                lambda x: math.sqrt(max((x - anchor) / outwards, 0)),
                Support(-reach, reach),
            )
        return _Mapping(
            lambda u: anchor + outwards * np.exp(u),
            lambda x: math.log(max((x - anchor) / outwards, narrowest)),
            Support(math.log(narrowest), math.log(widest)),
        )


def _around(centre: float) -> Support:
    return Support(centre - _LOG_REACH, centre + _LOG_REACH)


def _logarithmic_mapping(parameter: Parameter, start: float) -> _Mapping:
    floor = parameter.domain.ends.lower
    lowest, highest = _around(float(np.log(start - floor)))
    if parameter.searched.lower > floor:
        lowest = math.log(parameter.searched.lower - floor)
    if parameter.searched.upper < math.inf:
        highest = math.log(parameter.searched.upper - floor)
    return _Mapping(lambda u: floor + np.exp(u), lambda value: np.log(value - floor), Support(lowest, highest))

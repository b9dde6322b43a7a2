"""What a baseline has decided about each column and each related pair, so that all batches are measured alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.cell_keys import DateUnit
from maxentfit.gate.history.profiles import ColumnProfile, Facet
from maxentfit.gate.rules import Role

LABELLED_ROLES: tuple[Role, ...] = ("category", "flag", "constant")
WRITTEN_ROLES: tuple[Role, ...] = ("id", "code", "text", "date")


class AsinhScale(NamedTuple):
    """asinh((x - centre) / width): straight near the centre, and logarithmic far from it."""

    centre: float = 0.0
    width: float = 1.0

    def transform(self, values: Array) -> Array:
        return np.arcsinh((values - self.centre) / self.width)

    def invert(self, transformed: Array) -> Array:
        return self.centre + self.width * np.sinh(transformed)


@dataclass(frozen=True)
class ColumnSpec:
    role: Role
    numeric: bool = False
    optional: bool = False  # some past batches lack the column
    labels: tuple[str, ...] = ()  # counted in every batch
    rare_labels: tuple[str, ...] = ()  # known, but not counted
    atoms: tuple[float, ...] = ()  # point masses, counted in every batch
    set_aside: tuple[float, ...] = ()  # the atoms that are left out of the body
    scale: AsinhScale = AsinhScale()  # noqa: RUF009
    step: float = 0.0  # of a measurement's grid, where that is coarser than its decimal places show
    size: float = 0.0  # a measurement's values are compared as ratios from this size up; 0 if it has no such history
    symbol: str | None = None  # the currency or percent sign on a measurement's cells
    unit: DateUnit = "text"
    day_first: bool | None = None  # for dates such as 03/04/2024
    valid: tuple[float, float] | None = None  # the range of a date part, such as 1 to 12

    @property
    def tracked(self) -> int:
        return len(self.labels) + len(self.atoms)

    def on_ratio_scale(self, values: Array) -> Array:
        return np.arcsinh(values / self.size)

    def from_ratio_scale(self, transformed: Array) -> Array:
        return self.size * np.sinh(transformed)

    def facets(self) -> list[str]:
        """The parts of a ColumnProfile that this role uses."""
        if self.role == "ignored":
            return []
        names = ["presence"]
        if self.role == "measurement":
            names.append("measures")
        if self.role == "date":
            names.append("dates")
        if self.role in WRITTEN_ROLES:
            names.append("form")
        return names

    def used(self, profile: ColumnProfile) -> list[Facet]:
        return [getattr(profile, name) for name in self.facets()]


class Segmenting(NamedTuple):
    """The labels of a column that are each followed on their own, and whether the user has `chosen` it."""

    labels: tuple[str, ...] = ()
    chosen: bool = False


PairKind = Literal["association", "order", "filling", "unique"]


class ColumnPair(NamedTuple):
    """For an order, `first` is never above `second`. For a filling, its label tells whether `second` is filled."""

    kind: PairKind
    first: str
    second: str

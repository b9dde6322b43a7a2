"""The maximum-entropy density of one column for any values of its inputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.arrays import Array
from maxentfit.io.tables.joint_tables import TableFacts
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.factors.factor import Factor, PlacedFactor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.fit_records import HeldOut, InputEffect
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_VERSION


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalDensity(ConditionalModel):
    """The density of the last of the `columns`, whose location, spread and shape follow the others."""

    columns: tuple[Column, ...]
    factor: Factor
    effects: tuple[InputEffect, ...]
    data: TableFacts
    held_out: HeldOut
    notes: tuple[str, ...] = ()
    roles: Mapping[str, str] = field(default_factory=dict)
    version: int = JOINT_VERSION

    def placed(self, cells: Array) -> Iterator[tuple[slice, PlacedFactor]]:
        return placed_blocks(self.factor, Parents(self.columns, list(cells)))

    def contents(self) -> dict[str, Any]:
        return {
            "format": CONDITIONAL_FORMAT,
            "version": self.version,
            "column": self.column,
            "given": self.inputs,
            "inputs": self.effects,
            "roles": self.roles,
            "data": self.data,
            "held_out": self.held_out,
            "notes": self.notes,
            "columns": self.columns,
            "factor": self.factor,
        }

    def __str__(self) -> str:
        return f"ConditionalDensity({self.column!r} given {self.inputs})"

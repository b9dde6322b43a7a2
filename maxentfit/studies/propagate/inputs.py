"""A simulation's inputs: some independent, and some that share a joint model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.support import Support

if TYPE_CHECKING:
    from maxentfit.joint.joint_model import Joint


@dataclass(frozen=True)
class InputSpace:
    """A point is a row of numbers in the order of `names`. A categorical input is a position among its labels."""

    independent: Mapping[str, Distribution]
    joint: Joint | None = None

    @cached_property
    def names(self) -> list[str]:
        return [*self.independent, *self._joint_names]

    @property
    def models(self) -> list[Distribution]:
        """Those of the independent inputs."""
        return list(self.independent.values())

    @cached_property
    def labels(self) -> dict[str, tuple[str, ...]]:
        if self.joint is None:
            return {}
        return {name: self.joint.labels(name) for name in self.joint.names if self.joint.labels(name)}

    @cached_property
    def indicators(self) -> dict[str, tuple[str, int]]:
        """Expressions see each label as a name, such as region.north, for an input and a position."""
        return {
            f"{name}.{label}": (name, position)
            for name, labels in self.labels.items()
            for position, label in enumerate(labels)
        }

    @cached_property
    def bounds(self) -> dict[str, Support]:
        """For every name that an expression may use."""
        bounds = {name: Support(*model.support()) for name, model in self.independent.items()}
        if self.joint is not None:
            bounds |= {name: self.joint.support(name) for name in self.joint.names if name not in self.labels}
        return bounds | dict.fromkeys(self.indicators, Support(0.0, 1.0))

    @cached_property
    def has_infinite_variance(self) -> bool:
        return not all(math.isfinite(model.var()) for model in self.models)

    def only(self, names: frozenset[str]) -> InputSpace:
        """A joint model stays whole if any of its columns is among the names."""
        independent = {name: model for name, model in self.independent.items() if name in names}
        return InputSpace(independent, None if names.isdisjoint(self._joint_names) else self.joint)

    def at_levels(self, levels: Array) -> Array:
        """The points at these cumulative probabilities, one row a point."""
        columns = [model.ppf(column) for model, column in zip(self.models, levels.T)]
        if self.joint is not None:
            drawn = self.joint.at_levels(levels[:, len(self.independent) :])
            columns += [self._as_numbers(name, drawn[name]) for name in self.joint.names]
        return np.column_stack(columns)

    def columns(self, points: Array) -> dict[str, Array]:
        """The points as expressions see them."""
        by_name = dict(zip(self.names, points.T))
        columns = {name: values for name, values in by_name.items() if name not in self.labels}
        for indicator, (name, position) in self.indicators.items():
            columns[indicator] = (by_name[name] == position).astype(float)
        return columns

    @property
    def _joint_names(self) -> Sequence[str]:
        return () if self.joint is None else self.joint.names

    def _as_numbers(self, name: str, values: Array) -> Array:
        if name not in self.labels:
            return np.asarray(values, dtype=float)
        positions = {label: float(position) for position, label in enumerate(self.labels[name])}
        return np.array([positions[label] for label in values])

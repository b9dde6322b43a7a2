"""What the user allows: the limits of each column, and the chance of a false alarm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Limits:
    """The sizes of change that matter. `min`, `max` and `max_missing` are hard limits, with no allowance for noise."""

    max_shift: float = 0.1
    max_out_of_range: float = 0.01
    max_implausible: float = 0.001
    max_missing_increase: float = 0.05
    max_atom_change: float = 0.05
    min: float = -math.inf
    max: float = math.inf
    max_missing: float = 1.0
    ignore: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Rules:
    """`alpha` bounds the chance of a false alarm over the whole table."""

    alpha: float = 0.02
    defaults: Limits = field(default_factory=Limits)
    columns: Mapping[str, Limits] = field(default_factory=dict)

    def limits(self, name: str) -> Limits:
        return self.columns.get(name, self.defaults)

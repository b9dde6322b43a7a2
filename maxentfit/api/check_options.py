"""What a check was asked for, whichever kind of baseline it is against."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from maxentfit.io.tables.table import Dialect


@dataclass(frozen=True)
class CheckOptions:
    """`column`, `weights` and `resolution` apply to fitted models only. `pictured` asks for what the reports draw."""

    rules: Any = None
    each: bool = False
    strict: bool = False
    column: str | None = None
    weights: Any = None
    resolution: float | None = None
    dialect: Dialect = field(default_factory=Dialect)
    pictured: bool = False

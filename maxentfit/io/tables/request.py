"""What a command asks of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.weights import FREQUENCY, WEIGHT_KINDS, WeighingCollector
from maxentfit.io.tables.observations import ROLES
from maxentfit.io.tables.table import Dialect


@dataclass(frozen=True)
class Request:
    """Which columns to read, and how.

    `preferred` is taken if it exists and no column is named.
    `bounded`, `tracked` and `degree` are passed to each Collector.
    """

    column: str | None = None
    weights: str | None = None
    lower: str | None = None
    upper: str | None = None
    by: str | None = None
    all_columns: bool = False
    preferred: str | None = None
    resolution: float | None = None
    dialect: Dialect = field(default_factory=Dialect)
    bounded: bool = False
    tracked: Sequence[Expression] = ()
    degree: int = 0
    event: str | None = None
    weight_kind: str | None = None

    def __post_init__(self) -> None:
        if (self.lower is None) != (self.upper is None):
            raise InputError(
                f"{option('lower')} and {option('upper')} go together. Give both; an empty cell is an open end."
            )
        ways_to_choose = [self.column is not None, self.lower is not None, self.all_columns]
        if ways_to_choose.count(True) > 1:
            raise InputError(
                f"give only one of {option('column')}, {option('all_columns')}, and {option('lower')} with"
                f" {option('upper')}."
            )
        if self.all_columns and self.by is not None:
            raise InputError(f"give {option('all_columns')} or {option('by')}, not both.")
        if self.weight_kind is not None:
            require_choice("kind of weights", self.weight_kind, WEIGHT_KINDS, option("weight_kind"))
            if self.weights is None:
                raise InputError(
                    f"{option('weight_kind')} says what the weights mean. Give them too, with {option('weights')}."
                )
        if self.event is not None and (self.lower is not None or self.all_columns):
            raise InputError(f"{option('event')} goes with one column of times. Name that with {option('column')}.")

    @property
    def roles(self) -> dict[str, str]:
        """The column of each role that is given."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    @property
    def names(self) -> list[str]:
        """Every name that the table may have."""
        return [name for name in (self.column, self.lower, self.by, self.preferred, *self.roles.values()) if name]

    def collector(self) -> Collector:
        if self.weights is None or self.weight_kind == FREQUENCY:
            return Collector(bounded=self.bounded, tracked=self.tracked, degree=self.degree)
        return WeighingCollector(self.weight_kind, bounded=self.bounded, tracked=self.tracked, degree=self.degree)

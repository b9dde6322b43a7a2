"""What a command asks of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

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
    `group` is a column and a label: if the table has that column, only the rows with that label are taken.
    `bounded`, `tracked`, `degree` and `series` are passed to each Collector.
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
    censored: str | None = None
    entry: str | None = None
    series: bool = False
    group: tuple[str, str] | None = None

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
        if self.event is not None and self.censored is not None:
            raise InputError(f"{option('event')} and {option('censored')} are opposites. Give one of them.")
        for role in self.roles.keys() & {"event", "censored"}:
            if self.lower is not None or self.all_columns:
                raise InputError(f"{option(role)} goes with one column of times. Name that with {option('column')}.")
        if self.entry is not None and self.all_columns:
            raise InputError(f"{option('entry')} goes with one column of values. Name that with {option('column')}.")

    @property
    def roles(self) -> dict[str, str]:
        """The column of each role that is given."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    @property
    def names(self) -> list[str]:
        """Every name that the table may have."""
        optional = [self.preferred, self.group and self.group[0]]
        return [name for name in (self.column, self.lower, self.by, *optional, *self.roles.values()) if name]

    def collector(self) -> Collector:
        is_weighed = self.weights is not None and self.weight_kind != FREQUENCY
        make = partial(WeighingCollector, self.weight_kind) if is_weighed else Collector
        return make(bounded=self.bounded, tracked=self.tracked, degree=self.degree, series=self.series)

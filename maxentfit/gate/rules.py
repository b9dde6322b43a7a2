"""What the user decides: roles, limits and requirements of their own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from maxentfit.core.expressions.tree import Expression
from maxentfit.gate.cell_keys import DateUnit

Role = Literal[
    "measurement", "category", "flag", "constant", "code", "id", "date", "date part", "text", "empty", "ignored"
]
ROLES: tuple[Role, ...] = get_args(Role)


class RuleDate(NamedTuple):
    """A date in a rule, with the first and the last moment that it covers, in days since 1970."""

    text: str
    first: float
    last: float


class Age(NamedTuple):
    text: str
    days: float


@dataclass(frozen=True)
class Limits:
    """The rules of one column.

    The five sizes of change apply as they stand to a fitted model. A baseline learns its own, and uses only those that
    are named in `given`. The rules from `min` to `unique` make no allowance for noise. A `min` or `max` that is a date
    is kept as `earliest` or `latest`, and `date_unit` says how the column writes its dates.
    """

    max_shift: float = 0.1
    max_out_of_range: float = 0.01
    max_implausible: float = 0.001
    max_missing_increase: float = 0.05
    max_atom_change: float = 0.05
    min: float = -math.inf
    max: float = math.inf
    earliest: RuleDate | None = None
    latest: RuleDate | None = None
    max_age: Age | None = None
    max_missing: float = 1.0
    pattern: str | None = None
    allowed: frozenset[str] | None = None
    unique: bool = False
    role: Role | None = None
    tolerance: float = 1.0  # multiplies every limit that a baseline has learned
    skip: frozenset[str] = frozenset()  # kinds of finding to leave out
    warn: frozenset[str] = frozenset()  # kinds of finding that only warn
    ignore: bool = False
    optional: bool = False
    given: frozenset[str] = frozenset()
    date_unit: DateUnit = "text"

    @property
    def needs_dates(self) -> bool:
        return any((self.earliest, self.latest, self.max_age))

    @property
    def ignores(self) -> bool:
        return self.ignore or self.role == "ignored"

    @property
    def rules_missing(self) -> bool:
        """Whether the user's limit on missing values replaces the learned one."""
        return bool(self.given & {"max_missing", "max_missing_increase"})


class Requirement(NamedTuple):
    """A condition that every row must meet, such as `total >= fare + tip`."""

    text: str
    expression: Expression


@dataclass(frozen=True)
class Rules:
    """`alpha` bounds the chance that sampling noise alone raises an alarm anywhere in the table.

    `unique` holds keys, each of one or more columns. `now` is in days since 1970, and only `max_age` uses it.
    """

    alpha: float = 0.02
    defaults: Limits = field(default_factory=Limits)
    columns: Mapping[str, Limits] = field(default_factory=dict)
    min_rows: int | None = None
    max_rows: int | None = None
    max_duplicates: float | None = None
    require: Sequence[Requirement] = ()
    unique: Sequence[tuple[str, ...]] = ()
    now: float = math.nan
    notes: Sequence[str] = ()

    @property
    def named_columns(self) -> list[str]:
        """The columns that a rule needs read, whether or not the baseline has them."""
        named = [name for name, limits in self.columns.items() if not limits.ignore]
        named += [name for key in self.unique for name in key]
        return named + [name for rule in self.require for name in sorted(rule.expression.names())]

    def limits(self, name: str) -> Limits:
        return self.columns.get(name, self.defaults)

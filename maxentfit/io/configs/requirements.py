"""The conditions, dates and ages of a rules file. Each is held against what its columns hold, or is refused."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_condition
from maxentfit.core.expressions.tree import COMPARISONS, CONDITIONS, Expression, apply
from maxentfit.core.samples.blocks import ColumnKind
from maxentfit.gate.cell_keys import SECONDS_A_DAY, DateUnit, date_unit_of
from maxentfit.gate.conditions import measured_names
from maxentfit.gate.rules import Age, Requirement, RuleDate
from maxentfit.io.tables.cell_parsing import POINT, read_duration
from maxentfit.io.tables.dates import is_date, read_date

_ISO_DATE = re.compile(r"(?P<period>[0-9]{4}-[0-9]{2}(?:-[0-9]{2})?)(?P<time>[ T].+)?")
_FRACTION = re.compile(r"[0-9]+/[0-9]+")  # 1000/12 is no month
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_HELD = {"number": "numbers", "date": "dates", "text": "text", "blank": "nothing", "group": "a group of rows"}


class Contents(NamedTuple):
    """What a name in the rules stands for. Numbers that stand for dates have a `date_unit` too.

    Nothing is known yet of a blank column, so it takes any rule.
    """

    kind: ColumnKind | Literal["group"] = "blank"
    date_unit: DateUnit | None = "text"
    in_percent: bool = False

    def refusal(self, name: str, needed: str) -> InputError:
        may_be_dates = needed == "dates" and self.kind == "number"
        remedy = "If they are dates such as 20240331, give it 'role: date'" if may_be_dates else "Correct the rule"
        return InputError(f"it needs {needed}, and {shorten(name)} holds {_HELD[self.kind]}. {remedy}.")


def is_written_as_date(value: Any) -> bool:
    """Also an impossible one such as 2024-02-30, which must not be taken for a subtraction."""
    text = str(value).strip()
    return not _FRACTION.fullmatch(text) and (_ISO_DATE.fullmatch(text) is not None or is_date(text))


def as_rule_date(value: Any) -> RuleDate:
    text = str(value).strip()
    written, moment = _ISO_DATE.fullmatch(text), read_date(text, day_first=False)
    if written is None or moment is None:
        raise InputError(f"{shorten(text)} must be a real date, written like 2024-03-31, 2024-03 or 2024-03-31 18:00.")
    if written["time"]:
        return RuleDate(text, _days(moment), _days(moment))
    period = np.datetime64(written["period"])
    following = period + np.ones((), dtype=f"timedelta64[{np.datetime_data(period.dtype)[0]}]")
    return RuleDate(text, _days(moment), math.nextafter(_days(following), -math.inf))


def _days(moment: Any) -> float:
    return float((np.datetime64(moment, "us") - np.datetime64(0, "us")) / np.timedelta64(1, "D"))


def as_age(value: Any) -> Age:
    text = str(value).strip()
    if isinstance(value, datetime.timedelta):
        seconds = value.total_seconds()
    else:
        duration = read_duration(re.sub(r"(?<=[\d ])d$", "days", re.sub(r"(?<=[\d ])w\b", "weeks", text)))
        seconds = (duration and duration.with_mark(POINT)) or 0
    if not 0 < seconds < math.inf:
        raise InputError(f"{shorten(text)} is not a length of time. Write, say, 90min, 12h, 3d or 2w.")
    return Age(text, seconds / SECONDS_A_DAY)


def as_requirement(text: Any, columns: Collection[str], contents: Callable[[str], Contents]) -> Requirement:
    parsed = parse_condition(text, columns)
    try:
        condition = _as_condition(_applied(parsed, contents))
        for name in sorted(condition.names()):
            kind = contents(name).kind
            if kind == "group" or (kind == "text" and name in measured_names(condition)):
                raise contents(name).refusal(name, "a column" if kind == "group" else "numbers or dates")
    except InputError as error:
        raise InputError(f"{shorten(text)}: {error}") from None
    return Requirement(str(text), condition)


def _as_condition(node: Expression) -> Expression:
    if not node.names() or not any(part.op in CONDITIONS for part in node.walk()):
        raise InputError("each part must compare columns, as 'total >= fare + tip' does.")
    return node if node.op in CONDITIONS else apply(">", node, 0)  # a sum is "or", and a product is "and"


def _applied(node: Expression, contents: Callable[[str], Contents]) -> Expression:
    """The tree in the form that `Violations` takes."""
    if node.op == "text":
        raise InputError(
            f"{shorten(node.name)} can only be compared with a column. Put a column's name in `backticks`."
        )
    if node.op == "missing" and node.args[0].op != "name":
        raise InputError("missing() takes the name of a column.")
    if node.op in COMPARISONS:
        left, right = node.args
        if left.op == "name" and not right.args:
            return _comparison(node.op, left, right, contents)
        if right.op == "name" and not left.args:
            return _comparison(_MIRRORED[node.op], right, left, contents)
    parts = tuple(_applied(part, contents) for part in node.args)
    return node._replace(args=tuple(map(_as_condition, parts)) if node.op in ("and", "or", "not") else parts)


def _comparison(op: str, column: Expression, other: Expression, contents: Callable[[str], Contents]) -> Expression:
    """Of a column with a text, a number or another column."""
    held = contents(column.name)
    if other.op == "text":
        if op in ("==", "!=") and (held.date_unit is None or not is_written_as_date(other.name)):
            return apply(op, column, other)
        if held.date_unit is None:
            raise held.refusal(column.name, "dates" if is_written_as_date(other.name) else "== or != for text")
        return _with_span(op, _as_days(column, held), as_rule_date(other.name))
    if other.is_number:
        if held.kind == "date" and date_unit_of(np.array([other.value])) is not None:
            raise InputError(f"{shorten(column.name)} holds dates. Write the other side like '2024-03-31'.")
        return apply(op, column, other)
    theirs = contents(other.name)
    if {held.kind, theirs.kind} == {"date", "number"}:
        for side, found in ((column, held), (other, theirs)):
            if found.date_unit is None:
                raise found.refusal(side.name, "dates")
        return apply(op, _as_days(column, held), _as_days(other, theirs))
    return apply(op, column, other)


def _as_days(column: Expression, held: Contents) -> Expression:
    return Expression("days", (column,), name=str(held.date_unit))


def _with_span(op: str, days: Expression, span: RuleDate) -> Expression:
    if op in ("==", "!="):
        within = apply("and", apply(">=", days, span.first), apply("<=", days, span.last))
        return within if op == "==" else apply("not", within)
    return apply(op, days, span.first if op in ("<", ">=") else span.last)

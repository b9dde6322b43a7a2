"""The user's own rules. They are exact, and hold against any kind of baseline."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import Blame, EmptyCells, LabelledAs, Outside, WrongType
from maxentfit.gate.cell_keys import day_text, numbers_as_days
from maxentfit.gate.checks.whole_table import duplicate_rows
from maxentfit.gate.conditions import SpeltMissing, Unmatched, Violations, measured_names
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.digests.unique_keys import UniqueKey
from maxentfit.gate.rules import Age, Limits, Rules
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import counted, figure, how_many, listed, percent

_EXACT_RULES = {"min", "max", "max_age", "max_missing", "pattern", "allowed", "unique"}
# No time zone is a whole day ahead. A later date, such as 9999-12-31, is no sign that the data is fresh.
_MOST_DAYS_AHEAD = 1


def rule_tests(rules: Rules, names: Collection[str]) -> list[Blame]:
    """The tests whose rows must be counted as the data is read."""
    tests: list[Blame] = [Violations(rule.expression) for rule in rules.require]
    for name in names:
        limits = rules.limits(name)
        if limits.min > -math.inf:
            tests.append(Outside(name, least=limits.min))
        if limits.max < math.inf:
            tests.append(Outside(name, most=limits.max))
        if limits.allowed is not None:
            tests.append(LabelledAs(name, limits.allowed, among=False))
        if limits.pattern is not None:
            tests.append(Unmatched(name, limits.pattern))
        tests += _spelt_missing(name, limits)
        if limits.needs_dates:
            tests += [WrongType(name, limits.date_unit), *_date_bounds(name, limits)]
    return tests


def _spelt_missing(name: str, limits: Limits) -> list[SpeltMissing]:
    has_labels = limits.allowed is not None or limits.pattern is not None
    return [SpeltMissing(name, limits.allowed, limits.pattern)] if has_labels and not limits.rules_missing else []


def dated_columns(rules: Rules) -> list[str]:
    compared = [name for rule in rules.require for name in measured_names(rule.expression)]
    return compared + [name for name, limits in rules.columns.items() if limits.needs_dates]


def unique_keys(rules: Rules, names: Collection[str]) -> list[tuple[str, ...]]:
    alone = [(name,) for name in names if rules.limits(name).unique and not rules.limits(name).ignore]
    return list(dict.fromkeys([*alone, *rules.unique]))


def check_absent(name: str, rules: Rules) -> Iterator[Finding]:
    limits = rules.limits(name)
    if name in rules.columns and limits.given & _EXACT_RULES and not limits.optional and not limits.ignore:
        yield Finding("fail", "rule", (name,), "its rules cannot be checked, since the column is absent")


def check_bounds(name: str, digest: BatchDigest, rules: Rules) -> Iterator[Finding]:
    column, limits = digest.columns[name], rules.limits(name)
    if _has_own_bounds(name, rules) and column.text_count == column.filled > 0:
        yield Finding("fail", "rule", (name,), "its bounds cannot be checked, since it has no numbers", WrongType(name))
    yield from broken_bounds(
        name, name, limits, column.filled, column.missing, lambda blame: digest.tallies.get(blame, 0)
    )


def _has_own_bounds(name: str, rules: Rules) -> bool:
    """Those of the defaults are for whichever columns hold numbers."""
    limits, defaults = rules.limits(name), rules.defaults
    return limits.min not in (defaults.min, -math.inf) or limits.max not in (defaults.max, math.inf)


def broken_bounds(
    name: str, column: str, limits: Limits, filled: float, missing: float, count: Callable[[Outside], float]
) -> Iterator[Finding]:
    """`name` is the column, or a group of its rows. `count` says how many of the values lie outside a bound."""
    if missing > limits.max_missing * (filled + missing):
        share = percent(missing / (filled + missing))
        what = f"{share} of the values are missing, above the limit of {percent(limits.max_missing)}"
        yield Finding("fail", "missing", (name,), what, EmptyCells(column))
    bounds = (
        (Outside(column, least=limits.min), f"below the minimum of {figure(limits.min)}"),
        (Outside(column, most=limits.max), f"above the maximum of {figure(limits.max)}"),
    )
    for blame, side in bounds:
        if count(blame):
            yield Finding("fail", "range", (name,), f"{how_many(count(blame), filled)} out of range: {side}", blame)


def check_values(name: str, digest: BatchDigest, rules: Rules) -> Iterator[Finding]:
    column, limits = digest.columns[name], rules.limits(name)
    if limits.allowed is not None:
        blame = LabelledAs(name, limits.allowed, among=False)
        if digest.tallies[blame]:
            subject = how_many(digest.tallies[blame], column.filled)
            what = f"{subject} not among the allowed labels{_examples(column, blame)}"
            yield Finding("fail", "rule", (name,), what, blame)
    if limits.pattern is not None:
        unmatched = Unmatched(name, limits.pattern)
        if digest.tallies[unmatched]:
            what = f"{how_many(digest.tallies[unmatched], column.filled)} not of the pattern {limits.pattern}"
            yield Finding("fail", "rule", (name,), what, unmatched)
    for spelt in _spelt_missing(name, limits):
        if digest.tallies[spelt]:
            # Among codes of two capitals, NA is most likely one of them. Elsewhere it most likely is a gap.
            is_code = column.written_na and spelt.breaks("NA")
            what = (
                f"{how_many(digest.tallies[spelt], digest.rows, 'cell')} spelt as missing, as NA is, and as written"
                f" not {'of the pattern' if limits.allowed is None else 'among the allowed labels'}."
                " Allow that spelling, or give max_missing"
            )
            yield Finding("fail" if is_code else "warn", "rule", (name,), what, spelt)
    if limits.needs_dates:
        yield from _check_dates(name, digest, limits, rules.now)


def _check_dates(name: str, digest: BatchDigest, limits: Limits, now: float) -> Iterator[Finding]:
    column, undated = digest.columns[name], WrongType(name, limits.date_unit)
    if digest.tallies[undated] == column.filled:
        if column.filled or limits.max_age is not None:
            yield Finding("fail", "rule", (name,), "its rules cannot be checked, since it has no dates", undated)
        return
    for blame, side in _date_bounds(name, limits).items():
        if digest.tallies[blame]:
            what = f"{how_many(digest.tallies[blame], column.filled)} out of range: {side}"
            yield Finding("fail", "range", (name,), what, blame)
    if limits.max_age is not None:
        yield from _check_age(name, column, limits, limits.max_age, now)


def _date_bounds(name: str, limits: Limits) -> dict[Blame, str]:
    bounds: dict[Blame, str] = {}
    if limits.earliest is not None:
        blame = Outside(name, least=limits.earliest.first, unit=limits.date_unit)
        bounds[blame] = f"before the minimum of {limits.earliest.text}"
    if limits.latest is not None:
        blame = Outside(name, most=limits.latest.last, unit=limits.date_unit)
        bounds[blame] = f"after the maximum of {limits.latest.text}"
    return bounds


def _check_age(name: str, column: ColumnDigest, limits: Limits, age: Age, now: float) -> Iterator[Finding]:
    """Dates without times are counted from the end of their day."""
    unit = limits.date_unit
    bins = column.days.bins if unit == "text" else column.numbers.bins
    lows, highs = (ends if unit == "text" else numbers_as_days(ends, unit) for ends in (bins.lows, bins.highs))
    past = highs[lows <= now + _MOST_DAYS_AHEAD]
    oldest_allowed = now - age.days - (0 if np.any(past % 1) else 1)
    if len(past) and past.max() < oldest_allowed:
        what = f"the newest date is {day_text(past.max())}, which is older than the max_age of {age.text}"
        yield Finding("fail", "rule", (name,), what, Outside(name, least=oldest_allowed, unit=unit))


def unjudged_cells(digest: BatchDigest, rules: Rules) -> Iterator[str]:
    """Notes on the filled cells that a rule has passed over, since they are not of the type that it needs."""
    compared = {name for rule in rules.require for name in measured_names(rule.expression)}
    for name, column in digest.columns.items():
        limits = rules.limits(name)
        if limits.needs_dates:
            count, needed = digest.tallies[WrongType(name, limits.date_unit)], "date"
        elif _has_own_bounds(name, rules):
            count, needed = column.text_count, "number"
        else:
            count, needed = column.text_count - column.days.bins.total if name in compared else 0, "number or date"
        if 0 < count < column.filled:
            yield f"In {shorten(name)}, {how_many(count, column.filled)} not judged by the rules that need a {needed}."


def _holds_only_text(column: ColumnDigest) -> bool:
    return column.filled > 0 and not column.numbers.bins.total and not column.days.bins.total


def _examples(column: ColumnDigest, blame: LabelledAs) -> str:
    labels = [label for label in sorted(column.labels() or ()) if label not in blame.labels]
    return f": {listed(labels)}" if labels else ""


def check_table_rules(digest: BatchDigest, rules: Rules, absent: Collection[str]) -> Iterator[Finding]:
    if rules.min_rows is not None and digest.rows < rules.min_rows:
        yield Finding(
            "fail", "rows", (), f"the batch has {counted(digest.rows, 'row')}, and min_rows is {rules.min_rows:,}"
        )
    if rules.max_rows is not None and digest.rows > rules.max_rows:
        yield Finding(
            "fail", "rows", (), f"the batch has {counted(digest.rows, 'row')}, and max_rows is {rules.max_rows:,}"
        )
    duplicates = digest.repeats.repeats
    if rules.max_duplicates is not None and duplicates > rules.max_duplicates * digest.rows:
        what = (
            f"{how_many(duplicates, digest.rows, 'row')} a copy of an earlier row,"
            f" above the limit of {percent(rules.max_duplicates)}"
        )
        yield Finding("fail", "duplicates", (), what, duplicate_rows(digest))
    for columns, key in digest.unique_keys.items():
        lacking = [name for name in columns if name in absent]
        if not lacking and key.repeats:
            yield _repeated(key)
        elif columns in rules.unique and not all(rules.limits(name).optional for name in lacking):
            what = f"the key {listed(columns)} cannot be checked, since the batch lacks {listed(lacking)}"
            yield Finding("fail", "rule", tuple(lacking), what)
    for rule in rules.require:
        blame = Violations(rule.expression)
        names = tuple(sorted(sorted(rule.expression.names()), key=rule.text.find))
        # A row that lacks a value is not judged, so a rule on a column without numbers could never fail.
        without_numbers = [name for name in measured_names(rule.expression) if _holds_only_text(digest.columns[name])]
        unusable = [name for name in names if name in absent or name in without_numbers]
        if not all(name in absent and rules.limits(name).optional for name in unusable):
            cause = "it has no numbers or dates in" if without_numbers else "the batch lacks"
            what = f"the rule {rule.text} cannot be checked, since {cause} {listed(unusable)}"
            yield Finding("fail", "rule", tuple(unusable), what)
        elif digest.tallies[blame]:
            what = f"{how_many(digest.tallies[blame], digest.rows, 'row')} in breach of the rule {rule.text}"
            yield Finding("fail", "rule", names, what, blame)


def _repeated(key: UniqueKey) -> Finding:
    noun, whole = ("value", "a column") if len(key.columns) == 1 else ("row", "a key")
    what = f"{how_many(key.repeats, key.rows, noun)} a repeat, in {whole} that must be unique"
    if not key.is_complete:
        what = f"at least {what}; there are too many to count or list them all"
    return Finding("fail", "rule", key.columns, what, key.blame)

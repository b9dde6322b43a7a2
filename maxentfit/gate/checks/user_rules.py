"""The user's own rules. They are exact, and hold against any kind of baseline."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator

from maxentfit.gate.blame import Blame, EmptyCells, LabelledAs, Outside, Repeats, Violations
from maxentfit.gate.checks.whole_table import duplicate_rows
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.rules import Limits, Rules
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import counted, figure, how_many, listed, percent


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
    return tests


def check_bounds(name: str, digest: BatchDigest, limits: Limits) -> Iterator[Finding]:
    column = digest.columns[name]
    return broken_bounds(name, name, limits, column.filled, column.missing, lambda blame: digest.tallies.get(blame, 0))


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


def check_values(name: str, digest: BatchDigest, limits: Limits) -> Iterator[Finding]:
    column = digest.columns[name]
    if limits.allowed is not None:
        blame = LabelledAs(name, limits.allowed, among=False)
        if digest.tallies[blame]:
            subject = how_many(digest.tallies[blame], column.filled)
            what = f"{subject} not among the allowed labels{_examples(column, blame)}"
            yield Finding("fail", "rule", (name,), what, blame)
    if limits.unique and column.repeats.repeats:
        what = f"{how_many(column.repeats.repeats, column.filled)} a repeat, in a column that must be unique"
        yield Finding("fail", "rule", (name,), what, Repeats((name,), column.repeats.repeated_keys(), whole_rows=False))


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
    for rule in rules.require:
        blame = Violations(rule.expression)
        names = tuple(sorted(rule.expression.names(), key=rule.text.find))
        # A row that lacks a value is not judged, so a rule on a column without numbers could never fail.
        unusable = [name for name in names if name in absent or _holds_only_text(digest.columns[name])]
        if not all(name in absent and rules.limits(name).optional for name in unusable):
            what = f"the rule {rule.text} cannot be checked, since it has no numbers or dates in {listed(unusable)}"
            yield Finding("fail", "rule", tuple(unusable), what)
        elif digest.tallies[blame]:
            what = f"{how_many(digest.tallies[blame], digest.rows, 'row')} in breach of the rule {rule.text}"
            yield Finding("fail", "rule", names, what, blame)

"""Which checks each role gets, and which finding speaks for a column when several describe one fault."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from maxentfit.gate.checks import date_checks, extreme_values, labels, point_masses, presence, shifts, text_forms
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.history.measuring import FEWEST_VALUES
from maxentfit.gate.history.specs import LABELLED_ROLES
from maxentfit.gate.verdict import Finding, gravest
from maxentfit.gate.wording import counted

Check = Callable[[ColumnCase], Iterable[Finding]]


def check_column(case: ColumnCase, expects_progress: bool) -> list[Finding]:
    """`expects_progress` is false for a batch that is known to be an old one."""
    findings = _unskipped(case, presence.check_type, presence.check_missing)
    if case.spec.role == "empty" and case.filled:
        return [
            case.finding("warn", "missing", f"the column has always been empty, and now has {counted(case.filled)}")
        ]
    if case.profile.presence.strays >= case.filled / 2:
        return findings
    role = case.spec.role
    if role == "measurement":
        return findings + _check_measurement(case)
    if role in LABELLED_ROLES:
        return findings + _first_failure(case, labels.check_labels, labels.check_spelling)
    if role == "id":
        checks = (presence.check_variety, text_forms.check_form, text_forms.check_uniqueness, labels.check_spelling)
        return findings + _first_failure(case, *checks)
    if role == "code":
        return findings + _first_failure(case, presence.check_variety, text_forms.check_form, labels.check_spelling)
    if role == "text":
        return findings + _first_failure(case, presence.check_variety, text_forms.check_form)
    if role == "date":
        progress = [date_checks.check_progress] if expects_progress else []
        return findings + _first_failure(
            case, date_checks.check_date_format, date_checks.check_far_dates, *progress, presence.check_variety
        )
    return findings + _first_failure(case, date_checks.check_date_part, presence.check_variety)


def why_not_in_full(case: ColumnCase) -> str | None:
    if case.spec.role == "empty":
        return "the history has no values to compare with"
    if not case.filled:
        return "it has no values"
    if case.profile.presence.strays >= case.filled / 2:
        return "its values are not of the usual type"
    if case.filled < FEWEST_VALUES:
        return f"too few rows ({case.filled}) to test its distribution; single values were checked"
    if case.spec.role == "measurement" and math.isnan(case.typical.level) and case.profile.measures.body:
        return "the history has too few values to test its distribution; single values were checked"
    return None


def _check_measurement(case: ColumnCase) -> list[Finding]:
    plain_faults = _unskipped(case, presence.check_symbol, point_masses.check_stuck)
    if plain_faults:
        return plain_faults
    body = _unskipped(case, shifts.check_body)
    if any(finding.kind == "units" for finding in body):
        return body
    # Single bad values come first: they have lines, and they may be all that has moved the body.
    singles = _unskipped(case, extreme_values.check_extremes)
    sentinels = [finding for finding in singles if finding.kind == "sentinel"]
    heaps = [] if sentinels else gravest(_unskipped(case, point_masses.check_heaps))
    if _any_fails(heaps) and not _any_fails(body):
        return heaps
    if _any_fails(singles):
        return singles
    summaries = [*heaps, *body, *_unskipped(case, point_masses.check_precision, point_masses.check_fallen_atoms)]
    if not _any_fails(summaries):
        # Odd values that have their own warning also make a heap or a longer tail.
        side_effects = ("atom", "tail") if singles else ()
        summaries = [finding for finding in (*body, *summaries) if finding.kind not in side_effects]
    return singles + gravest(summaries)


def _unskipped(case: ColumnCase, *checks: Check) -> list[Finding]:
    """A kind that the rules skip must not hide the findings that it would have spoken for."""
    return [finding for check in checks for finding in check(case) if finding.kind not in case.limits.skip]


def _first_failure(case: ColumnCase, *checks: Check) -> list[Finding]:
    """The findings of the first check that fails, or else every warning."""
    warnings = []
    for check in checks:
        findings = _unskipped(case, check)
        if _any_fails(findings):
            return findings
        warnings += findings
    return warnings


def _any_fails(findings: Iterable[Finding]) -> bool:
    return any(finding.fails for finding in findings)

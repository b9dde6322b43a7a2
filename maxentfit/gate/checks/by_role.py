"""Which figures and checks each role gets, and which finding speaks for a column when several describe one fault."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable

from maxentfit.gate.checks import date_checks, extreme_values, labels, point_masses, presence, shifts, text_forms
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory
from maxentfit.gate.checks.grading import Figure
from maxentfit.gate.history.measuring import FEWEST_VALUES
from maxentfit.gate.history.specs import LABELLED_ROLES
from maxentfit.gate.verdict import Finding, gravest
from maxentfit.gate.wording import counted

Check = Callable[[ColumnCase], Iterable[Finding]]

_FIGURES: dict[str, tuple[Callable[[ColumnHistory], dict[str, Figure]], ...]] = {
    "measurement": (shifts.figures, extreme_values.figures, point_masses.figures),
    **dict.fromkeys(LABELLED_ROLES, (labels.figures, text_forms.spelling_figures)),
    **dict.fromkeys(("id", "code"), (text_forms.figures, text_forms.spelling_figures)),
    "text": (text_forms.figures,),
    "date": (text_forms.figures, date_checks.figures),
}
_CHECKS: dict[str, tuple[Check, ...]] = {
    **dict.fromkeys(LABELLED_ROLES, (labels.check_labels, text_forms.check_spelling)),
    "id": (presence.check_variety, text_forms.check_form, text_forms.check_uniqueness, text_forms.check_spelling),
    "code": (presence.check_variety, text_forms.check_form, text_forms.check_spelling),
    "text": (presence.check_variety, text_forms.check_form),
    "date": (date_checks.check_date_format, date_checks.check_far_dates, presence.check_variety),
    "date part": (date_checks.check_date_part, presence.check_variety),
}


def figures_of(column: ColumnHistory) -> dict[Hashable, Figure]:
    makers = (presence.figures, *_FIGURES.get(column.spec.role, ()))
    return {name: figure for make in makers for name, figure in make(column).items()}


def check_column(case: ColumnCase, first: Iterable[Check] = ()) -> list[Finding]:
    """The checks in `first` come before those of the role."""
    if case.spec.role == "empty" and case.filled:
        what = f"the column has always been empty, and now has {counted(case.filled)}"
        return [case.finding("warn", "missing", what)]
    findings = _unskipped(case, presence.check_type, presence.check_missing)
    if case.profile.presence.strays >= case.filled / 2:
        return findings
    if case.spec.role == "measurement":
        return findings + _check_measurement(case)
    return findings + _first_failure(case, *first, *_CHECKS.get(case.spec.role, ()))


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
    plain_faults = _unskipped(case, presence.check_symbol, presence.check_stuck)
    if plain_faults:
        return plain_faults
    # Single bad values come first: they have lines, and they may be all that has moved the body.
    body, singles = _unskipped(case, shifts.check_body), _unskipped(case, extreme_values.check_extremes)
    sentinels = [finding for finding in singles if finding.kind == "sentinel"]
    if any(finding.kind == "units" for finding in body):
        return body + sentinels
    atoms = _unskipped(case, point_masses.check_atoms)
    heaps = [] if sentinels else gravest(finding for finding in atoms if finding.blame is not None)
    if _any_fails(heaps) and not _any_fails(body):
        return heaps
    if _any_fails(singles):
        return singles
    fallen = [finding for finding in atoms if finding.blame is None]
    summaries = [*heaps, *body, *_unskipped(case, point_masses.check_precision), *fallen]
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

"""The words that every report of `check` shares."""

from __future__ import annotations

from itertools import groupby

from maxentfit.gate.verdict import FileVerdicts, Finding, Verdict
from maxentfit.gate.wording import counted

WHOLE_TABLE = "(whole table)"
ACCEPTING = "If a change is real, accept it with this command. Leave out the --accept of any finding that is a fault:"
_LINES_SHOWN = 8
_FILES_NAMED = 3


def verdicts_in(result: Verdict | FileVerdicts) -> list[Verdict]:
    """The worst first: files that could not be read, and then by their numbers of failures and of warnings."""
    if isinstance(result, Verdict):
        return [result]

    def gravity(verdict: Verdict) -> tuple[bool, int, int]:
        return not verdict.columns, sum(finding.fails for finding in verdict.findings), len(verdict.findings)

    return sorted(result.by_file.values(), key=gravity, reverse=True)


def headline(result: Verdict | FileVerdicts) -> str:
    if isinstance(result, FileVerdicts):
        failed = sum(1 for verdict in result.by_file.values() if not verdict.passed)
        files = counted(len(result.by_file), "file")
        return f"FAILED: {failed} of {files}" if failed else f"Passed: {files}"
    failures = sum(1 for finding in result.findings if finding.fails)
    counts = {"failure": failures, "warning": len(result.findings) - failures}
    found = " and ".join(counted(count, noun) for noun, count in counts.items() if count) or "no findings"
    return (
        f"{'Passed' if result.passed else 'FAILED'}: {found} in {counted(result.rows, 'row')} of {batch_name(result)}"
    )


def batch_name(verdict: Verdict) -> str:
    return ", ".join(verdict.files) if len(verdict.files) <= _FILES_NAMED else counted(len(verdict.files), "file")


def subject(finding: Finding) -> str:
    return ", ".join(finding.columns) or WHOLE_TABLE


def sentence(finding: Finding) -> str:
    return f"{finding.message[:1].upper()}{finding.message[1:]}."


def lines_text(finding: Finding, with_files: bool = False) -> str:
    """Such as "12, 40, ..."; empty if the finding blames no rows."""
    parts = []
    for file, places in groupby(finding.places[:_LINES_SHOWN], key=lambda place: place.file):
        lines = ", ".join(str(place.line) for place in places)
        parts.append(f"{lines} of {file}" if with_files else lines)
    has_more = len(finding.places) > _LINES_SHOWN
    return "; ".join(parts) + (", ..." if has_more else "")


def with_lines(finding: Finding, verdict: Verdict) -> str:
    """The finding's sentence, and then its lines."""
    if not finding.places:
        return sentence(finding)
    noun = "Line" if len(finding.places) == 1 else "Lines"
    return f"{sentence(finding)} {noun} {lines_text(finding, len(verdict.files) > 1)}".removesuffix(".") + "."


def column_result(verdict: Verdict, name: str) -> str:
    """One of fail, warn, unchecked and pass."""
    return verdict.level_of(name) or ("unchecked" if name in verdict.unchecked else "pass")

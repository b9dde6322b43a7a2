"""The result of `check` as Markdown, for a pull request or a job summary."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator

from maxentfit.core.errors import visible
from maxentfit.gate.verdict import FileVerdicts, Verdict
from maxentfit.gate.wording import counted
from maxentfit.report.findings import ACCEPTING, column_result, headline, lines_text, sentence, subject, verdicts_in

# Whatever could begin markup, a link, a formula or an emoji. An underscore inside a word cannot.
_MARKUP = re.compile(r"[\\`*\[\]|~$#!]|(?<![^\W_])_|_(?![^\W_])|:(?=//|[\w+-]+:)|(?<=www)\.")
# GitHub reads a mention even when it is escaped. A word joiner, which has no width, stops that.
_MENTION = re.compile(r"@(?=\w)")
# A comment on a pull request holds 65,536 characters.
_MOST_FINDINGS = 50
_MOST_NAMES = 100
# GitHub drops a job summary of more than 1 MiB. These leave room for the lines that say what was left out.
_BYTES_OF_DETAILS = 700_000
_BYTES_OF_HEADLINES = 250_000
_BYTES_OF_NOTES = 50_000


def markdown_report(result: Verdict | FileVerdicts) -> bytes:
    """The worst files in full, then the others in a line each, as far as there is room."""
    verdicts, are_files = verdicts_in(result), isinstance(result, FileVerdicts)
    details = _fitting((_section(verdict, are_files) for verdict in verdicts), _BYTES_OF_DETAILS)
    others = verdicts[len(details) :]
    headlines = _fitting((f"- {_text(headline(verdict))}" for verdict in others), _BYTES_OF_HEADLINES)
    notes = _fitting((f"Note: {_text(note)}" for note in result.notes), _BYTES_OF_NOTES)
    paragraphs = [f"## maxentfit check\n\n**{_text(headline(result))}**", *details]
    if others:
        paragraphs += [f"The JSON and the HTML page have the findings of {counted(len(others), 'more file')}."]
        paragraphs += ["\n".join(headlines)]
    paragraphs += notes
    if len(notes) < len(result.notes):
        paragraphs.append(f"The JSON has {counted(len(result.notes) - len(notes), 'more note')}.")
    return ("\n\n".join(paragraphs) + "\n").encode()


def _fitting(texts: Iterable[str], room: int) -> list[str]:
    """The first of them that fit in so many bytes."""
    kept = []
    for text in texts:
        room -= len(text.encode()) + len("\n\n")
        if room < 0:
            break
        kept.append(text)
    return kept


def _section(verdict: Verdict, has_heading: bool) -> str:
    heading = [f"### {_text(headline(verdict))}"] if has_heading else []
    return "\n\n".join([*heading, *_paragraphs(verdict)])


def _text(text: str) -> str:
    escaped = html.escape(_MARKUP.sub(r"\\\g<0>", visible(text)), quote=False)
    return _MENTION.sub("@&#8288;", escaped)


def _paragraphs(verdict: Verdict) -> Iterator[str]:
    if verdict.findings:
        rows = ["| Result | Column | Finding | Lines |", "|---|---|---|---|"]
        for finding in verdict.findings[:_MOST_FINDINGS]:
            cells = (subject(finding), sentence(finding), lines_text(finding, len(verdict.files) > 1))
            rows.append(f"| {'**FAIL**' if finding.fails else 'warn'} | {' | '.join(map(_text, cells))} |")
        yield "\n".join(rows)
    if len(verdict.findings) > _MOST_FINDINGS:
        yield f"The JSON and the HTML page have {len(verdict.findings) - _MOST_FINDINGS:,} more findings."
    if verdict.accept_command:
        # An indented block ends at no character that a name could hold.
        yield f"{_text(ACCEPTING)}\n\n    {visible(verdict.accept_command)}"
    passed = [name for name in verdict.columns if column_result(verdict, name) == "pass"]
    if passed:
        yield f"Passed: {_names(passed)}."
    if verdict.unchecked:
        yield f"Not checked in full: {_names([f'{name} ({reason})' for name, reason in verdict.unchecked.items()])}."


def _names(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return _text(", ".join(names[:_MOST_NAMES])) + more

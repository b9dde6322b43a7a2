"""The files that `check` writes beside its result, and the removal of those that an earlier run left."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from maxentfit.core.errors import InputError, UnreadableError
from maxentfit.core.writing import write_atomically

if TYPE_CHECKING:
    from maxentfit.api.check import Gate
    from maxentfit.gate.verdict import FileVerdicts, Verdict
    from maxentfit.io.tables.table import Dialect
    from maxentfit.io.tables.table_sources import TableSource

_HTML_SUFFIXES = (".html", ".htm")
_MARKDOWN_SUFFIXES = (".md", ".markdown")
_OWN_BEGINNINGS = (
    b"<?xml",
    b"<testsuite",
    b"<!DOCTYPE html>",
    b"## maxentfit check",
    b"file,line,",
    b"_file,",
    b"file,_line,",
)


def is_html(path: str) -> bool:
    """A name without a suffix, such as - or a job summary's, gets Markdown."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (*_HTML_SUFFIXES, *_MARKDOWN_SUFFIXES, ""):
        raise InputError(f"--report {path}: the name must end in .html or .md.")
    return suffix in _HTML_SUFFIXES


def require_apart(outputs: Sequence[str], inputs: Iterable[str]) -> None:
    """No output may replace an input, or another output."""
    taken = {os.path.realpath(path) for path in inputs if path != "-"}
    for path in outputs:
        if path != "-" and not _is_stream(path):
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{path} is named twice, and would be overwritten. Give each output a name of its own."
                )
            taken.add(os.path.realpath(path))


def remove_stale(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """An old report must not be read as today's. A file that is no report may be data named by mistake, and stays."""
    kept = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if path != "-" and not _is_stream(path) and os.path.isfile(path) and os.path.realpath(path) not in kept:
            with contextlib.suppress(OSError):  # the same cause will stop the writing, which names it
                if _is_report(path):
                    os.unlink(os.path.realpath(path))


def _is_stream(path: str) -> bool:
    """Such a name may lead to a log that stdout is being added to."""
    return os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/dev/null", "/proc/"))


def _is_report(path: str) -> bool:
    if path.lower().endswith((".xml", *_HTML_SUFFIXES, *_MARKDOWN_SUFFIXES)):
        return True
    with open(path, "rb") as stream:
        return stream.read(100).startswith(_OWN_BEGINNINGS)


def write_reports(result: Verdict | FileVerdicts, junit: str | None, reports: Iterable[str]) -> None:
    if junit:
        from maxentfit.report.junit import junit_xml

        write_atomically(junit, junit_xml(result))
    for path in reports:
        write_atomically(path, _report_bytes(path, result))


def report_unreadable(error: UnreadableError, junit: str | None, reports: Iterable[str]) -> None:
    """Those who read only the reports must learn why there is no result."""
    from maxentfit.gate.verdict import unreadable_verdict

    write_reports(unreadable_verdict(error), junit, reports)


def _report_bytes(path: str, result: Verdict | FileVerdicts) -> bytes:
    if is_html(path):
        from maxentfit.report.html_page import html_report

        return html_report(result)
    from maxentfit.report.markdown import markdown_report

    return markdown_report(result)


def bad_rows_bytes(result: Verdict | FileVerdicts, gate: Gate, tables: Sequence[TableSource]) -> Iterator[bytes]:
    """Every row that a failure blames, with all of its columns. The data is read once more for this."""
    from maxentfit.gate.digests.blamed_rows import blamed_rows
    from maxentfit.gate.verdict import Verdict
    from maxentfit.io.tables.table_sources import blocks_of, open_batch
    from maxentfit.report.bad_rows import bad_rows_csv, bad_rows_header

    tables = gate.as_learned(tables)
    if isinstance(result, Verdict):
        batches = [(result, tables)]
    else:
        batches = [(result.by_file[table.name], [table]) for table in tables if result.by_file[table.name].columns]
    planned = gate.plan.read_names
    names: dict[str, None] = {}
    for table in (table for _, members in batches for table in members):
        with open_batch(table, planned) as opened:
            names.update(dict.fromkeys(opened.names_as(planned)))
    yield bad_rows_header(list(names))
    for verdict, members in batches:
        failures = [finding for finding in verdict.findings if finding.fails and finding.blame is not None]
        if failures:
            blocks = blocks_of(members, list(dict.fromkeys([*names, *planned])))
            yield from bad_rows_csv(failures, blamed_rows(failures, blocks, gate.plan.samples.groups), list(names))


def with_accept_commands(
    result: Verdict | FileVerdicts, data: Sequence[str], baseline: str, rules: str | None, dialect: Dialect
) -> Verdict | FileVerdicts:
    """Each failed verdict with the command that would accept its findings. A broken rule cannot be accepted."""
    from maxentfit.gate.verdict import FileVerdicts

    flags = [] if rules is None else ["--rules", rules]
    for setting in dataclasses.fields(dialect):
        value, flag = getattr(dialect, setting.name), "--" + setting.name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(flag if value else f"--no-{setting.name}")
        elif value:
            flags += [f"{flag}={item}" for item in (value if setting.name == "missing" else [value])]

    def completed(verdict: Verdict, files: Sequence[str]) -> Verdict:
        accepts = [word for name in verdict.acceptable for word in ("--accept", name)]
        words = ["maxentfit", "baseline", *files, *flags, "--update", baseline, "-o", baseline, *accepts]
        return dataclasses.replace(verdict, accept_command=shlex.join(words)) if accepts else verdict

    if isinstance(result, FileVerdicts):
        return FileVerdicts({file: completed(verdict, [file]) for file, verdict in result.by_file.items()})
    return completed(result, data)

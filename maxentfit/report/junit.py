"""The result of `check` as JUnit XML, which CI systems display."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from maxentfit.core.errors import visible
from maxentfit.gate.verdict import FileVerdicts, Finding, Verdict
from maxentfit.report.findings import WHOLE_TABLE, batch_name, verdicts_in, with_lines

_COUNTED_TAGS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit_xml(result: Verdict | FileVerdicts) -> bytes:
    """One suite for each batch, and one test case for each column. JUnit has no warnings, so they are output."""
    root = ElementTree.Element("testsuites")
    for verdict in verdicts_in(result):
        suffix = f": {visible(batch_name(verdict))}" if isinstance(result, FileVerdicts) else ""
        suite = ElementTree.SubElement(root, "testsuite", name=f"maxentfit check{suffix}")
        group = f"maxentfit.check{suffix.replace('.', '_')}"  # Jenkins takes what follows the last dot for the class
        cases = {name: verdict.about(name) for name in [*verdict.columns, *verdict.unread]}
        cases.update({name: verdict.about(name) for finding in verdict.findings for name in finding.columns})
        for name, findings in cases.items():
            _add_case(suite, group, name, findings, verdict)
        of_the_table = [finding for finding in verdict.findings if not finding.columns]
        if of_the_table or verdict.row_counts is not None:
            _add_case(suite, group, WHOLE_TABLE, of_the_table, verdict)
        _add_counts(suite)
    _add_counts(root)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_case(suite: ElementTree.Element, group: str, name: str, findings: Sequence[Finding], verdict: Verdict) -> None:
    case = ElementTree.SubElement(suite, "testcase", classname=group, name=visible(name))
    failures = [finding for finding in findings if finding.fails]
    if failures:
        message = visible("; ".join(finding.message for finding in failures))
        failure = ElementTree.SubElement(case, "failure", message=message, type=failures[0].kind)
        failure.text = "\n".join(visible(with_lines(finding, verdict)) for finding in failures)
    elif name in verdict.unchecked:
        ElementTree.SubElement(case, "skipped", message=visible(verdict.unchecked[name]))
    warnings = [f"Warning: {visible(with_lines(finding, verdict))}" for finding in findings if not finding.fails]
    if warnings:
        ElementTree.SubElement(case, "system-out").text = "\n".join(warnings)


def _add_counts(element: ElementTree.Element) -> None:
    for attribute, tag in _COUNTED_TAGS.items():
        element.set(attribute, str(len(list(element.iter(tag)))))

"""The result of `check` as JUnit XML, which CI systems display."""

from __future__ import annotations

from xml.etree import ElementTree

from maxentfit.core.errors import visible
from maxentfit.gate.verdict import Verdict


def junit_xml(verdict: Verdict) -> bytes:
    """One test case for each column."""
    skipped = [name for name, column in verdict.columns.items() if column.skipped is not None]
    counts = {
        "tests": str(len(verdict.columns)),
        "failures": str(len(verdict.failed_columns)),
        "errors": "0",
        "skipped": str(len(skipped)),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="maxentfit check")
    for name, column in verdict.columns.items():
        case = ElementTree.SubElement(suite, "testcase", classname="maxentfit.check", name=visible(name))
        if not column.passed:
            reasons = [visible(reason) for reason in column.reasons]
            failure = ElementTree.SubElement(case, "failure", message="; ".join(reasons))
            failure.text = "\n".join(reasons)
        elif column.skipped is not None:
            ElementTree.SubElement(case, "skipped", message=column.skipped)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"

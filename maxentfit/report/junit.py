"""The result of `check` as JUnit XML, which CI systems display."""

from __future__ import annotations

from xml.etree import ElementTree

from maxentfit.core.document import Document
from maxentfit.core.errors import visible


def junit_xml(result: Document) -> bytes:
    columns = result.columns
    counts = {
        "tests": str(len(columns)),
        "failures": str(sum(not column["passed"] for column in columns.values())),
        "errors": "0",
        "skipped": str(sum("skipped" in column for column in columns.values())),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="maxentfit check")
    for name, column in columns.items():
        case = ElementTree.SubElement(suite, "testcase", classname="maxentfit.check", name=visible(name))
        if not column["passed"]:
            reasons = [visible(reason) for reason in column["reasons"]]
            ElementTree.SubElement(case, "failure", message="; ".join(reasons)).text = "\n".join(reasons)
        elif "skipped" in column:
            ElementTree.SubElement(case, "skipped", message=column["skipped"])
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"

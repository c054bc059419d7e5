"""JUnit XML, which CI systems show as test results."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from denoisecli.io.text import printable
from denoisecli.reports.tables import text_output


class Case(NamedTuple):
    name: str
    failure: str = ""
    error: str = ""
    output: str = ""
    skipped: str = ""


def write_junit(path: str, suite_name: str, cases: Sequence[Case]) -> None:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=suite_name,
        tests=str(len(cases)),
        failures=str(sum(bool(case.failure) for case in cases)),
        errors=str(sum(bool(case.error) for case in cases)),
        skipped=str(sum(bool(case.skipped) for case in cases)),
    )
    for case in cases:
        element = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=printable(case.name))
        for tag, message in (("failure", case.failure), ("error", case.error), ("skipped", case.skipped)):
            if message:  # some systems show the attribute, and others the text
                ElementTree.SubElement(element, tag, message=printable(message)).text = printable(message)
        if case.output:
            ElementTree.SubElement(element, "system-out").text = case.output
    ElementTree.indent(root)
    with text_output(path) as file:
        file.write(
            f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
        )

"""The verdict as JUnit XML, for CI servers."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

from planner.export.waypoints import xml_text
from validation.report import Report

# Missing evidence is an error and not a skip, since CI servers show a suite with skips as green.
_TAGS = {"fail": "failure", "unmeasured": "error", "inconclusive": "error", "waived": "skipped"}


def report_junit(report: Report) -> str:
    """One test case for the verdict and one for each criterion. The suite is green only if the verdict is a pass."""
    group = "fieldnet.simulated" if report.simulated else "fieldnet"
    suites = Element("testsuites", name=group)
    suite = SubElement(suites, "testsuite", name=report.plan.site.name + " (simulated)" * report.simulated)
    properties = SubElement(suite, "properties")
    facts = {"verdict": report.verdict, "simulated": str(report.simulated).lower()}
    for name, value in (facts | {f"sha256:{each.name}": each.sha256 for each in report.inputs}).items():
        SubElement(properties, "property", name=name, value=value)

    cases = [("verdict", str(report.verdict), report.headline, "\n".join(report.actions))]
    cases += [(each.name, each.outcome, each.detail, f"Basis: {each.basis}") for each in report.criteria]
    for name, outcome, message, more in cases:
        case = SubElement(suite, "testcase", classname=group, name=name)
        if outcome in _TAGS:
            SubElement(case, _TAGS[outcome], message=message).text = more
        SubElement(case, "system-out").text = f"{outcome}: {message}\n{more}"

    for element in (suites, suite):
        for total, tag in {"tests": "testcase", "failures": "failure", "errors": "error"}.items():
            element.set(total, str(len(suite.findall(f".//{tag}"))))
        element.set("time", f"{(report.ended_s or 0) - (report.started_s or 0):.1f}")
    suite.set("skipped", str(len(suite.findall(".//skipped"))))
    return xml_text(suites)

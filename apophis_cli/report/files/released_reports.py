"""Brings a JSON report of release 0.1.0 up to today's shape.

That release told a wrong value only in words. They are read here, once, so that nothing else has to.
"""

import json
import re

from apophis_cli.values import Json, leaves

# `title = "a"`, or `no title`.
_MEMBER = re.compile(r"no (?P<absent>\S+)$|(?P<name>\S+) = (?P<value>.*)", re.DOTALL)
_RULES_BY_TITLE = {"unsent member changed": "unchanged", "answered, but not stored": "answered"}


def upgraded(report: dict[str, Json]) -> dict[str, Json]:
    """A report that is current, or damaged, comes back as it is."""
    findings = report.get("findings")
    if not isinstance(findings, list):
        return report
    return report | {"findings": [_with_difference(finding) for finding in findings]}


def _with_difference(finding: Json) -> Json:
    if not isinstance(finding, dict) or "difference" in finding or finding.get("check") == "response":
        return finding
    actual, expected = (_MEMBER.match(str(finding.get(side))) for side in ("actual", "expected"))
    if actual is None:
        return finding
    name = actual["absent"] or actual["name"]
    difference = {
        "pointer": ["body", name],
        "rule": _rule(finding, name),
        "expected": _value(expected),
        "actual": _value(actual),
    }
    return finding | {"difference": difference}


def _rule(finding: dict[str, Json], name: str) -> str:
    if finding.get("check") == "read-only":
        return "readOnly"
    if finding.get("check") != "read-back":
        return "unchanged"
    if rule := _RULES_BY_TITLE.get(str(finding.get("title"))):
        return rule
    try:
        sent = json.loads(finding["steps"][-1]["message"]["body"])
    except (LookupError, TypeError, ValueError):
        sent = None
    return "sent" if any(name in pointer for pointer, _ in leaves(sent)) else "default"


def _value(member: re.Match[str] | None) -> Json:
    if member is None or member["value"] is None:
        return None
    try:
        return json.loads(member["value"])
    except ValueError:  # it was cut short
        return member["value"]

"""What an exported test asserts.

A finding with a formula or a wrong member says itself what is right. A few checks have an assertion of their
own here. Any other check, and so each new one, asserts that the wrong answer does not come again.
"""

from collections.abc import Callable
from dataclasses import dataclass

from apophis_cli.check.problem import Difference
from apophis_cli.engine.core.results import Finding, ShownExchange
from apophis_cli.errors import FormulaError
from apophis_cli.formula.analysis import about_status
from apophis_cli.report.reproduce.formulas import PythonTranslator, needs_reads, parse_exported
from apophis_cli.report.reproduce.harness import echoes, objects, parsed
from apophis_cli.report.wording import later_reads
from apophis_cli.values import leaves
from apophis_cli.wire.auth.masking import MASK

_IDENTIFYING = 4  # characters from which a text shows whose resource it is
_MEMBER_RULES = ("sent", "answered", "unchanged", "default", "readOnly", "serial")
_ONLY_AFTER_SUCCESS = ("read-back", "listed", "gone")


@dataclass(frozen=True)
class Assertion:
    """Lines of Python around the failing step, `this`. The finding's last read is `read()`."""

    after: tuple[str, ...]
    before: tuple[str, ...] = ()


_REFUSED = Assertion(("assert not this.succeeded, this",))
_SKIP_IF_REFUSED = ("if not this.succeeded:", "    pytest.skip(f'the call is refused now: {this}')")


def assertion_of(finding: Finding) -> Assertion:
    if finding.check == "server-error":
        return Assertion(())  # no step of any test may get a 5xx
    if finding.check in ("precondition", "auth"):
        return _REFUSED
    if finding.check == "refusal":
        return Assertion((f"assert this.status != {finding.steps[-1].message.status}, this",))
    if finding.difference and finding.difference.rule == "seconds":
        return Assertion(
            (f"assert this.response.elapsed.total_seconds() <= {finding.difference.expected!a}",)
        )
    try:
        if text := finding.holds or finding.formula:
            return _formula(finding, text)
    except FormulaError:  # a secret in it was masked
        return _not_again(finding)
    if finding.check != "response" and later_reads(finding):
        found = _of_read(finding, later_reads(finding)[-1])
        if finding.check in _ONLY_AFTER_SUCCESS:
            return Assertion((*_SKIP_IF_REFUSED, *found.after), found.before)
        return found
    if finding.check in ("hierarchy", "isolation"):
        return _not_disclosed(finding)
    return _not_again(finding)


def _formula(finding: Finding, text: str) -> Assertion:
    node, last = parse_exported(text), finding.steps[-1] if finding.steps else None
    translator = PythonTranslator(last.operation.partition(" ")[2] if last else "")
    before: list[str] = []
    after: list[str] = []
    if finding.check == "postcondition" and last and last.message.status < 400 and not about_status(node):
        after += _SKIP_IF_REFUSED
    if needs_reads(node):
        after.append("now = Reads(server, reader)")
        if early := list(dict.fromkeys(translator.look_back(node))):
            before = ["before = Reads(server, reader)", *early, "before.closed = True"]
    after.append(f"assert {translator.code(node)}, {' '.join(text.split())!a}")
    return Assertion(tuple(after), tuple(before))


def _of_read(finding: Finding, read: ShownExchange) -> Assertion:
    """For a fault that a read after the last step showed."""
    difference = finding.difference
    if read.status >= 400:
        return Assertion(("assert read().succeeded, 'it does not answer'",))
    if difference and difference.rule in _MEMBER_RULES and isinstance(difference.pointer[-1], str):
        return _member(difference)
    return _BY_CHECK.get(finding.check, _not_again)(finding)


def _member(difference: Difference) -> Assertion:
    name = difference.pointer[-1]
    now = f"stored(read().answer, {name!a})"
    if difference.rule == "readOnly":
        return Assertion((f"assert not this.succeeded or {now} != stored(this.sent, {name!a})",))
    if difference.rule == "unchanged":
        return Assertion((f"assert {now} == earlier",), (f"earlier = {now}",))
    if difference.rule == "answered":
        expected = f"stored(this.answer, {name!a})"
    elif difference.rule == "sent":
        expected = f"stored(this.sent, {name!a})"
    else:
        expected = ascii(difference.expected)
    rows = f"[row[{name!a}] for row in objects(read().answer) if {name!a} in row]"
    return Assertion(
        (f"values = {rows}", f"assert any(alike(value, {expected}) for value in values or [None]), values")
    )


def _gone(finding: Finding) -> Assertion:
    """A soft delete shows as a change."""
    after = "assert not read().succeeded or read().answer != earlier, 'it reads as before'"
    return Assertion((after,), ("earlier = read().answer",))


def _listed(finding: Finding) -> Assertion:
    last = finding.steps[-1]
    makers = [number for _, number in last.uses if finding.steps[number - 1].made]
    in_path = [number for pointer, number in last.uses if pointer[0] == "path" and number in makers]
    number = len(finding.steps) if last.made else max(in_path or makers or [0])
    made = finding.steps[number - 1].made if number else None
    if made is None or finding.difference:
        return _not_again(finding)
    sent = parsed(finding.steps[number - 1].message.body or "")
    pointers = [made.source[1:], *(pointer for pointer, value in leaves(sent) if value == made.key)]
    name = next((pointer[-1] for pointer in pointers if pointer), None)
    if made.source:
        key = f"key{number}"
    elif name:
        key = f"stored(step{number}.sent, {name!a})"
    else:
        key = ascii(made.key)
    rows = f"rows_with(read().answer, {name!a}, {key})"
    if last.made:
        return Assertion((f"assert {rows}, 'it is not listed'",))
    after = f"assert not earlier or {rows} != earlier, 'it is still listed'"
    return Assertion((after,), (f"earlier = {rows}",))


def _not_disclosed(finding: Finding) -> Assertion:
    """The last step's own answer showed what an earlier one had stored."""
    *earlier, last = (step.message for step in finding.steps)
    stored = {
        value for one in earlier for _, value in leaves(parsed(one.body or "")) if isinstance(value, str)
    }
    shown = {value for _, value in leaves(parsed(last.response_body)) if isinstance(value, str)}
    disclosed = sorted(
        text for text in stored & shown if len(text) >= _IDENTIFYING and text not in last.target
    )
    if not disclosed:
        return _REFUSED
    rows = f"any(text in row.values() for row in objects(this.answer)) for text in {disclosed!a}"
    return Assertion((f"assert not (this.succeeded and all({rows})), this",))


def _not_again(finding: Finding) -> Assertion:
    """Compares only what is the same on every server: the status, and which sent texts the answer shows.

    The whole answer would differ by its keys and times, and the test would pass with the fault still there.
    """
    remark = "# Apophis could not state the right answer, only this wrong one. Sharpen the assertion."
    if not finding.steps:
        return Assertion((remark, "pytest.fail('write the assertion')"))
    wrong, source = finding.steps[-1].message, "this"
    if finding.check != "response" and later_reads(finding):
        wrong, source = later_reads(finding)[-1], "read()"
    sent = _sent_texts(finding)
    recorded = (wrong.status, echoes(parsed(wrong.response_body), sent))
    comparison = f"assert (seen.status, echoes(seen.answer, sent)) != {recorded!a}, seen"
    return Assertion((remark, f"seen, sent = {source}, {sent!a}", comparison))


def _sent_texts(finding: Finding) -> list[tuple[str, str]]:
    """The members of the steps' bodies that hold text, without keys that the server made and secrets."""
    keys = {str(step.made.key) for step in finding.steps if step.made and step.made.source}
    members = (
        member
        for step in finding.steps
        for one in objects(parsed(step.message.body or ""))
        for member in one.items()
    )
    texts = ((name, value) for name, value in members if isinstance(value, str))
    return list(dict.fromkeys((name, text) for name, text in texts if text not in keys and MASK not in text))


_BY_CHECK: dict[str, Callable[[Finding], Assertion]] = {"listed": _listed, "gone": _gone}

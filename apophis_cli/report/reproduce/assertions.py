"""What an exported test asserts of each kind of finding."""

from dataclasses import dataclass

from apophis_cli.check.problem import Difference
from apophis_cli.engine.core.results import Finding, ShownExchange
from apophis_cli.errors import FormulaError
from apophis_cli.formula.analysis import about_status, reads
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.report.reproduce.formulas import PythonTranslator
from apophis_cli.report.reproduce.harness import parsed
from apophis_cli.report.wording import later_reads
from apophis_cli.values import leaves

_TELLING = 4  # characters of a text that shows whose resource it is


@dataclass(frozen=True)
class Assertion:
    """Lines of Python around the failing step, `this`. The finding's last read is `read()`."""

    after: tuple[str, ...]
    before: tuple[str, ...] = ()


_REFUSED = Assertion(("assert not this.succeeded, this",))
_NO_LONGER_ACCEPTED = ("if not this.succeeded:", "    pytest.skip(f'the call is refused now: {this}')")


def assertion_of(finding: Finding) -> Assertion:
    if finding.check == "server-error":
        return Assertion(())  # no step of any test may get a 5xx
    if finding.check in ("precondition", "auth"):
        return _REFUSED
    if finding.check == "refusal":
        status = finding.steps[-1].message.status
        return Assertion((f"assert this.status != {status}, this",))
    try:
        if text := finding.holds or finding.formula:
            return _formula(finding, text)
    except FormulaError:  # a secret in it was masked
        return _changed_answer(finding)
    if finding.check != "response" and (found := later_reads(finding)):
        return _of_read(finding, found[-1])
    return _hidden(finding) if finding.check in ("hierarchy", "isolation") else _changed_answer(finding)


def _formula(finding: Finding, text: str) -> Assertion:
    node, last = parse(text), finding.steps[-1] if finding.steps else None
    translator = PythonTranslator(last.operation.partition(" ")[2] if last else "")
    early = tuple(dict.fromkeys(translator.look_back(node))) if reads(node) else ()
    before = ("before = Reads(server, reader)", *early, "before.closed = True") if early else ()
    after = ("now = Reads(server, reader)",) * reads(node)
    if finding.check == "postcondition" and last and last.message.status < 400 and not about_status(node):
        after = (*_NO_LONGER_ACCEPTED, *after)
    return Assertion((*after, f"assert {translator.code(node)}, {' '.join(text.split())!a}"), before)


def _of_read(finding: Finding, read: ShownExchange) -> Assertion:
    """A derived check: the read after the last step showed the fault."""
    guard = _NO_LONGER_ACCEPTED if finding.check in ("read-back", "listed", "gone") else ()
    if read.status >= 400:
        found = Assertion(("assert read().succeeded, 'it does not answer'",))
    elif finding.check == "listed":
        found = _listed(finding)
    elif finding.difference:
        found = _member(finding.difference)
    elif finding.check == "gone":  # a soft delete shows as a change
        after = "assert not read().succeeded or read().answer != earlier, 'it reads as before'"
        found = Assertion((after,), ("earlier = read().answer",))
    else:
        found = Assertion(("assert not read().succeeded, 'it exists'",))
    return Assertion((*guard, *found.after), found.before)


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


def _listed(finding: Finding) -> Assertion:
    last = finding.steps[-1]
    makers = [number for _, number in last.uses if finding.steps[number - 1].made]
    in_path = [number for pointer, number in last.uses if pointer[0] == "path" and number in makers]
    number = len(finding.steps) if last.made else max(in_path or makers or [0])
    made = finding.steps[number - 1].made if number else None
    if made is None:
        return _changed_answer(finding)
    sent = parsed(finding.steps[number - 1].message.body or "")
    pointers = [made.source[1:], *(pointer for pointer, value in leaves(sent) if value == made.key)]
    name = next((pointer[-1] for pointer in pointers if pointer), None)
    key = (
        f"key{number}" if made.source else f"stored(step{number}.sent, {name!a})" if name else ascii(made.key)
    )
    rows = f"rows_with(read().answer, {name!a}, {key})"
    if last.made:
        return Assertion((f"assert {rows}, 'it is not listed'",))
    return Assertion(
        (f"assert not earlier or {rows} != earlier, 'it is still listed'",), (f"earlier = {rows}",)
    )


def _hidden(finding: Finding) -> Assertion:
    """The last step's own answer showed what an earlier one had stored."""
    *earlier, last = (step.message for step in finding.steps)
    texts = {
        value for one in earlier for _, value in leaves(parsed(one.body or "")) if isinstance(value, str)
    }
    shown = {value for _, value in leaves(parsed(last.response_body)) if isinstance(value, str)}
    telling = sorted(text for text in texts & shown if len(text) >= _TELLING and text not in last.target)
    if not telling:
        return _REFUSED
    rows = f"any(text in row.values() for row in objects(this.answer)) for text in {telling!a}"
    return Assertion((f"assert not (this.succeeded and all({rows})), this",))


def _changed_answer(finding: Finding) -> Assertion:
    last = finding.steps[-1].message if finding.steps else None
    wrong = ascii((last.status, parsed(last.response_body))) if last else ""
    return Assertion(
        (
            "# Apophis could not state the right answer, only this wrong one. Sharpen the assertion.",
            f"assert (this.status, this.answer) != {wrong}" if last else "pytest.fail('write the assertion')",
        )
    )

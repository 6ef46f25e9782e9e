"""One finding as one test file. A server's text enters it only as a literal made by `ascii`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from apophis_cli.engine.core.results import Finding, ShownStep
from apophis_cli.errors import UsageError
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.report.reproduce.assertions import assertion_of
from apophis_cli.report.reproduce.bundle import bundle
from apophis_cli.report.reproduce.template import (
    FindingTemplate,
    Key,
    RequestTemplate,
    Secret,
    Slot,
    Tag,
    TextTemplate,
    template_of,
)
from apophis_cli.report.text import clipped, file_stem, inert

VERSION = 1

_RACE_TRIES = 10
_IDENTITY = ("x-tenant-id", "x-application-id")
_KEY_FORMS = {"text": "str({})", "url": "quote(str({}), safe='')", "json": "in_json({})"}
_FIXTURE = """@pytest.fixture
def server():
    with contextlib.closing(Server(os.environ.get('APOPHIS_BASE_URL') or {base_url})) as opened:
        yield opened"""


def write_tests(folder: Path, report: Report) -> list[Path]:
    return export_findings(report.result.findings, folder)


def chosen_findings(findings: Sequence[Finding], prefixes: Sequence[str]) -> list[Finding]:
    for prefix in prefixes:
        if not any(finding.id.startswith(prefix) for finding in findings):
            known = ", ".join(finding.id for finding in findings) or "none"
            raise UsageError(f"no finding has the id {prefix}", f"the report's findings: {known}")
    return [finding for finding in findings if finding.id.startswith(tuple(prefixes) or "")]


def export_findings(findings: Sequence[Finding], folder: Path) -> list[Path]:
    paths = [
        folder / f"test_{_identifier(one.check)}_{_identifier(file_stem(one.id))}.py" for one in findings
    ]
    for finding, path in zip(findings, paths, strict=True):
        write_text(path, pytest_source(finding))
    return paths


def pytest_source(finding: Finding) -> str:
    plan = template_of(finding)
    name = f"test_{_identifier(finding.title)}"
    head = [f"def {name}(server):"]
    if any(step.together for step in finding.steps):
        head = [f"@pytest.mark.parametrize('attempt', range({_RACE_TRIES}))", f"def {name}(server, attempt):"]
    test = "\n".join([*head, *(f"    {line}".rstrip() for line in _body(finding, plan))])
    code = f"{test}\n\n\n{_FIXTURE.format(base_url=_text(plan.base_url))}"
    imports, helpers = bundle(code)
    return f"{_preface(finding, plan)}\n\n{imports}\n\n\n{code}\n\n\n{helpers}\n"


def _preface(finding: Finding, plan: FindingTemplate) -> str:
    lines = [
        # Python looks for an encoding in the first two comments, so no outside text may stand there.
        f"Exported by Apophis, format {VERSION}.",
        "",
        f"{finding.title} ({finding.position}, finding {finding.id})",
        clipped(finding.message, 300),
        "",
        "Environment:",
        "  APOPHIS_BASE_URL: another server to test, with its base path",
        *(f"  {secret.variable}: {secret.meaning}" for secret in plan.secrets()),
    ]
    if finding.scenario:
        lines.append(f"The mock must play the scenario {finding.scenario}.")
    return "\n".join(f"# {inert(line)}".rstrip() for line in lines)


def _body(finding: Finding, plan: FindingTemplate) -> Iterator[str]:
    assertion, steps = assertion_of(finding), finding.steps
    uses, callers = "\n".join((*assertion.before, *assertion.after)), _callers(finding, plan)
    yield from (f"{name} = {identity}" for identity, name in callers.items())
    if "reader" in uses or "read()" in uses:
        yield f"reader = {_with_caller(_reader(finding, plan), callers)}"
    if "read()" in uses:
        yield from ("", "def read():", f"    return server.get({_text(plan.reads[-1].target)}, reader)")
    yield ""
    starts = [number for number, step in enumerate(steps, 1) if number == 1 or not step.together]
    for start, end in zip(starts, [*starts[1:], len(steps) + 1], strict=False):
        numbers, is_last = range(start, end), end > len(steps)
        for number in numbers:
            if read := plan.steps[number - 1].tag_read:
                response = f"server.get({_text(read.target)}, {_with_caller(read.headers, callers)}).response"
                yield f"tag{number} = {response}.headers['etag']"
            alias = "this = " if number == len(steps) else ""
            yield f"{alias}step{number} = {_step(plan.steps[number - 1], callers)}"
        if is_last:
            yield from assertion.before
        names = ", ".join(f"step{number}" for number in numbers)
        yield f"server.send_together({names})" if len(numbers) > 1 else f"server.send({names})"
        for number in numbers:
            yield from _keep(number, plan.steps[number - 1], callers)
        for number in numbers:
            yield _expect(number, steps[number - 1], is_under_test=is_last or len(numbers) > 1)
        yield ""
    yield from assertion.after


def _keep(number: int, call: RequestTemplate, callers: dict[str, str]) -> Iterator[str]:
    """Takes the key that a step made, and notes how to undo it."""
    if call.made is None or not (call.made.source or call.undo):
        return
    step, (place, *path) = f"step{number}", call.made.source or ("",)
    yield f"if {step}.succeeded:"
    if place == "body":
        yield f"    key{number} = {step}.answer{''.join(f'[{one!a}]' for one in path)}"
    elif place:
        location = f"{step}.response.headers['location'].partition('?')[0].rstrip('/')"
        yield f"    key{number} = unquote({location}.rpartition('/')[2])"
    if call.undo:
        yield f"    server.created({_text(call.undo)}, {_with_caller(_identity(call.headers), callers)})"


def _expect(number: int, step: ShownStep, *, is_under_test: bool) -> str:
    """The set-up must go as it did. The failing step may get any answer but a 5xx or a new 401."""
    name, status = f"step{number}", step.message.status
    if not is_under_test:
        return f"assert {name}.status // 100 == {status // 100}, {name}"
    admitted = "" if status == 401 or step.actor else f" and {name}.status != 401"
    return f"assert {name}.status < 500{admitted}, {name}"


def _step(call: RequestTemplate, callers: dict[str, str]) -> str:
    body = "" if call.body is None else f", {_text(call.body)}"
    return f"Step({call.method!a}, {_text(call.target)}, {_with_caller(call.headers, callers)}{body})"


def _callers(finding: Finding, plan: FindingTemplate) -> dict[str, str]:
    """A variable's name, by the source of each set of headers that says who calls."""
    callers: dict[str, str] = {}
    for call, step in zip(plan.steps, finding.steps, strict=True):
        name = f"as_{_identifier(step.actor or 'caller')}"
        if name in callers.values():
            name += f"_{len(callers)}"
        if identity := _identity(call.headers):
            callers.setdefault(_headers(identity), name)
    return callers


def _with_caller(headers: dict[str, TextTemplate], callers: dict[str, str]) -> str:
    identity = _identity(headers)
    caller = callers.get(_headers(identity))
    rest = {name: value for name, value in headers.items() if not (caller and name in identity)}
    return " | ".join(filter(None, (caller, _headers(rest) if rest or not caller else None)))


def _reader(finding: Finding, plan: FindingTemplate) -> dict[str, TextTemplate]:
    """The headers with which the test reads."""
    if plan.reads:
        return plan.reads[-1].headers
    own = [call for call, step in zip(plan.steps, finding.steps, strict=True) if not step.actor]
    return _identity(own[0].headers) if own else {}


def _identity(headers: dict[str, TextTemplate]) -> dict[str, TextTemplate]:
    """The headers that say who calls, without those about the request's content and conditions."""
    return {
        name: value
        for name, value in headers.items()
        if name in _IDENTITY or any(isinstance(piece, Secret) for piece in value)
    }


def _headers(headers: dict[str, TextTemplate]) -> str:
    return "{" + ", ".join(f"{name!a}: {_text(value)}" for name, value in headers.items()) + "}"


def _text(template: TextTemplate) -> str:
    return " + ".join(map(_piece, template)) or "''"


def _piece(piece: str | Slot) -> str:
    if isinstance(piece, Tag):
        return f"tag{piece.step}"
    if isinstance(piece, Key):
        return _KEY_FORMS[piece.form].format(f"key{piece.step}")
    if isinstance(piece, Secret):
        return (
            f"os.environ.get({piece.variable!a}, {piece.default!a})"
            if piece.default
            else f"secret({piece.variable!a})"
        )
    return ascii(piece)


def _identifier(text: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", text.lower().replace("'", "")))[:60]

"""Compares mocked responses with what an OpenAPI document says of them."""

from fnmatch import fnmatchcase

from apophis_cli.mock.messages import BODILESS, JSON_TYPE
from apophis_cli.mock.scenarios.lint import ANY_SEGMENT
from apophis_cli.mock.scenarios.read import ScenarioFile
from apophis_cli.mock.scenarios.scenario import Mock, MockResponse
from apophis_cli.mock.scenarios.templates import TEMPLATE
from apophis_cli.mock.scenarios.typed_reader import TypedReader
from apophis_cli.mock.scenarios.urls import segments_of
from apophis_cli.spec.api import Api, Flaw, Operation, Reply
from apophis_cli.spec.schemas.schema import Mismatch
from apophis_cli.values import ABSENT, Json, leaves, pointer_text, value_at


def document_flaws(file: ScenarioFile, api: Api) -> list[Flaw]:
    checker = _Checker(file.parsed)
    shapes = [(operation, segments) for operation in api.operations for segments in _shapes(operation)]
    for scenario in file.scenarios:
        for mock in scenario.mocks:
            if mock.route.pattern is None:  # a wildcard may stand for many operations, of several APIs
                checker.mock(mock, _operation_of(mock, shapes))
    return checker.flaws


def _shapes(operation: Operation) -> list[list[str]]:
    paths = dict.fromkeys((operation.base_path + operation.path, operation.path))
    return [segments_of(path.lower()) for path in paths]


def _operation_of(mock: Mock, shapes: list[tuple[Operation, list[str]]]) -> Operation | None:
    mocked = [ANY_SEGMENT if segment is None else segment for segment in mock.route.segments]
    fitting = [
        (operation, segments)
        for operation, segments in shapes
        if operation.method == mock.method
        and len(segments) == len(mocked)
        and all("{" in segment or segment == given for segment, given in zip(segments, mocked, strict=True))
    ]
    return min(fitting, key=lambda pair: ["{" in segment for segment in pair[1]])[0] if fitting else None


class _Checker(TypedReader):
    def mock(self, mock: Mock, operation: Operation | None) -> None:
        if operation is None:
            if mock.route.origin is None:  # a named host may be another API's
                self.flaw(
                    "undocumented",
                    f"the document has no `{mock.name}`",
                    (*mock.pointer, "url"),
                    severity="warning",
                )
            return
        for response in mock.every_response:
            if response.fault == "reset":
                continue
            reply = operation.reply(response.status)
            if reply is not None:
                self.headers(response, reply)
                if mock.method != "HEAD" and response.status not in BODILESS:
                    self.body(response, reply)
            elif response.status < 500:  # few documents list the failures that scenarios exist to play
                message = f"`{operation.name}` has no response {response.status} in the document"
                hint = f"It has: {', '.join(operation.replies)}."
                self.flaw("undocumented", message, (*response.pointer, "status"), hint, severity="warning")

    def headers(self, response: MockResponse, reply: Reply) -> None:
        for header in reply.headers:
            if header.required and header.name.lower() not in response.headers:
                message = f"the header `{header.name}` is missing"
                self.flaw(
                    "breaks-schema", message, response.pointer, f"{reply.position} requires it.", key=True
                )

    def body(self, response: MockResponse, reply: Reply) -> None:
        if not reply.contents or response.file_body is not None:
            return
        if response.body is ABSENT:
            self.flaw(
                "breaks-schema",
                "the body is missing",
                response.pointer,
                f"{reply.position} has one.",
                key=True,
            )
            return
        pointer = (*response.pointer, "body")
        media_type = response.headers.get(*JSON_TYPE).partition(";")[0].strip().lower()
        contents = [
            each for each in reply.contents if fnmatchcase(media_type, each.media_type.partition(";")[0])
        ]
        if not contents:
            hint = f"{reply.position} has {', '.join(each.media_type for each in reply.contents)}."
            self.flaw("breaks-schema", f"the body is sent as {media_type}", pointer, hint, key=True)
        elif not response.is_text:
            for mismatch in contents[0].schema.mismatches(response.body, "response"):
                if not _may_be_filled(mismatch, response.body):
                    message = f"{pointer_text(('body', *mismatch.pointer))}: {mismatch.message}"
                    self.flaw(
                        "breaks-schema",
                        message,
                        (*pointer, *mismatch.pointer),
                        f"The rule is at {mismatch.position}.",
                    )


def _may_be_filled(mismatch: Mismatch, body: Json) -> bool:
    """Whether the mismatch may go away once the templates are filled in."""
    value = value_at(body, mismatch.pointer)
    if isinstance(value, str):
        return bool(TEMPLATE.fullmatch(value) or (mismatch.keyword != "type" and TEMPLATE.search(value)))
    templated = any(isinstance(leaf, str) and TEMPLATE.search(leaf) for _, leaf in leaves(value))
    return templated and mismatch.keyword in ("oneOf", "anyOf", "enum", "const", "contains", "uniqueItems")

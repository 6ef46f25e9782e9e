"""A response taken from the document alone: the one that a `Prefer` header or a chaos scenario asks for."""

from __future__ import annotations

import re
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

from apophis_cli.check.world import Call
from apophis_cli.errors import EncodingError
from apophis_cli.generate.error_bodies import error_body
from apophis_cli.generate.schema_fitting import sample
from apophis_cli.mock.messages import MockError
from apophis_cli.mock.standin.responses.bodies import ResponseBody, made_up_body
from apophis_cli.mock.standin.responses.encoding import content_of, headers_of, response_of, success_status
from apophis_cli.spec.api import Content, Operation
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.styles import header_text
from apophis_cli.wire.messages import Response

# RFC 7240 parts preferences by commas. Clients written for other mocks also use semicolons.
_PREFERENCE = re.compile(r'(?:^|[,;\s])(code|example)\s*=\s*(?:"([^"]*)"|([^,;\s]*))', re.IGNORECASE)
_STATUS = re.compile(r"[2-5]\d\d")
_PHRASES = {status.value: status.phrase for status in HTTPStatus}


class Preference(NamedTuple):
    status: int | None
    example: str | None

    @classmethod
    def parse(cls, header: str) -> Preference | None:
        """None where the header asks for neither a code nor an example. The first of each counts."""
        given = {name.lower(): quoted or bare for name, quoted, bare in reversed(_PREFERENCE.findall(header))}
        if "code" in given and not _STATUS.fullmatch(given["code"]):
            raise MockError(400, "Prefer: `code` must be a status from 200 to 599")
        return cls(int(given["code"]) if "code" in given else None, given.get("example")) if given else None

    @property
    def applied(self) -> str:
        """For the header Preference-Applied."""
        parts = {"code": self.status, "example": self.example}
        return ", ".join(f"{name}={value}" for name, value in parts.items() if value is not None)


def preferred_response(call: Call, preference: Preference) -> Response:
    """Raises a MockError that lists the choices if the document has no such response."""
    operation, (status, name) = call.operation, preference
    if status is not None and operation.reply(status) is None:
        raise MockError(
            400, f"Prefer: {operation.name} has no {status}; it has: {', '.join(operation.replies)}"
        )
    if status is not None and name is None:
        return _with_optional_headers(operation, documented_response(call, status))
    examples = _named_examples(call, [status] if status else _statuses(operation))
    if name not in examples:
        known = ", ".join(examples) or "none"
        raise MockError(400, f"Prefer: {operation.name} has no such example; it has: {known}")
    return _with_optional_headers(operation, _response(operation, *examples[name]))


def documented_response(call: Call, status: int) -> Response:
    """With the document's example for the status, or else a body made from its schema."""
    content = content_of(call, status)
    if content and content.examples:
        value = content.examples[0]
    elif status >= 400:
        value = error_body(content, status, _PHRASES.get(status, "Error"))
    else:
        value = made_up_body(content, ABSENT, minimal=False)
    return _response(call.operation, status, content, value)


def _with_optional_headers(operation: Operation, response: Response) -> Response:
    """Whoever asks for a 429 wants to see what the client does with its Retry-After."""
    headers, reply = {}, operation.reply(response.status)
    for header in reply.headers if reply else ():
        name = header.name.lower()
        made_up = sample(header.schema, name) if "integer" in header.schema.types else None
        value = next(iter((*header.examples, *header.schema.examples)), made_up)
        if value is not None and not name.startswith("content-"):
            with suppress(EncodingError):
                headers[name] = header_text(header, value)
    return Response(response.status, headers | response.headers, response.body)


def _statuses(operation: Operation) -> list[int]:
    """One for each documented response, the successes first."""
    keys = {"default": "500" if len(operation.replies) > 1 else str(success_status(operation, created=False))}
    statuses = (keys.get(key, key.replace("XX", "00")) for key in operation.replies)
    return sorted(int(status) for status in statuses if _STATUS.fullmatch(status))


def _named_examples(call: Call, statuses: list[int]) -> dict[str, tuple[int, Content, Json]]:
    examples: dict[str, tuple[int, Content, Json]] = {}
    for status in statuses:
        reply, accepted = call.operation.reply(status), content_of(call, status)
        if reply and accepted:
            for content in (accepted, *reply.contents):
                for name, value in content.named_examples.items():
                    examples.setdefault(name, (status, content, value))
    return examples


def _response(operation: Operation, status: int, content: Content | None, value: Json) -> Response:
    return response_of(status, headers_of(operation, status, ResponseBody(value), None), content, value)

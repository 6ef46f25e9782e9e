"""Whether a response is as documented: status, media type, headers and body."""

from __future__ import annotations

from dataclasses import dataclass

from apophis_cli.check.problem import Difference, Problem
from apophis_cli.spec.api import Content, Operation, Parameter, Reply
from apophis_cli.spec.position import Position
from apophis_cli.spec.schemas.schema import Mismatch, Schema
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text, value_at
from apophis_cli.wire.codec.bodies import body_kind, read_body
from apophis_cli.wire.codec.decode import header_value
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, too_deep
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import content_for, essence, is_binary, kind_of
from apophis_cli.wire.codec.typed import branches, members_of, types_of
from apophis_cli.wire.codec.xmltext import xml_refusal
from apophis_cli.wire.messages import Exchange, Response

_MOST_CAUSES = 10  # of one body
_NO_BODY = (204, 205, 304)  # RFC 9110, section 15, whatever the document says
# XML has many layouts for one value, so these may only show that the server chose another.
_OF_LAYOUT = frozenset(("required", "additionalProperties", "unevaluatedProperties", "oneOf", "anyOf"))


def response_problems(operation: Operation, exchange: Exchange) -> tuple[Problem, ...]:
    """Nothing where no answer came, or for a 5xx: those are findings of another check."""
    response = exchange.answer
    if not isinstance(response, Response) or 500 <= response.status < 600:
        return ()
    reply = operation.reply(response.status)
    if reply is None:
        return (_undocumented(operation, exchange),) if operation.replies else ()
    answer = _Answer(operation, exchange, response, reply)
    problems = answer.body_problems()
    for header in reply.headers:
        problems += answer.header_problems(header)
    return problems


def _undocumented(operation: Operation, exchange: Exchange) -> Problem:
    return Problem(
        check="response",
        cause=f"{exchange.status} undocumented",  # a document that forgets a status forgets it everywhere
        title="undocumented status",
        message=f"{operation.name} answered {exchange.status}, which the document does not list",
        position=operation.position,
        expected=", ".join(operation.replies),
        actual=str(exchange.status),
        evidence=(exchange,),
        weak=exchange.status == 429,  # a limit in front of the server, which waiting did not lift
    )


@dataclass(slots=True)
class _Answer:
    operation: Operation
    exchange: Exchange
    response: Response
    reply: Reply

    def body_problems(self) -> tuple[Problem, ...]:
        response, contents = self.response, self.reply.contents
        if not contents or response.status in _NO_BODY or self.exchange.request.method == "HEAD":
            return ()
        label = response.headers.get("content-type", "")
        content = content_for(contents, label) if label else None
        if not response.body and not response.cut:
            return self._empty((content,) if content else contents)
        if content is None:
            return self._unlabelled(label)
        if response.cut:
            if essence(label) == "text/event-stream":
                return ()
            return self._unchecked("passed the limit of size or time")
        if kind_of(label) == "json" and response.json is not ABSENT:
            if content.schema.is_valid(response.json, "response") or is_binary(content.schema):
                return ()
            return self._mismatched(content.schema, response.json)
        return self._other_body(content, label)

    def header_problems(self, header: Parameter) -> tuple[Problem, ...]:
        name = header.name.lower()
        text = self.response.headers.get(name)
        if name == "content-type" or name in FRAMING_HEADERS or (text is None and not header.required):
            return ()
        if text is None:
            message = f"lacks the required header {header.name}"
            missing = Difference(("header", name), "required")
            return self._problem(
                f"header {name} missing", "required header missing", message, difference=missing
            )
        # Repeats of a header were joined, and each may be valid alone.
        for one in (text,) if "array" in types_of(header.schema) else (text, text.partition(", ")[0]):
            if header.schema.is_valid(header_value(header, one, loose=True), "response"):
                return ()
        if _is_http_date(header.schema, text):
            return ()
        mismatch = next(iter(header.schema.mismatches(header_value(header, text), "response")), None)
        if mismatch is None:
            return ()
        cause, message = f"header {name} {mismatch.keyword}", f"has a wrong {header.name}: {mismatch.message}"
        wrong = Difference(("header", name), mismatch.keyword, actual=text)
        title = "header does not match its schema"
        return self._problem(cause, title, message, position=mismatch.position, difference=wrong)

    def _empty(self, contents: tuple[Content, ...]) -> tuple[Problem, ...]:
        # An empty text or file is one, and a schema that allows anything promises nothing.
        if not all(
            types_of(content.schema) - {"null"}
            and body_kind(content.media_type, content.schema) in ("json", "xml")
            for content in contents
        ):
            return ()
        message = f"has no body, where {contents[0].media_type} is documented"
        return self._problem("body missing", "response body missing", message, weak=self._is_guessed())

    def _unlabelled(self, label: str) -> tuple[Problem, ...]:
        documented = ", ".join(content.media_type for content in self.reply.contents)
        if not label and "*/*" in documented:
            return ()
        actual = essence(label) or "no Content-Type"
        message = f"came with {actual}, where {documented} is documented"
        # application/problem+json for application/json: every reader of the one reads the other.
        is_near = kind_of(label) in ("json", "xml") and essence(label).count("+") == 1
        is_near = is_near and content_for(self.reply.contents, f"application/{kind_of(label)}") is not None
        weak = is_near or self._is_guessed()
        wrong = Difference(("header", "content-type"), "mediaType", documented, label or None)
        return self._problem(
            "media type", "undocumented media type", message, weak, None, documented, actual, wrong
        )

    def _is_guessed(self) -> bool:
        """A redirect or a rate limit that only `default` covers is seldom what its author meant."""
        status = self.response.status
        return self.reply.status == "default" and (status == 429 or 300 <= status < 400)

    def _other_body(self, content: Content, label: str) -> tuple[Problem, ...]:
        schema, data = content.schema, self.response.body
        kind, types = body_kind(label, schema), types_of(schema)
        is_structure = "object" in types or "array" in types
        if kind in ("other", "multipart") or is_binary(schema) or (kind == "text" and is_structure):
            return ()
        value = read_body(data, content, label, loose=True)
        if value is ABSENT:
            return self._unreadable(label)
        if schema.is_valid(value, "response") or (kind == "lines" and "array" not in types):
            return ()
        if kind == "text":
            trimmed = read_body(data.strip(), content, label, loose=True)
            if any(
                one is not ABSENT and schema.is_valid(one, "response")
                for one in (trimmed, self.response.json)
            ):
                return ()
        return self._mismatched(schema, value, by_layout=kind in ("xml", "form"))

    def _unreadable(self, label: str) -> tuple[Problem, ...]:
        response = self.response
        coding = response.headers.get("content-encoding", "identity").lower()
        if coding not in ("identity", "gzip", "deflate") or response.body.startswith(b"\x1f\x8b"):
            return self._unchecked("is compressed in a way that was not asked for")
        if too_deep(response.body):
            return self._unchecked(f"is nested more than {MAX_DEPTH} deep")
        if kind_of(label) == "xml" and (refusal := xml_refusal(response.body, label)):
            return self._unchecked(refusal)
        message = f"is labelled {essence(label)}, but its body is not that"
        return self._problem("body malformed", "malformed response body", message)

    def _unchecked(self, why: str) -> tuple[Problem, ...]:
        message = f"{why}, so its body was not checked"
        return self._problem("body unchecked", "response body not checked", message, weak=True)

    def _mismatched(self, schema: Schema, value: Json, by_layout: bool = False) -> tuple[Problem, ...]:
        problems: dict[str, Problem] = {}
        for mismatch in schema.mismatches(value, "response"):
            cause = self._cause(schema, value, mismatch)
            if cause in problems or len(problems) == _MOST_CAUSES:
                continue
            found = value_at(value, mismatch.pointer)
            is_layout = (
                mismatch.keyword in _OF_LAYOUT or found in ("", None) or isinstance(found, dict | list)
            )
            pointer = ("body", *mismatch.pointer)
            is_secret = mismatch.keyword == "writeOnly"
            problems[cause] = Problem(
                check="response",
                cause=cause,
                title="write-only member in a response"
                if is_secret
                else "response does not match its schema",
                message=f"{self._subject()}, at {pointer_text(pointer)}: {mismatch.message}",
                position=mismatch.position,
                difference=Difference(pointer, mismatch.keyword, actual=None if found is ABSENT else found),
                evidence=(self.exchange,),
                weak=by_layout and is_layout and not is_secret,
            )
        return tuple(problems.values())

    def _cause(self, schema: Schema, value: Json, mismatch: Mismatch) -> str:
        """The innermost component that holds the value, the path from there, and the rule."""
        owner, way = f"{self.operation.name} {self.reply.status} body", ""
        current: Schema | None = schema
        pointer: Pointer = mismatch.pointer
        for depth in range(len(pointer) + 1):
            if current is None:
                break
            if name := _component(current, value_at(value, pointer[:depth])):
                owner, way = name, ""
            if depth == len(pointer):
                break
            step = pointer[depth]
            is_declared = step in members_of(current) or any(
                step in one.required for one in branches(current)
            )
            # Indexes, and the keys of a map, differ from one answer to the next.
            way += "[]" if isinstance(step, int) else f".{step}" if is_declared else ".*"
            current = current.at((step,))
        return f"{owner}{way} {mismatch.keyword}"

    def _subject(self) -> str:
        return f"the {self.response.status} response of {self.operation.name}"

    def _problem(
        self,
        cause: str,
        title: str,
        message: str,
        weak: bool = False,
        position: Position | None = None,
        expected: str | None = None,
        actual: str | None = None,
        difference: Difference | None = None,
    ) -> tuple[Problem, ...]:
        problem = Problem(
            check="response",
            cause=f"{self.operation.name} {self.reply.status} {cause}",
            title=title,
            message=f"{self._subject()} {message}",
            position=position or self.reply.position,
            expected=expected,
            actual=actual,
            difference=difference,
            evidence=(self.exchange,),
            weak=weak,
        )
        return (problem,)


def _component(schema: Schema, value: Json) -> str | None:
    """A shared scalar such as `Id` is no owner: two members of that type break for two reasons."""
    return (schema.non_null.name or schema.name) if isinstance(value, dict | list) else None


def _is_http_date(schema: Schema, text: str) -> bool:
    """Documents call Last-Modified and Expires a date-time, and HTTP has its own form for those."""
    return schema.non_null.keywords.get("format") in ("date-time", "date") and text.endswith(" GMT")

"""Whether a response is as documented: status, media type, headers and body."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from http import HTTPStatus
from urllib.parse import parse_qsl

from apophis_cli.check.problem import Difference, Problem
from apophis_cli.heuristics.projection import PROJECTIONS
from apophis_cli.spec.api import Content, Operation, Parameter, Reply
from apophis_cli.spec.schemas.schema import Mismatch, Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text, value_at
from apophis_cli.wire.codec.bodies import body_kind, read_body
from apophis_cli.wire.codec.decode import header_value
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, too_deep
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import content_for, essence, is_binary, kind_of
from apophis_cli.wire.codec.xmltext import xml_refusal
from apophis_cli.wire.messages import Exchange, Response

# The parts of the check that can be excluded alone. They have the names that Schemathesis gives them.
STATUS = "status_code_conformance"
MEDIA_TYPE = "content_type_conformance"
HEADERS = "response_headers_conformance"
BODY = "response_schema_conformance"

_SHAPES = "response differs from the document"  # the group of all that is wrong but the status
_MOST_CAUSES = 50  # of one body
_FORMER_MOST_CAUSES = 10  # version 0.1.0 saw no more, so its baselines have the tenth for all later ones
_LEAK = "write-only member in a response"
_NO_BODY = (204, 205, 304)  # RFC 9110, section 15, whatever the document says
_GZIP_MAGIC = b"\x1f\x8b"
# XML has many layouts for one value, so these may only show that the server chose another.
_OF_LAYOUT = frozenset(("required", "additionalProperties", "unevaluatedProperties", "oneOf", "anyOf"))


def response_problems(operation: Operation, exchange: Exchange) -> tuple[Problem, ...]:
    """Nothing where no answer came, or for a 5xx: those are findings of another check."""
    response = exchange.answer
    if not isinstance(response, Response) or 500 <= response.status < 600 or response.sent_to_login:
        return ()
    reply = operation.reply(response.status)
    if reply is None:
        return (_undocumented(operation, exchange),) if operation.replies else ()
    answer = _Answer(operation, exchange, response, reply)
    problems = [*answer.body_problems(), *map(answer.header_problem, reply.headers)]
    return tuple(problem for problem in problems if problem)


def _undocumented(operation: Operation, exchange: Exchange) -> Problem:
    return Problem(
        check="response",
        part=STATUS,
        operation=operation.name,
        cause=f"{exchange.status} undocumented",  # a document that forgets a status forgets it everywhere
        title="undocumented status",
        message=f"{operation.name} answered {exchange.status}, which the document does not list",
        position=operation.position,
        expected=", ".join(operation.replies),
        actual=str(exchange.status),
        difference=Difference(("status",), "status", list(operation.replies), exchange.status),
        evidence=(exchange,),
        # A limit in front of the server, which waiting did not lift.
        weak=exchange.status == HTTPStatus.TOO_MANY_REQUESTS,
    )


@dataclass(slots=True)
class _Answer:
    """A response whose status is documented, with what the document says for that status."""

    operation: Operation
    exchange: Exchange
    response: Response
    reply: Reply

    def body_problems(self) -> list[Problem]:
        response, contents = self.response, self.reply.contents
        if not contents or response.status in _NO_BODY or self.exchange.request.method == "HEAD":
            return []
        label = response.headers.get("content-type", "")
        content = content_for(contents, label) if label else None
        if not response.body and not response.cut:
            return self._missing_body((content,) if content else contents)
        if content is None:
            return self._wrong_media_type(label)
        if response.cut:
            is_stream = essence(label) == "text/event-stream"
            return [] if is_stream else [self._unchecked("passed the limit of size or time")]
        if kind_of(label) == "json" and response.json is not ABSENT:
            if content.schema.is_valid(response.json, "response") or is_binary(content.schema):
                return []
            return self._mismatches(content.schema, response.json)
        return self._other_body(content, label)

    def header_problem(self, header: Parameter) -> Problem | None:
        name = header.name.lower()
        text = self.response.headers.get(name)
        if name == "content-type" or name in FRAMING_HEADERS or (text is None and not header.required):
            return None
        if text is None:
            message = f"lacks the required header {header.name}"
            problem = self._problem(HEADERS, f"header {name} missing", "required header missing", message)
            return replace(problem, difference=Difference(("header", name), "required"))
        mismatch = _header_mismatch(header, text)
        if mismatch is None:
            return None
        cause, message = f"header {name} {mismatch.keyword}", f"has a wrong {header.name}: {mismatch.message}"
        return replace(
            self._problem(HEADERS, cause, "header does not match its schema", message),
            position=mismatch.position,
            difference=Difference(("header", name), mismatch.keyword, actual=text),
        )

    def _missing_body(self, contents: tuple[Content, ...]) -> list[Problem]:
        # An empty text or file is one, and a schema that allows anything promises nothing.
        for content in contents:
            is_structured = body_kind(content.media_type, content.schema) in ("json", "xml")
            if not (is_structured and types_of(content.schema) - {"null"}):
                return []
        message = f"has no body, where {contents[0].media_type} is documented"
        problem = self._problem(BODY, "body missing", "response body missing", message)
        return [replace(problem, weak=self._is_only_default())]

    def _wrong_media_type(self, label: str) -> list[Problem]:
        documented = ", ".join(content.media_type for content in self.reply.contents)
        if not label and "*/*" in documented:
            return []
        actual = essence(label) or "no Content-Type"
        message = f"came with {actual}, where {documented} is documented"
        problem = replace(
            self._problem(MEDIA_TYPE, "media type", "undocumented media type", message),
            expected=documented,
            actual=actual,
            difference=Difference(("header", "content-type"), "mediaType", documented, label or None),
            weak=self._is_variant_of_documented(label) or self._is_only_default(),
        )
        return [problem]

    def _is_variant_of_documented(self, label: str) -> bool:
        """Such as application/problem+json for application/json: whoever reads the one reads the other."""
        if kind_of(label) not in ("json", "xml") or essence(label).count("+") != 1:
            return False
        return content_for(self.reply.contents, f"application/{kind_of(label)}") is not None

    def _is_only_default(self) -> bool:
        """A redirect or a rate limit that only `default` covers is seldom what its author meant."""
        status = self.response.status
        return self.reply.status == "default" and (
            status == HTTPStatus.TOO_MANY_REQUESTS or status // 100 == 3
        )

    def _other_body(self, content: Content, label: str) -> list[Problem]:
        """A body that is not JSON, or is only labelled so."""
        schema, data = content.schema, self.response.body
        kind, types = body_kind(label, schema), types_of(schema)
        is_structure = "object" in types or "array" in types
        if kind in ("other", "multipart") or is_binary(schema) or (kind == "text" and is_structure):
            return []
        value = read_body(data, content, label, loose=True)
        if value is ABSENT:
            return [self._unreadable(label)]
        readings = [value]
        if kind == "text":
            readings += [read_body(data.strip(), content, label, loose=True), self.response.json]
        is_valid = any(one is not ABSENT and schema.is_valid(one, "response") for one in readings)
        if is_valid or (kind == "lines" and "array" not in types):
            return []
        return self._mismatches(schema, value, has_many_layouts=kind in ("xml", "form"))

    def _unreadable(self, label: str) -> Problem:
        response = self.response
        coding = response.headers.get("content-encoding", "identity").lower()
        if coding not in ("identity", "gzip", "deflate", "br", "zstd") or response.body.startswith(
            _GZIP_MAGIC
        ):
            return self._unchecked("is compressed in a way that was not asked for")
        if too_deep(response.body):
            return self._unchecked(f"is nested more than {MAX_DEPTH} deep")
        if kind_of(label) == "xml" and (refusal := xml_refusal(response.body, label)):
            return self._unchecked(refusal)
        message = f"is labelled {essence(label)}, but its body is not that"
        return self._problem(BODY, "body malformed", "malformed response body", message)

    def _unchecked(self, why: str) -> Problem:
        message = f"{why}, so its body was not checked"
        return replace(self._problem(BODY, "body unchecked", "response body not checked", message), weak=True)

    def _mismatches(self, schema: Schema, value: Json, *, has_many_layouts: bool = False) -> list[Problem]:
        problems: dict[str, Problem] = {}
        for mismatch in schema.mismatches(value, "response"):
            cause = self._cause(schema, value, mismatch)
            if cause in problems or self._was_left_out_on_request(schema, mismatch):
                continue
            found = value_at(value, mismatch.pointer)
            problem = self._mismatch_problem(cause, mismatch, found)
            is_layout = (
                mismatch.keyword in _OF_LAYOUT or found in ("", None) or isinstance(found, dict | list)
            )
            if mismatch.keyword == "writeOnly":
                problem = replace(problem, title=_LEAK, severity="high", group=None)
            elif (has_many_layouts and is_layout) or self._may_be_left_out_on_request(mismatch):
                problem = replace(problem, weak=True)
            problems[cause] = problem
            if len(problems) == _MOST_CAUSES:
                break
        return _with_former_keys(list(problems.values()))

    def _mismatch_problem(self, cause: str, mismatch: Mismatch, found: Json) -> Problem:
        pointer = ("body", *mismatch.pointer)
        return Problem(
            check="response",
            part=BODY,
            operation=self.operation.name,
            cause=cause,
            title="response does not match its schema",
            message=f"{self._subject()}, at {pointer_text(pointer)}: {mismatch.message}",
            position=mismatch.position,
            difference=Difference(pointer, mismatch.keyword, actual=None if found is ABSENT else found),
            evidence=(self.exchange,),
            group=_SHAPES,
        )

    def _was_left_out_on_request(self, schema: Schema, mismatch: Mismatch) -> bool:
        """Whether a required member is missing where the query names members, as `?fields=id,title` does.

        One that is missing whatever is asked shows in the answers to plainer requests.
        """
        if mismatch.keyword != "required":
            return False
        named = {word for _, text in self._query() for word in re.findall(r"[\w-]+", text)}
        holders = (schema.at(mismatch.pointer[:depth]) for depth in range(len(mismatch.pointer)))
        return any(not named.isdisjoint(members_of(holder)) for holder in holders)

    def _may_be_left_out_on_request(self, mismatch: Mismatch) -> bool:
        return mismatch.keyword == "required" and any(PROJECTIONS.matches(name) for name, _ in self._query())

    def _query(self) -> list[tuple[str, str]]:
        return parse_qsl(self.exchange.request.target.partition("?")[2], keep_blank_values=True)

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
            if depth < len(pointer):
                way += _general_step(current, pointer[depth])
                current = current.at(pointer[depth : depth + 1])
        return f"{owner}{way} {mismatch.keyword}"

    def _subject(self) -> str:
        return f"the {self.response.status} response of {self.operation.name}"

    def _problem(self, part: str, cause: str, title: str, message: str) -> Problem:
        return Problem(
            check="response",
            part=part,
            operation=self.operation.name,
            cause=f"{self.operation.name} {self.reply.status} {cause}",
            title=title,
            message=f"{self._subject()} {message}",
            position=self.reply.position,
            evidence=(self.exchange,),
            group=_SHAPES,
        )


def _with_former_keys(problems: list[Problem]) -> list[Problem]:
    first, later = problems[:_FORMER_MOST_CAUSES], problems[_FORMER_MOST_CAUSES:]
    return [*first, *(replace(problem, former_keys=(first[-1].key,)) for problem in later)]


def _header_mismatch(header: Parameter, text: str) -> Mismatch | None:
    # Repeats of a header were joined, and each may be valid alone.
    readings = [text] if "array" in types_of(header.schema) else [text, text.partition(", ")[0]]
    if any(header.schema.is_valid(header_value(header, one, loose=True), "response") for one in readings):
        return None
    if _is_http_date(header.schema, text):
        return None
    return next(iter(header.schema.mismatches(header_value(header, text), "response")), None)


def _general_step(schema: Schema, step: str | int) -> str:
    """Indexes, and the keys of a map, differ from one answer to the next."""
    if isinstance(step, int):
        return "[]"
    is_declared = step in schema.members or any(step in branch.required for branch in schema.branches)
    return f".{step}" if is_declared else ".*"


def _component(schema: Schema, value: Json) -> str | None:
    """A shared scalar such as `Id` is no owner: two members of that type break for two reasons."""
    return (schema.non_null.name or schema.name) if isinstance(value, dict | list) else None


def _is_http_date(schema: Schema, text: str) -> bool:
    """Documents call Last-Modified and Expires a date-time, and HTTP has its own form for those."""
    return schema.non_null.keywords.get("format") in ("date-time", "date") and text.endswith(" GMT")

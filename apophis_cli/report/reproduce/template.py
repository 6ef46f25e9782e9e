"""A finding's requests with slots for what differs on the next server: its keys, and the secrets."""

from __future__ import annotations

import json
import re
import uuid
from base64 import b64decode
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias
from urllib.parse import quote, unquote, unquote_plus

from apophis_cli.engine.core.results import CreatedResource, Finding, ShownExchange, ShownStep
from apophis_cli.report.wording import later_reads, notable_headers
from apophis_cli.values import ABSENT, Json, Pointer, leaves, value_at, with_value
from apophis_cli.wire.auth.masking import MASK
from apophis_cli.wire.codec.jsontext import parse_json

SlotEncoding: TypeAlias = Literal["text", "url", "json"]  # as it is, percent-encoded, or inside a JSON string

_UNRESERVED = re.compile(r"[A-Za-z0-9._~-]+")
_DISTINCTIVE = 8  # a key of this length is not met by chance
# A password that Apophis made up is masked like a real one, and any other will do in its place.
_ANY_PASSWORD = "Example-Passw0rd"


@dataclass(frozen=True)
class Key:
    """The key that the server gave in a step, counted from 1."""

    step: int
    form: SlotEncoding = "text"


@dataclass(frozen=True)
class Tag:
    """The ETag that a resource has just before a step, counted from 1."""

    step: int


@dataclass(frozen=True)
class Secret:
    variable: str
    meaning: str
    default: str | None = None


Slot: TypeAlias = Key | Tag | Secret
# In its text, a byte that is no UTF-8 stands as Python's "surrogateescape" has it.
TextTemplate: TypeAlias = tuple[str | Slot, ...]


@dataclass(frozen=True, kw_only=True)
class RequestTemplate:
    method: str
    target: TextTemplate
    headers: dict[str, TextTemplate]
    body: TextTemplate | None
    together: bool = False
    made: CreatedResource | None = None
    undo: TextTemplate | None = None
    tag_read: RequestTemplate | None = None  # gives the step's Tag


@dataclass(frozen=True)
class FindingTemplate:
    base_url: TextTemplate
    steps: tuple[RequestTemplate, ...]
    reads: tuple[RequestTemplate, ...]

    def slots(self) -> Iterator[Slot]:
        """Those of the requests, without the ones that only undo them."""
        templates = [self.base_url]
        for call in (*self.steps, *self.reads):
            templates += [call.target, *call.headers.values(), call.body or ()]
            if call.tag_read:
                templates.append(call.tag_read.target)
        return (piece for template in templates for piece in template if not isinstance(piece, str))

    def secrets(self) -> list[Secret]:
        return list({slot.variable: slot for slot in self.slots() if isinstance(slot, Secret)}.values())


def template_of(finding: Finding) -> FindingTemplate:
    writer = _Writer()
    steps = tuple(writer.step(number, step) for number, step in enumerate(finding.steps, 1))
    reads = tuple(writer.read(message, finding.steps) for message in later_reads(finding))
    messages = [*(step.message for step in finding.steps), *finding.evidence]
    return FindingTemplate(writer.base_url(messages[0]) if messages else (), steps, reads)


class _Writer:
    """Puts a marker into the text for each slot, and then cuts the text at the markers."""

    def __init__(self) -> None:
        self._marker = uuid.uuid4().hex
        self._slots: list[Slot] = []
        self._keys: dict[int, tuple[int, str]] = {}  # by step: where the server first gave it, and its text
        self._in_paths: dict[tuple[str, str], int] = {}  # the step, by the segment before a key and the key

    def step(self, number: int, step: ShownStep) -> RequestTemplate:
        message = step.message
        if message.body_base64:
            message = replace(message, body=b64decode(message.body_base64).decode(errors="surrogateescape"))
        for pointer, maker in step.uses:
            if maker in self._keys:
                message = self._use(message, step.operation, tuple(pointer), maker)
        call = replace(self._call(message, step.actor), together=step.together, made=step.made)
        if step.current_tag:
            call = self._with_current_tag(call, number, *step.current_tag)
        if step.made:
            self._note_key(number, step, step.made)
            call = replace(call, undo=self._cut(self._guess(step.made.undo)) if step.made.undo else None)
        return call

    def read(self, message: ShownExchange, steps: tuple[ShownStep, ...]) -> RequestTemplate:
        alike = [step.actor for step in steps if _identity(step.message) == _identity(message)]
        actor = alike[0] if alike and None not in alike and alike[0] != "forged" else None
        return self._call(replace(message, target=self._guess(message.target)), actor)

    def base_url(self, message: ShownExchange) -> TextTemplate:
        address, path = message.url.partition("?")[0], message.target.partition("?")[0]
        base = address.removesuffix(path) if address.endswith(path) else "/".join(address.split("/")[:3])
        return self._cut(self._unmask(base, "user info", "USER:PASSWORD of the URL", None))

    def _with_current_tag(
        self, call: RequestTemplate, number: int, header: str, target: str
    ) -> RequestTemplate:
        others = {name: value for name, value in call.headers.items() if name != header}
        for_a_read = {
            name: value for name, value in others.items() if not name.startswith(("if-", "content-"))
        }
        read = RequestTemplate(
            method="GET", target=self._cut(self._guess(target)), headers=for_a_read, body=None
        )
        return replace(call, headers=others | {header: (Tag(number),)}, tag_read=read)

    def _note_key(self, number: int, step: ShownStep, made: CreatedResource) -> None:
        text = str(made.key)
        # A key that the client chose stays as it is, unless it was itself the key of an earlier step.
        uses = sorted(step.uses, key=lambda use: use[0][0] != "path")  # a parent may have the same key
        borrowed = [self._keys[one] for _, one in uses if self._keys.get(one, (0, None))[1] == text]
        if made.source or borrowed:
            self._keys[number] = (number, text) if made.source else borrowed[-1]
            address = made.undo or f"{step.message.target.partition('?')[0].rstrip('/')}/{text}"
            segments = address.partition("?")[0].rstrip("/").split("/")
            self._in_paths["".join(segments[-2:-1]), text] = number

    def _use(self, message: ShownExchange, operation: str, pointer: Pointer, maker: int) -> ShownExchange:
        place, name = pointer[0], str(pointer[1]) if len(pointer) > 1 else ""
        if place == "path":
            return replace(message, target=self._in_path(message.target, operation, name, maker))
        if place == "query":
            path, mark, query = message.target.partition("?")
            return replace(message, target=path + mark + self._in_pairs(query, name, maker))
        if place == "body":
            return replace(message, body=self._in_body(message.body or "", pointer[1:], maker))
        header = name.lower() if place == "header" else "cookie"
        if header not in message.headers:
            return message
        value = self._in_text(message.headers[header], maker, "text")
        return replace(message, headers=message.headers | {header: value})

    def _in_path(self, target: str, operation: str, name: str, maker: int) -> str:
        path, mark, query = target.partition("?")
        segments = path.split("/")
        for index, pattern in enumerate(operation.partition(" ")[2].split("/")[: len(segments)]):
            if f"{{{name}}}" in pattern:
                self._in_paths[segments[index - 1], self._keys[maker][1]] = maker
                whole = pattern == f"{{{name}}}" and unquote(segments[index]) == self._keys[maker][1]
                segments[index] = (
                    self._key(maker, "url") if whole else self._in_text(segments[index], maker, "url")
                )
        return "/".join(segments) + mark + query

    def _in_pairs(self, text: str, name: str, maker: int) -> str:
        pairs = [pair.partition("=") for pair in text.split("&")]
        return "&".join(
            key
            + equals
            + (self._in_text(value, maker, "url") if unquote_plus(key).split("[")[0] == name else value)
            for key, equals, value in pairs
        )

    def _in_body(self, body: str, pointer: Pointer, maker: int) -> str:
        data = parse_json(body.encode(errors="replace"))
        if data is ABSENT:
            name = str(pointer[0]) if pointer else ""
            if re.search(rf"(^|&){re.escape(quote(name))}=", body):
                return self._in_pairs(body, name, maker)
            field = re.search(rf'(name="{re.escape(name)}".*?\r\n\r\n|<{re.escape(name)}\b)', body, re.DOTALL)
            start = field.end() if field else 0
            return body[:start] + self._in_text(body[start:], maker, "text", times=1)
        old = value_at(data, pointer)
        if isinstance(old, str):
            return _dumped(with_value(data, pointer, self._in_text(old, maker, "json")), body)
        if isinstance(old, int | float):
            return _dumped(with_value(data, pointer, self._key(maker, "text") + "bare"), body)
        return body

    def _in_text(self, text: str, maker: int, form: SlotEncoding, times: int = 0) -> str:
        key = self._keys[maker][1]
        written = re.escape(quote(key, safe="", errors="replace") if form == "url" else key)
        alone = rf"(?:(?<![0-9A-Za-z%])|(?<=%[0-9A-F]{{2}}))(?:{written}|{re.escape(key)})(?![0-9A-Za-z])"
        return re.sub(alone, self._key(maker, form), text, count=times) if key else text

    def _guess(self, target: str) -> str:
        """Finds the keys in a target that does not say where they are. Rows of two kinds may both be 1."""
        path, mark, query = target.partition("?")
        segments = path.split("/")
        marked = [
            self._guess_one(before, text) for before, text in zip(["", *segments], segments, strict=False)
        ]
        pairs = [pair.partition("=") for pair in query.split("&")]
        asked = "&".join(
            name + equals + self._guess_one(name, text, named=True) for name, equals, text in pairs
        )
        return "/".join(marked) + mark + asked

    def _guess_one(self, before: str, written: str, *, named: bool = False) -> str:
        text = unquote(written)
        makers = [
            step for (segment, key), step in self._in_paths.items() if key == text and segment == before
        ]
        if named:  # `?bookId=1` names what stands under /books
            stem = re.sub(r"[_-]?id$", "", before.lower())[:-1] or before
            makers += [
                step for (segment, key), step in self._in_paths.items() if key == text and stem in segment
            ]
        makers += [step for step, (_, key) in self._keys.items() if key == text and len(key) >= _DISTINCTIVE]
        return self._key(makers[0], "url") if makers else written

    def _call(self, message: ShownExchange, actor: str | None) -> RequestTemplate:
        path, mark, query = message.target.partition("?")
        pairs = [pair.partition("=") for pair in query.replace(quote(MASK), MASK).split("&")]
        query = "&".join(
            name + equals + self._unmask(value, name, f"the query parameter {name}", actor)
            for name, equals, value in pairs
        )
        target = self._unmask(path, "path secret", "the secret in the path", actor) + mark + query
        headers = {
            name: self._cut(self._unmask(value, name, f"the {name} header", actor))
            for name, value in notable_headers(message).items()
        }
        body = None if message.body is None else self._cut(self._unmask_body(message.body))
        return RequestTemplate(method=message.method, target=self._cut(target), headers=headers, body=body)

    def _unmask_body(self, body: str) -> str:
        data = parse_json(body.encode(errors="replace")) if MASK in body else ABSENT
        if data is ABSENT:
            return self._unmask(body, "body secret", "the secret in the body", None, _ANY_PASSWORD)
        for pointer, value in list(leaves(data)):
            if isinstance(value, str) and MASK in value:
                name = next((step for step in reversed(pointer) if isinstance(step, str)), "body secret")
                data = with_value(
                    data, pointer, self._unmask(value, name, f"the member {name}", None, _ANY_PASSWORD)
                )
        return _dumped(data, body)

    def _unmask(
        self, text: str, name: str, meaning: str, actor: str | None, default: str | None = None
    ) -> str:
        if MASK not in text:
            return text
        if actor == "forged":
            return text.replace(
                MASK, "Bearer forged" if (name, text) == ("authorization", MASK) else "forged"
            )
        owner = actor if actor != "anonymous" else None
        variable = "_".join(re.findall("[A-Z0-9]+", f"apophis {name} {owner or ''}".upper()))
        if not (text == MASK or default or " " in name):
            meaning = f"the secret in {meaning}"
        if owner:
            meaning += f" of scope {owner}"
        return text.replace(MASK, self._mark(Secret(variable, meaning, default)))

    def _key(self, maker: int, form: SlotEncoding) -> str:
        step, text = self._keys[maker]
        return self._mark(Key(step, "text" if _UNRESERVED.fullmatch(text) else form))

    def _mark(self, slot: Slot) -> str:
        self._slots.append(slot)
        return f"{self._marker}n{len(self._slots) - 1}n"

    def _cut(self, text: str) -> TextTemplate:
        pieces = re.split(rf"{self._marker}n(\d+)n", re.sub(rf'"({self._marker}n\d+n)bare"', r"\1", text))
        return tuple(
            self._slots[int(piece)] if index % 2 else piece for index, piece in enumerate(pieces) if piece
        )


def _identity(message: ShownExchange) -> tuple[str | None, ...]:
    return tuple(message.headers.get(name) for name in ("authorization", "x-tenant-id", "x-application-id"))


def _dumped(data: Json, original: str) -> str:
    return json.dumps(data, ensure_ascii=original.isascii(), separators=(",", ":"))

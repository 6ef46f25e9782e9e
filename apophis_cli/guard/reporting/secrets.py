"""Masks the secrets of one exchange in the events and refusals about it."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from itertools import islice
from os.path import commonprefix
from urllib.parse import unquote_plus

from apophis_cli.check.world import Call
from apophis_cli.spec.api import Content
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number, leaves
from apophis_cli.wire.auth.credentials import Slot
from apophis_cli.wire.auth.masking import MASK, Masker, is_secret_name
from apophis_cli.wire.messages import Response

_MOST_LEAVES, _MOST_SECRETS = 5000, 200
_MOST_ITEMS, _LONGEST_TEXT, _DEEPEST = 20, 500, 4  # of a value that is shown
_RECOGNISABLE = 8  # characters: a message may quote only the start of a long value


class Secrets:
    """Each exchange has its own, so that the guard keeps nobody's credentials."""

    def __init__(self, credentials: Collection[Slot], call: Call, response: Response | None) -> None:
        self._names = {name for _, name in credentials}
        self._masker = Masker(self._names)
        self._texts: set[str] = set()
        self._masker.learn_headers(call.request.headers)
        for name, value in call.request.headers.items():
            if self._is_secret(name):
                self._learn(value)
                self._learn(value.rpartition(" ")[2])
        operation, inputs = call.operation, call.inputs
        for values in (inputs.path, inputs.query, inputs.cookie):
            self._learn_members(values, ())
        self._learn_members(inputs.body, operation.body.contents if operation.body else ())
        if response:
            reply = operation.reply(response.status)
            self._masker.learn_headers(response.headers)
            self._learn_members(response.json, reply.contents if reply else ())

    def text(self, text: str) -> str:
        text = self._masker.text(text)
        for secret in self._texts:
            text = _without(secret, text)
        return text

    def target(self, target: str) -> str:
        path, mark, query = target.partition("?")
        fields = (field.partition("=") for field in query.split("&"))
        shown = (
            name + sign + (MASK if value and self._is_secret(unquote_plus(name)) else value)
            for name, sign, value in fields
        )
        return self.text(path + mark + "&".join(shown))

    def term(self, term: str, value: Json) -> Json:
        """The value of a stretch of a formula, such as `request_body(this).password`."""
        name = re.search(r"[\w-]+(?=\W*$)", term)
        return self._value(value, bool(name and self._is_secret(name[0])), _DEEPEST)

    def _value(self, value: Json, secret: bool, depth: int) -> Json:
        if isinstance(value, list | dict) and value and not depth:
            return "…"
        if isinstance(value, list):
            items = [self._value(item, secret, depth - 1) for item in value[:_MOST_ITEMS]]
            return [*items, "…"] if len(value) > _MOST_ITEMS else items
        if isinstance(value, dict):
            members = {
                self.text(name): self._value(member, secret or self._is_secret(name), depth - 1)
                for name, member in islice(value.items(), _MOST_ITEMS)
            }
            return members | ({"…": "…"} if len(value) > _MOST_ITEMS else {})
        if value is None or isinstance(value, bool):
            return value
        if secret or str(value) in self._texts:
            return MASK
        if is_number(value):
            return value
        return self.text(str(value)[:_LONGEST_TEXT]) + ("…" if len(str(value)) > _LONGEST_TEXT else "")

    def _is_secret(self, name: str) -> bool:
        return name in self._names or name.lower() in self._names or is_secret_name(name)

    def _learn(self, secret: str) -> None:
        if secret and len(self._texts) < _MOST_SECRETS:
            self._texts.add(secret)
            self._masker.learn(secret[:_LONGEST_TEXT])

    def _learn_members(self, value: Json, contents: tuple[Content, ...]) -> None:
        for pointer, leaf in islice(leaves(value), _MOST_LEAVES):
            name = next((step for step in reversed(pointer) if isinstance(step, str)), "")
            if not name or not (isinstance(leaf, str) or is_number(leaf)):
                continue
            if self._is_secret(name) or any(_is_hidden(one.schema.at(pointer)) for one in contents):
                self._names.add(name)
                self._learn(str(leaf))


def _is_hidden(schema: Schema | None) -> bool:
    if schema is None:
        return False
    return (
        schema.write_only
        or schema.non_null.write_only
        or schema.non_null.keywords.get("format") == "password"
    )


def _without(secret: str, text: str) -> str:
    """Masks what the Masker leaves: a secret too short to tell unless quoted, and the start of a long one."""
    if len(secret) < _RECOGNISABLE:
        return text.replace(json.dumps(secret, ensure_ascii=False), f'"{MASK}"')
    head, *rests = text.split(secret[:_RECOGNISABLE])
    return MASK.join([head, *(rest[len(commonprefix([rest, secret[_RECOGNISABLE:]])) :] for rest in rests)])

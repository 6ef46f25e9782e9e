"""A formula that the document implies, and the words to write one with."""

import json
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from apophis_cli.formula.syntax.lexer import WORD
from apophis_cli.values import Json, Pointer

# "sound" also holds on a server with awkward habits, "likely" only on most, and "schema" restates a rule
# that every run checks.
Standing: TypeAlias = Literal["sound", "likely", "schema"]

REQUEST, RESPONSE = "request_body(this)", "response_body(this)"
_ESCAPES = {'"': '\\"', "\\": "\\\\"}


@dataclass(frozen=True)
class Derived:
    kind: Literal["requires", "ensures"]
    formula: str
    reason: str
    standing: Standing


def literal(value: Json) -> str:
    """Of a scalar, or a list of them."""
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    return '"' + "".join(_ESCAPES.get(one) or _printable(one) for one in value) + '"'


def _printable(character: str) -> str:
    return character if character.isprintable() or ord(character) > 0xFFFF else f"\\u{ord(character):04x}"


def member(term: str, pointer: Pointer) -> str:
    return term + "".join(f".{step}" if _is_plain(str(step)) else f"[{literal(step)}]" for step in pointer)


def when(condition: str | None, formula: str) -> str:
    return f"{condition} => {formula}" if condition else formula


def _is_plain(name: str) -> bool:
    return name != "length" and bool(re.fullmatch(WORD, name))

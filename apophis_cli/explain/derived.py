"""A formula that a document implies or suggests, and helpers to write its text."""

import json
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from apophis_cli.formula.syntax.lexer import WORD
from apophis_cli.values import Json, Pointer

# "sound" also holds on a server with awkward habits, "likely" only on most, and "schema" restates a rule
# that every run checks. "guess" is a business rule that names suggest, which only its owner can confirm.
Standing: TypeAlias = Literal["sound", "likely", "guess", "schema"]

REQUEST, RESPONSE = "request_body(this)", "response_body(this)"
_ESCAPES = {'"': '\\"', "\\": "\\\\"}


@dataclass(frozen=True)
class Derived:
    kind: Literal["requires", "refuses", "ensures"]
    formula: str
    reason: str
    standing: Standing


def literal(value: Json) -> str:
    """A scalar, or a list of them, as a formula spells it. Unprintable characters are escaped."""
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    return '"' + "".join(_ESCAPES.get(one) or _printable(one) for one in value) + '"'


def _printable(character: str) -> str:
    return character if character.isprintable() or ord(character) > 0xFFFF else f"\\u{ord(character):04x}"


def member(term: str, pointer: Pointer) -> str:
    """The text for what stands at `pointer` within a term."""
    return term + "".join(f".{step}" if _is_plain(str(step)) else f"[{literal(step)}]" for step in pointer)


def when(condition: str | None, formula: str) -> str:
    """The formula under its condition, if it has one."""
    return f"{condition} => {formula}" if condition else formula


def _is_plain(name: str) -> bool:
    return name != "length" and bool(re.fullmatch(WORD, name))

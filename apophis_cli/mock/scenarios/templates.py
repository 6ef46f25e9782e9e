"""`{{state.path}}` and `{{params.name}}`, compiled once so that a request only fills the holes."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from apophis_cli.mock.messages import json_text
from apophis_cli.mock.scenarios.value_text import follow, text_of
from apophis_cli.values import ABSENT, Json

Values: TypeAlias = Mapping[str, Json]  # "state" and "params"
Filler: TypeAlias = Callable[[Values], Json]

TEMPLATE = re.compile(r"\{\{((?:state|params)\.[^{}]+)\}\}")


def value_filler(text: str) -> Filler:
    """A string that is only a template takes its value's type."""
    if whole := TEMPLATE.fullmatch(text):
        steps = tuple(whole[1].split("."))
        return lambda values: None if (value := follow(values, steps)) is ABSENT else value
    first, *rest = TEMPLATE.split(text)
    holes = [
        (tuple(path.split(".")), "{{" + path + "}}", after)
        for path, after in zip(rest[::2], rest[1::2], strict=True)
    ]

    def fill(values: Values) -> str:
        filled = first
        for steps, written, after in holes:
            value = follow(values, steps)
            filled += (written if value is ABSENT else text_of(value)) + after
        return filled

    return fill


def json_filler(body: Json) -> Callable[[Values], str]:
    """Gives the JSON text of `body`, of which all but the templated strings is written beforehand."""
    texts, holes = [""], []
    for piece in _pieces(body):
        if isinstance(piece, str):
            texts[-1] += piece
        else:
            holes.append(piece)
            texts.append("")
    first, pairs = texts[0], list(zip(holes, texts[1:], strict=True))
    return lambda values: first + "".join([json_text(hole(values)) + after for hole, after in pairs])


def _pieces(value: Json) -> Iterator[str | Filler]:
    text = json_text(value)
    if not TEMPLATE.search(text):
        yield text
    elif isinstance(value, str):
        yield value_filler(value)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield "," if index else "["
            yield from _pieces(item)
        yield "]"
    else:
        for index, (name, member) in enumerate(value.items()):
            yield ("," if index else "{") + json_text(name) + ":"
            yield from _pieces(member)
        yield "}"

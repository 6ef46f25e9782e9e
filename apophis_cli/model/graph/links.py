"""A document's OpenAPI links, with each value at its place in the request that the link leads to."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.model.graph.nodes import IncomingLink
from apophis_cli.spec.api import Link, Operation
from apophis_cli.values import Json, Pointer, leaves

_FROM_ANSWER = "$response.body#/"


def links_from(source: Operation, target: Operation) -> Iterator[IncomingLink]:
    """The links from the successful answers of one operation to another."""
    for status, reply in source.replies.items():
        if status[0] in "45":
            continue
        for link in reply.links:
            if link.operation == target.name and (values := _placed(link, target)):
                yield IncomingLink(source.name, values)


def linked_names(source: Operation) -> list[str]:
    """The names of the operations that its links lead to."""
    return list(dict.fromkeys(link.operation for reply in source.replies.values() for link in reply.links))


def answered_member(expression: Json) -> str | None:
    """`id` for `$response.body#/id` or `$response.body#/data/id`. None for any other kind of expression."""
    if not isinstance(expression, str):
        return None
    bare = expression[1:-1] if expression.startswith("{") and expression.endswith("}") else expression
    if not bare.startswith(_FROM_ANSWER) or "{" in bare:
        return None
    return bare.rpartition("/")[2]


def _placed(link: Link, target: Operation) -> dict[Pointer, Json]:
    values: dict[Pointer, Json] = {}
    for written, value in link.parameters.items():
        if pointer := _parameter_pointer(written, target):
            values[pointer] = value
    if link.body is not None:
        values.update(leaves(link.body, ("body",)))
    return values


def _parameter_pointer(written: str, target: Operation) -> Pointer | None:
    """A link names a parameter alone, or with its place, as in `header.X-Ref`."""
    for parameter in target.parameters:
        spellings = (parameter.name, f"{parameter.place}.{parameter.name}")
        if parameter.place == "header" and written.lower() in map(str.lower, spellings):
            return "header", parameter.name.lower()
        if written in spellings:
            return parameter.place, parameter.name
    return None

"""The single values that an operation's requests can hold, at any depth."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.nodes import EVERY
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer

_LONGEST_POINTER = 7  # that of a JSON:API to-many relationship: body.data.relationships.tags.data[].id
_LONGEST_RECURSIVE_POINTER = 4


@dataclass(frozen=True)
class Scalar:
    """A parameter, member or list item that is no object or list itself."""

    pointer: Pointer  # with EVERY for the items of a list
    schema: Schema
    required: bool
    refers_to: Json = None  # its `x-refers-to`, or that of the list that it is an item of
    siblings: Mapping[str, Schema] = field(default_factory=dict)  # the members of the object that holds it

    @property
    def names(self) -> list[str]:
        """The names on the way to it."""
        return [str(step) for step in self.pointer[1:] if step != EVERY]


def scalars_of(operation: Operation) -> Iterator[Scalar]:
    """Those of the query and the body, and the headers and cookies that have `x-refers-to`."""
    for parameter in operation.parameters:
        declared = parameter.extension("x-refers-to")
        if parameter.place == "query" or (declared and parameter.place != "path"):
            name = parameter.name.lower() if parameter.place == "header" else parameter.name
            yield from _inside(
                Scalar((parameter.place, name), parameter.schema, parameter.required, declared)
            )
    if schema := body_schema(operation):
        yield from _inside(Scalar(("body",), schema, required=True))


def _inside(value: Scalar, above: tuple[Schema, ...] = ()) -> Iterator[Scalar]:
    schema, pointer = value.schema.non_null, value.pointer
    longest = _LONGEST_RECURSIVE_POINTER if schema in above else _LONGEST_POINTER
    if value.schema.read_only or len(pointer) > longest:
        return
    for declaring in (value.schema, schema):
        if value.refers_to is None:
            value = replace(value, refers_to=declaring.keywords.get("x-refers-to"))
    if schema.items is not None:
        yield from _inside(replace(value, pointer=(*pointer, EVERY), schema=schema.items), (*above, schema))
    elif not schema.members:
        yield replace(value, schema=schema)
    for name, member in schema.members.items():
        required = value.required and name in schema.required
        yield from _inside(Scalar((*pointer, name), member, required, None, schema.members), (*above, schema))

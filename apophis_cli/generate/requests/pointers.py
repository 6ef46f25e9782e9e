"""Which schema, and which `{name}`, belongs to a pointer of a request."""

from apophis_cli.generate.requests.parts import content_of, pointer_of
from apophis_cli.generate.values.schemas import branch_for
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Pointer, value_at
from apophis_cli.wire.inputs import Inputs


def schema_at(operation: Operation, inputs: Inputs, pointer: Pointer) -> Schema | None:
    """None where the document declares nothing. Among variants, the one that `inputs` took decides."""
    if pointer[:1] == ("body",):
        content = content_of(operation, inputs.media_type)
        schema, root = content.schema if content else None, pointer[:1]
    else:
        schema, root = (
            next((p.schema for p in operation.parameters if pointer_of(p) == pointer[:2]), None),
            pointer[:2],
        )
    value = inputs.at(root) if schema else ABSENT
    for step in pointer[len(root) :]:
        if schema is None:
            return None
        taken = schema if value is ABSENT else branch_for(schema, value)
        schema, value = taken.at((step,)) or schema.at((step,)), value_at(value, (step,))
    return schema


def name_pointers(operation: Operation) -> dict[str, Pointer]:
    """A path parameter wins over a query parameter, and that over a member of the body."""
    pointers: dict[str, Pointer] = {}
    for place in ("path", "query"):
        pointers = {p.name: pointer_of(p) for p in operation.parameters if p.place == place} | pointers
    for content in operation.body.contents if operation.body else ():
        for schema in (content.schema, *content.schema.variants):
            for name, member in schema.properties.items():
                if not member.read_only:
                    pointers.setdefault(name, ("body", name))
    return pointers

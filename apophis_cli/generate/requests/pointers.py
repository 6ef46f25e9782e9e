"""Which schema, and which `{name}`, belongs to a pointer of a request."""

from apophis_cli.generate.requests.parts import content_of, pointer_of
from apophis_cli.generate.values.builder import ValueContext
from apophis_cli.generate.values.schemas import branch_for
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Pointer, value_at
from apophis_cli.wire.inputs import Inputs


def schema_at(operation: Operation, inputs: Inputs, pointer: Pointer) -> Schema | None:
    """None where the document declares nothing. Among variants, the one that `inputs` took decides."""
    root = pointer[:1] if pointer[:1] == ("body",) else pointer[:2]
    schema = _root_schema(operation, inputs, root)
    value = inputs.at(root) if schema else ABSENT
    for step in pointer[len(root) :]:
        if schema is None:
            return None
        taken = schema if value is ABSENT else branch_for(schema, value)
        schema, value = taken.at((step,)) or schema.at((step,)), value_at(value, (step,))
    return schema


def _root_schema(operation: Operation, inputs: Inputs, root: Pointer) -> Schema | None:
    if root == ("body",):
        content = content_of(operation, inputs.media_type)
        return content.schema if content else None
    return next((p.schema for p in operation.parameters if pointer_of(p) == root), None)


def context_at(pointer: Pointer) -> ValueContext:
    """The context for building the one value at `pointer`."""
    name = next((step for step in reversed(pointer[1:]) if isinstance(step, str)), "")
    return ValueContext(pointer, name, depth=1)


def name_pointers(operation: Operation) -> dict[str, Pointer]:
    """What each `{name}` in a formula stands for: a path parameter, else a query one, else a member."""
    pointers: dict[str, Pointer] = {}
    for place in ("path", "query"):
        pointers = {p.name: pointer_of(p) for p in operation.parameters if p.place == place} | pointers
    if operation.body is None:
        return pointers
    for content in operation.body.contents:
        for schema in (content.schema, *content.schema.variants):
            for name, member in schema.properties.items():
                if not member.read_only:
                    pointers.setdefault(name, ("body", name))
    return pointers

"""Which schema, and which `{name}`, belongs to a spot of a request."""

from apophis_cli.generate.parts import content_of, spot_of
from apophis_cli.generate.shapes import branch_for
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schema import Schema
from apophis_cli.values import ABSENT, Spot, value_at
from apophis_cli.wire.inputs import Inputs


def schema_at(operation: Operation, inputs: Inputs, spot: Spot) -> Schema | None:
    """None where the document declares nothing. Among variants, the one that `inputs` took decides."""
    if spot[:1] == ("body",):
        content = content_of(operation, inputs.media_type)
        schema, root = content.schema if content else None, spot[:1]
    else:
        schema, root = (
            next((p.schema for p in operation.parameters if spot_of(p) == spot[:2]), None),
            spot[:2],
        )
    value = inputs.at(root) if schema else ABSENT
    for step in spot[len(root) :]:
        if schema is None:
            return None
        taken = schema if value is ABSENT else branch_for(schema, value)
        schema, value = taken.at((step,)) or schema.at((step,)), value_at(value, (step,))
    return schema


def name_spots(operation: Operation) -> dict[str, Spot]:
    """A path parameter wins over a query parameter, and that over a member of the body."""
    spots: dict[str, Spot] = {}
    for place in ("path", "query"):
        spots = {p.name: spot_of(p) for p in operation.parameters if p.place == place} | spots
    for content in operation.body.contents if operation.body else ():
        for schema in (content.schema, *content.schema.variants):
            for name, member in schema.properties.items():
                if not member.read_only:
                    spots.setdefault(name, ("body", name))
    return spots

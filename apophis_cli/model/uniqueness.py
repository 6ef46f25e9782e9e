"""The members of a creation that the document describes as unique."""

from apophis_cli.heuristics.members import is_described_as_unique
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Pointer


def unique_members(op: OperationModel) -> tuple[Pointer, ...]:
    schema = body_schema(op.operation)
    if schema is None or op.makes is None:
        return ()
    envelope, inner = unwrapped_schema(schema, op.makes.noun)
    names = (name for name, member in members_of(inner).items() if is_described_as_unique(member))
    return tuple(("body", *envelope, name) for name in names)

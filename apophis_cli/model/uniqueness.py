"""The members of a creation that the document describes as unique."""

from apophis_cli.heuristics.members import is_described_as_unique
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Pointer


def unique_members(op: OperationModel) -> tuple[Pointer, ...]:
    """Where they stand in the request. Empty for an operation that creates nothing."""
    schema = body_schema(op.operation)
    if schema is None or op.makes is None:
        return ()
    envelope, inner = unwrapped_schema(schema, op.makes.noun)
    names = (name for name, member in inner.members.items() if is_described_as_unique(member))
    return tuple(("body", *envelope, name) for name in names)

"""A resource as a request or a response holds it, with the text for each of its members."""

from apophis_cli.explain.derived import REQUEST, member
from apophis_cli.explain.schemas import json_successes
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema


class BodyPaths:
    def __init__(self, root: str, schema: Schema | None, kind: ResourceKind) -> None:
        """`root` is the term for the whole body, in which the resource may have an envelope."""
        self.term = root
        self.members: dict[str, Schema] = {}
        self.required: frozenset[str] = frozenset()
        if schema:
            envelope, inner = unwrapped_schema(schema, kind.noun)
            self.term = member(root, envelope)
            self.members, self.required = dict(inner.properties), frozenset(inner.required)

    def at(self, name: str) -> str:
        """The term for a member."""
        return member(self.term, (name,))

    def shows(self, name: str, like: Schema | None = None) -> bool:
        """Whether a read gives the member, with the type of `like` if that is given."""
        own = self.members.get(name)
        if own is None or own.write_only:
            return False
        return like is None or plain_types(own) == plain_types(like)


def answer_of(root: str, operation: Operation | None, kind: ResourceKind) -> BodyPaths:
    """The resource in the operation's answer. It has no members unless all successes have one schema."""
    schemas = set(json_successes(operation).values()) if operation else set()
    return BodyPaths(root, schemas.pop() if len(schemas) == 1 else None, kind)


def request_of(op: OperationModel, kind: ResourceKind) -> BodyPaths:
    return BodyPaths(REQUEST, body_schema(op.operation), kind)


def plain_types(schema: Schema) -> frozenset[str]:
    """The schema's types, null aside."""
    return schema.non_null.types - {"null"}

"""Shared by the checks on stored values: what a creation or an update sent, answered and left behind."""

from __future__ import annotations

from dataclasses import dataclass

from apophis_cli.check.effect import Effect, member_text, sent_members
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.formula.syntax.tree import Member, walk
from apophis_cli.heuristics.members import has_decay_rate, is_volatile, may_differ_when_stored
from apophis_cli.model.envelopes import body_schema, members_of, success_schema, unwrapped, unwrapped_schema
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.model.state import Resource
from apophis_cli.naming import Words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, is_number, same


@dataclass(frozen=True, kw_only=True)
class Write:
    effect: Effect
    resource: Resource | None  # None for a singleton, such as /settings
    before: Snapshot
    after: Snapshot
    sent: dict[str, Json]
    answered: dict[str, Json]
    request_schemas: dict[str, Schema]  # by member
    read_schemas: dict[str, Schema]

    def problem(self, check: str, name: str, *, rule: str, title: str, why: str, expected: Json) -> Problem:
        """The member `name` does not read as `rule` demands. `why` completes a sentence about it."""
        schema = self.request_schemas.get(name) or self.read_schemas.get(name)
        return self.effect.problem(
            check,
            name,
            title,
            f"After {self.effect.op.name}, `{name}` {why}.",
            expected=member_text(name, expected),
            actual=member_text(name, self.after.members.get(name, ABSENT)),
            difference=Difference(("body", name), rule, expected, self.after.members.get(name)),
            evidence=self.after.evidence,
            position=schema.position if schema else None,
        )

    def is_exempt(self, name: str) -> bool:
        """Whether the server may rightly store another value than the one that was sent."""
        for schemas in (self.request_schemas, self.read_schemas):
            if may_differ_when_stored(name, schemas.get(name)):
                return True
        if is_number(self.after.members.get(name)) and has_decay_rate(self.after.members):
            return True
        if is_volatile(name) and not isinstance(self.sent.get(name), str):
            return True
        nodes = (node for clause in self.effect.op.operation.ensures for node in walk(clause.tree))
        has_contract = any(isinstance(node, Member) and node.name == name for node in nodes)
        return has_contract and same(self.answered.get(name, ABSENT), self.after.members.get(name))


def write_of(effect: Effect) -> Write | None:
    """None unless the call created or replaced something that could be read afterwards."""
    op = effect.op
    if not effect.is_accepted_write:
        return None
    if effect.created:
        resource = effect.created
    elif op.verb == "create" or op.operation.method not in ("PUT", "PATCH"):
        return None
    elif op.verb == "update" and effect.subject:
        resource = effect.subject
    elif op.read_operation and (schema := success_schema(op.read_operation)):
        return _write(effect, None, effect.singleton, unwrapped_schema(schema)[1])
    else:
        return _write(effect, None, effect.singleton, None)
    return _write(effect, resource, effect.snapshots(resource), resource.kind.schema)


def _write(
    effect: Effect, resource: Resource | None, snapshots: tuple[Snapshot, Snapshot], read: Schema | None
) -> Write | None:
    before, after = snapshots
    if not after.present:
        return None
    subject: Words = resource.kind.noun if resource else ()
    sent = sent_members(effect.call, subject, after.members)
    request = body_schema(effect.op.operation)
    if request and sent is not effect.call.inputs.body:
        request = unwrapped_schema(request, subject)[1]
    answered = unwrapped(effect.response.json, subject)
    return Write(
        effect=effect,
        resource=resource,
        before=before,
        after=after,
        sent=sent,
        answered=answered if isinstance(answered, dict) else {},
        request_schemas=members_of(request and request.non_null),
        read_schemas=members_of(read),
    )

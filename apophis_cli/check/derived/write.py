"""Shared by the checks on stored values: what a creation or an update sent, answered and left behind."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from apophis_cli.check.effect import Effect, member_text, sent_members
from apophis_cli.check.members.lost_values import WrittenValue, variant_members
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.model.envelopes import body_schema, success_schema, unwrapped, unwrapped_schema
from apophis_cli.model.equivalence import is_blank
from apophis_cli.model.json_patch import written_members
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.model.state import Resource
from apophis_cli.naming import Words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text, same, value_at


@dataclass(frozen=True, kw_only=True)
class Write:
    """What one accepted call wrote to one resource."""

    effect: Effect
    resource: Resource | None  # None for a singleton, such as /settings
    before: Snapshot
    after: Snapshot
    sent: dict[str, Json]
    answered: dict[str, Json]
    request_schema: Schema | None  # of `sent`
    read_schema: Schema | None

    @cached_property
    def request_schemas(self) -> dict[str, Schema]:
        """By member."""
        return variant_members(self.request_schema, self.sent)

    @cached_property
    def read_schemas(self) -> dict[str, Schema]:
        return variant_members(self.read_schema, self.after.members)

    @property
    def resource_name(self) -> str:
        return self.resource.kind.name if self.resource else self.effect.op.operation.path

    def values(self) -> Iterator[WrittenValue]:
        """Each member that was sent."""
        return WrittenValue(
            pointer=(),
            sent=self.sent,
            stored=self.after.members,
            before=self.before.members,
            answered=self.answered,
            request_schema=self.request_schema,
            read_schema=self.read_schema,
        ).members()

    def value(self, name: str, expected: Json) -> WrittenValue:
        """A member that was not sent, as if `expected` had been."""
        return next(replace(self, sent={name: expected}, request_schema=None).values())

    def problem(
        self, check: str, pointer: Pointer, *, rule: str, title: str, why: str, expected: Json
    ) -> Problem:
        """The value at `pointer` does not read as `rule` demands. `why` completes a sentence about it."""
        name, text, stored = str(pointer[0]), pointer_text(pointer), value_at(self.after.members, pointer)
        schema = self.request_schemas.get(name) or self.read_schemas.get(name)
        problem = self.effect.problem(
            check,
            detail=name,
            title=title,
            message=f"After {self.effect.op.name}, `{text}` {why}.",
            expected=member_text(text, expected),
            actual=member_text(text, stored),
            difference=Difference(("body", *pointer), rule, expected, None if stored is ABSENT else stored),
            evidence=self.after.evidence,
            position=schema.position if schema else None,
        )
        if rule == "sent" and self._has_ignored(pointer):
            return replace(problem, group=ignored_group(self.resource_name))
        return replace(problem, group=f"{title}: {self.resource_name}.{name}")

    def _has_ignored(self, pointer: Pointer) -> bool:
        """Whether the value is as if it had not been sent. To store it wrongly is another fault."""
        stored = value_at(self.after.members, pointer)
        if stored is ABSENT or is_blank(stored):
            return True
        unasked = self.effect.volatility.when_left_out.get((self.resource_name, str(pointer[0])), ABSENT)
        if same(stored, value_at(unasked, pointer[1:])) or (unasked is ABSENT and stored is False):
            return True
        if not (self.before.present and same(stored, value_at(self.before.members, pointer))):
            return False
        # Unless its creation was sent the same, and did no better.
        return not (
            self.resource and same(value_at(self.resource.sent, pointer), value_at(self.sent, pointer))
        )


def ignored_group(resource_name: str) -> str:
    """The members that a server takes from a request are listed in one place for each kind of resource."""
    return f"{resource_name} ignores members"


def write_of(effect: Effect) -> Write | None:
    """None unless the call created or replaced something that could be read afterwards."""
    op = effect.op
    if not effect.is_accepted_write:
        return None
    if effect.created:
        resource = effect.created
    elif op.verb == "create" or op.bulk or op.operation.method not in ("PUT", "PATCH"):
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
    if not (after.present and after.members):
        return None
    subject: Words = resource.kind.noun if resource else ()
    sent, body = sent_members(effect.call, subject, after.members), effect.call.inputs.body
    request = body_schema(effect.op.operation) if written_members(body) is None else None
    if request and sent is not body:
        request = unwrapped_schema(request, subject)[1]
    answered = unwrapped(effect.response.json, subject)
    return Write(
        effect=effect,
        resource=resource,
        before=before,
        after=after,
        sent=sent,
        answered=answered if isinstance(answered, dict) else {},
        request_schema=request,
        read_schema=read,
    )

"""Short plans that give each derived check its chance: a call that would succeed, with one thing changed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.context import Run
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.plan import ETAG, Ref, Step
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.bystanders import (
    after_a_namesake,
    among_siblings,
    beside_a_namesake,
    nested_kind,
    parent_spot,
    to_another_parent,
)
from apophis_cli.engine.planning.filters import by_a_rows_values, filters_of
from apophis_cli.engine.planning.knobs import put_if_reachable
from apophis_cli.engine.planning.pilot import cast_of
from apophis_cli.engine.planning.rings import in_a_ring, links_of
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.generate.plausible import nearest, plausible, vary
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph import Kind
from apophis_cli.model.hints import is_version
from apophis_cli.model.things import Actor, Thing
from apophis_cli.spec.schema import Schema
from apophis_cli.values import ABSENT, Json, Spot, is_number, same

_UNLIKELY_NUMBER = 987_654


class Probes:
    """The probes of one use. Those that should change nothing share one set-up."""

    def __init__(self, run: Run, use: Use) -> None:
        self.use = use
        self._shared = deque(_refusable(run, use))
        self._alone = deque(_with_own_set_up(run, use))

    @property
    def done(self) -> bool:
        return not (self._shared or self._alone)

    def batch(self, author: Author) -> None:
        if not self._shared:
            self._alone.popleft()(author)
            return
        author.episode.wide = False
        draft = None
        while self._shared:
            probe = self._shared.popleft()
            draft = draft or author.ready(self.use, full=self.use.role.verb == "update")
            if draft is None:
                self._shared.clear()
                return
            steps, author.episode.wide = author.steps, True
            probe(author, draft)
            changed = (o for o in author.episode.outcomes[steps:] if o.succeeded and not o.made)
            spent = any(outcome.prepared and outcome.prepared.role.writes for outcome in changed)
            draft = None if spent or self.use.creating else draft


def _refusable(run: Run, use: Use) -> Iterator[Callable[[Author, Prepared], None]]:
    role, name = use.role, use.role.name
    if role.operation.secured and run.checks("auth", name):
        yield _without_credentials
    if run.checks("isolation", name) and (use.positions or role.lists or role.makes):
        yield from (partial(_as_another_tenant, use, Actor(rival)) for rival in run.gateway.rivals()[:2])
    if run.checks("hierarchy", name) and use.holder and use.holder.alias is None:
        above = (stop for stop in use.stops if len(stop.parameters) < len(use.holder.parameters))
        yield from (partial(_under_another_parent, use, stop.kind) for stop in above if stop.kind.creates)
    yield from (partial(_after_deletion, spot) for spot, kind in use.positions if kind.delete)


def _with_own_set_up(run: Run, use: Use) -> Iterator[Callable[[Author], None]]:
    if use.role.writes and (use.positions or use.creating):
        yield partial(among_siblings, use)
    if use.role.writes and (kind := nested_kind(use)):
        yield partial(beside_a_namesake, use, kind)
    ended = use.holder.kind if use.holder and use.role.verb == "delete" else None
    if ended and any(role.names_its_key or role.own_key for role in map(run.graph.role, ended.creates)):
        yield partial(after_a_namesake, use, ended)
    yield from (partial(in_a_ring, use, *link) for link in links_of(use))
    if spot := parent_spot(use):
        yield partial(to_another_parent, use, spot)
    if filters_of(use):
        yield partial(by_a_rows_values, use)
    if use.role.writes and use.holder and not use.creating and _may_be_versioned(use):
        yield partial(_with_stale_version, use)
    if run.checks("read-only", use.role.name) and use.role.writes and _read_only_members(use):
        yield partial(_with_read_only, use)


def _again(author: Author, step: Step, actor: Actor) -> Step:
    return replace(step, label=author.pilot.label(), actor=actor)


def _without_credentials(author: Author, draft: Prepared) -> None:
    # A made-up name and password may simply be a new user.
    forgeable = not draft.call.request.headers.get("authorization", "").lower().startswith("basic")
    for actor in (Actor(credentials="none"), *[Actor(credentials="forged")] * forgeable):
        if author.pilot.do(_again(author, draft.step, actor)).succeeded:
            return


def _as_another_tenant(use: Use, rival: Actor, author: Author, draft: Prepared) -> None:
    role, ours = use.role, cast_of(draft)
    if role.lists:
        author.make(role.lists, draft.around)
    if not ours and role.writes:  # the same key in both tenants must stay two resources
        author.pilot.do(draft.step)
    author.pilot.do(_again(author, draft.step, rival))
    for spot, thing in ours.items() if len(ours) > 1 else ():
        if thing.alive and (
            mixed := author.draft(use, author.material.base(use), {spot: thing}, actor=rival)
        ):
            author.pilot.do(mixed)


def _under_another_parent(use: Use, level: Kind, author: Author, draft: Prepared) -> None:
    child = cast_of(draft).get(PATH)
    parent = next((thing for thing in child.lineage() if thing.kind is level), None) if child else None
    other = author.make(level, list(parent.lineage())[1:]) if parent else None
    if other and use.holder:
        step = _again(author, draft.step, draft.step.actor)
        for index, name in enumerate(use.holder.parameters[: len(other.address)]):
            step = step.put(("path", name), Ref(other.label, index))
        author.pilot.do(step)


def _after_deletion(position: Spot, author: Author, draft: Prepared) -> None:
    thing = cast_of(draft).get(position)
    if thing and thing.kind.delete and thing.kind.delete.name in author.run.selection.usable:
        deletion = Use(author.run.graph.role(thing.kind.delete), creating=False)
        if author.achieve(deletion, {PATH: thing}):
            author.pilot.do(_again(author, draft.step, draft.step.actor))


def _may_be_versioned(use: Use) -> bool:
    operation = use.role.operation
    names = [
        *members_of(body_schema(operation)),
        *(parameter.name.lower() for parameter in operation.parameters),
    ]
    spoken = any("if-match" in clause.text.lower() for clause in (*operation.requires, *operation.ensures))
    return spoken or any(name == "if-match" or is_version(name) for name in names)


def _with_stale_version(use: Use, author: Author) -> None:
    """A lost update: the call names the version from before somebody else's change."""
    draft = author.ready(use, full=True)
    thing = cast_of(draft).get(PATH) if draft else None
    if draft is None or thing is None:
        return
    roles = (
        role for role in author.run.graph.roles_of(thing.kind) if role.name in author.run.selection.usable
    )
    updates = [Use(role, creating=False) for role in roles if role.verb == "update" and role.writes]
    if any(author.achieve(update, {PATH: thing}, full=True) for update in updates or [use]):
        step = (
            draft.step.put(("header", "if-match"), Ref(thing.label, ETAG)) if thing.first_etag else draft.step
        )
        for spot, ref in step.refs:
            step = (
                step.put(spot, replace(ref, stale=True))
                if isinstance(ref.part, str) and spot[0] != "path"
                else step
            )
        author.pilot.do(step)


def _read_only_members(use: Use) -> dict[Spot, Schema]:
    schema = body_schema(use.role.operation)
    envelope, inner = unwrapped_schema(schema) if schema else ((), None)
    return {
        ("body", *envelope, name): member.solid
        for name, member in members_of(inner).items()
        if member.read_only
    }


def _with_read_only(use: Use, author: Author) -> None:
    """A plain call shows what the server chooses; the same call then asks for something else."""
    plain = author.achieve(use)
    if plain is None or plain.prepared is None:
        return
    control: Thing | None = plain.made or plain.prepared.subject
    for spot, schema in _read_only_members(use).items():
        chosen = control.members.get(str(spot[-1]), ABSENT) if control else ABSENT
        for value in _unlike(schema, chosen, author.material.salt()) if chosen is not ABSENT else ():
            inputs = put_if_reachable(author.material.base(use), spot, value)
            given = {} if use.creating else cast_of(plain.prepared)
            if draft := author.draft(use, inputs, given, fresh=True, keep=spot):
                author.pilot.do(draft, spot)


def _unlike(schema: Schema, chosen: Json, salt: int) -> list[Json]:
    if "enum" in schema.keywords or isinstance(chosen, bool):
        values = schema.keywords.get("enum", [True, False])[:4]
    elif is_number(chosen):
        values = [nearest(schema, _UNLIKELY_NUMBER + salt % 1000)]
    else:
        values = [vary(schema, chosen, salt) if isinstance(chosen, str) else plausible(schema, "", salt)]
    return [value for value in values if value is not None and not same(value, chosen)]

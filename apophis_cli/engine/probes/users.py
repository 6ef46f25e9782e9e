"""Probes that send a call as another user."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.execute.cross_scope_preconditions import names_the_scope
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Alteration, Planner, Probe, ProbeTarget, RefusalProbe
from apophis_cli.formula.analysis import about_caller
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.spec.api import Operation

_MOST_USERS = 2  # for isolation; a clause is tried with every scope
_ABOUT_VALUES = (400, 409, 422)


def _same_tenant(run: RunContext, scopes: list[str]) -> list[Actor]:
    return [Actor(scope) for scope in scopes if scope not in run.gateway.other_tenants()]


def _isolation_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    action = target.action
    if action.holder and (action.op.writes or action.op.verb == "read"):
        for user in _same_tenant(target.run, target.run.gateway.other_users())[:_MOST_USERS]:
            yield partial(_reach_private_resource, action, user)


def _reach_private_resource(action: Action, user: Actor, builder: PlanBuilder, draft: Prepared) -> None:
    """First the steps that show whether the resource is private, then the call itself."""
    resource = bindings_of(draft).get(PATH)
    if resource is None or not resource.alive:
        return
    if action.op.writes:
        status = _read_as(builder, user, resource.kind.read, resource)
        is_worth_sending = status in (403, 404)
    else:
        listing = next(iter(resource.kind.lists), None)
        is_worth_sending = all(_read_as(builder, actor, listing, resource) == 200 for actor in (USER, user))
    if is_worth_sending:
        for step in _attempts(builder, draft, user):
            builder.sender.send(step)


def _attempts(builder: PlanBuilder, draft: Prepared, user: Actor) -> Iterator[Step]:
    """The draft as that user's. If its values were refused, and not the user, then the plainest update."""
    start = builder.steps
    yield replace(draft.step, label=builder.sender.label(), actor=user)
    answers = (outcome.exchange for outcome in builder.executor.outcomes[start:])
    is_decided = any(answer and answer.status not in _ABOUT_VALUES for answer in answers)
    if not is_decided and draft.op.verb == "update" and draft.subject:
        action = Action(draft.op, creating=False)
        related = {
            at: one for at, kind in action.positions for one in draft.subject.refers_to if one.kind is kind
        }
        if plain := builder.draft(action, builder.factory.base(action), {**related, PATH: draft.subject}):
            yield replace(plain.step, actor=user)


def _read_as(builder: PlanBuilder, actor: Actor, operation: Operation | None, resource: Resource) -> int:
    """The status of a read of the resource, or of its list. 0 where none was sent."""
    if operation is None or operation.name not in builder.run.selection.usable:
        return 0
    action = Action(builder.run.graph.model_of(operation), creating=False)
    holder = next(
        (one for one in resource.ancestry() if action.holder and one.kind is action.holder.kind), None
    )
    draft = builder.draft(action, builder.factory.base(action), {PATH: holder} if holder else {})
    if draft is None:
        return 0
    exchange = builder.sender.send(replace(draft.step, actor=actor)).exchange
    return exchange.status if exchange else 0


def _clause_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    if target.action.op.operation.requires:
        scopes = target.run.gateway.other_scopes()
        # Another tenant has other data, so only a clause that names the caller can be judged for it.
        names_scope = any(names_the_scope(clause) for clause in target.action.op.operation.requires)
        users = list(map(Actor, scopes)) if names_scope else _same_tenant(target.run, scopes)
        for user in users:
            yield partial(_break_clause_as, user)


def _break_clause_as(user: Actor, builder: PlanBuilder, draft: Prepared) -> None:
    """Sends the call as that user if that makes a precondition false, as a role or an owner does."""
    for step in _attempts(builder, draft, user):
        prepared = builder.prepare(step)
        if not (prepared and prepared.before.broken):
            return
        builder.sender.send(prepared)


def _every_scope_plans(target: ProbeTarget) -> Iterator[Planner]:
    operation, gateway = target.action.op.operation, target.run.gateway
    clauses = [*operation.ensures, *operation.invariants]
    # A user who may not call it may not be able to remove its set-up either. CLAUSE_ABOUT_CALLER uses ours.
    if not target.action.positions:
        clauses += operation.requires
    if any(about_caller(clause.tree, gateway.acting.all_headers) for clause in clauses):
        for scope in gateway.other_scopes():
            yield partial(_send_as, target.action, Actor(scope))


def _send_as(action: Action, user: Actor, builder: PlanBuilder) -> None:
    """The call as that user, on resources of their own, whether the contract allows it or not."""
    if draft := builder.draft(action, builder.factory.base(action), fresh=True, actor=user):
        builder.sender.send(draft)


EVERY_SCOPE = Probe(plans=_every_scope_plans)
OTHER_USER = RefusalProbe(alterations=_isolation_alterations, check="isolation")
CLAUSE_ABOUT_CALLER = RefusalProbe(alterations=_clause_alterations, check="precondition")

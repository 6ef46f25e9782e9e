"""A probe that repeats a PUT, or a call with an idempotency key: one after the other, and then at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.check.contract import contract_of
from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.heuristics.requests import is_idempotency_key

_CALLS_AT_ONCE = 3


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    action, operation = target.action, target.action.op.operation
    has_key = any(one.place == "header" and is_idempotency_key(one.name) for one in operation.parameters)
    if action.op.writes and (has_key or operation.method == "PUT"):
        yield partial(_repeat, action)
    if has_key and action.creating and target.run.checks("race", action.op.name):
        yield partial(_repeat_at_once, action)


def _repeat(action: Action, builder: PlanBuilder) -> None:
    first = builder.send_until_success(action, full=True)
    if first:
        with builder.executor.observing(Observe.ALL):
            builder.sender.send(replace(first.step, label=builder.sender.label()))


def _repeat_at_once(action: Action, builder: PlanBuilder) -> None:
    if draft := builder.draft_valid(action, full=True):
        steps = [replace(draft.step, label=builder.sender.label()) for _ in range(_CALLS_AT_ONCE)]
        builder.sender.send_together(steps)


def _clause_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For a contract that compares a call with the same one before it."""
    if contract_of(target.action.op.operation).about_repeats:
        yield partial(_repeat, target.action)


CLAUSE_ABOUT_REPEATS = Probe(plans=_clause_plans, check="postcondition")
REPEATS = Probe(plans=_plans, check="idempotency")

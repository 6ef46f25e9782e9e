"""Gives one value for the whole run to each header, cookie or query parameter that may name the caller.

With a new `X-Tenant` in each request, a write, its reads and its cleanup would go to three tenants.
"""

from __future__ import annotations

from dataclasses import replace
from urllib.parse import parse_qsl

from apophis_cli.check.contract import contract_of
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.plan import Ref, Step
from apophis_cli.formula.syntax.tree import Binary, Constant, ListOf, Member, walk
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.heuristics.operations import PER_REQUEST
from apophis_cli.model.paging import with_input
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request


def with_identity(run: RunContext, step: Step) -> Step:
    """The step with the run's values. A header that breaks its schema stays, as a header of the actor."""
    op = run.graph.operations.get(step.operation)
    for pointer, shared in _identity(run).items():
        value = step.inputs.at(pointer)
        if op is None or value is ABSENT or value is None or isinstance(value, Ref):
            continue
        schema = schema_at(op.operation, step.inputs, pointer)
        if schema is None or schema.is_valid(value):
            step = step.put(pointer, shared)
        elif pointer[0] == "header" and isinstance(value, str) and not step.actor.headers:
            step = replace(step, actor=replace(step.actor, headers=((str(pointer[1]), value),)))
    return step


def identified(run: RunContext, request: Request) -> Request:
    """A request of Apophis's own, such as a read for a check, with the run's values."""
    identity, headers = _identity(run), dict(request.headers)
    if not identity:
        return request
    for name in headers.keys() & {pointer[1] for pointer in identity if pointer[0] == "header"}:
        headers[name] = str(identity["header", name])
    if "cookie" in headers:
        pairs = (pair.strip().partition("=") for pair in headers["cookie"].split(";"))
        headers["cookie"] = "; ".join(
            f"{name}={identity.get(('cookie', name), text)}" for name, _, text in pairs
        )
    request = replace(request, headers=headers)
    for name, _ in parse_qsl(request.target.partition("?")[2]):
        if ("query", name) in identity:
            request = with_input(request, ("query", name), identity["query", name])
    return request


def _identity(run: RunContext) -> dict[Pointer, Json]:
    if run.inventory.identity is None:
        run.inventory.identity = _shared_values(run)
    return run.inventory.identity


def _shared_values(run: RunContext) -> dict[Pointer, Json]:
    """What both the creation and a read or the deletion of some kind ask for."""
    found: dict[Pointer, Json] = {}
    for kind in run.graph.kinds.values():
        others = [one for one in (kind.read, kind.delete, *kind.lists[:1]) if one and _may_ask(one)]
        for create in filter(_may_ask, kind.creates if others else ()):
            asked = _asked(run, create)
            for other in others:
                shared = {pointer: value for pointer, value in _asked(run, other).items() if pointer in asked}
                found = shared | found
    return {pointer: value for pointer, value in found.items() if not _must_vary(run, pointer)}


def _may_ask(operation: Operation) -> bool:
    is_declared = any(one.required and one.place != "path" for one in operation.parameters)
    return is_declared or bool(contract_of(operation).requires)


def _asked(run: RunContext, operation: Operation) -> dict[Pointer, Json]:
    """The free headers, cookies and query parameters of the operation's smallest valid request."""
    request = run.overrides.plain_request(operation, operation.method, operation.path)
    inputs: Inputs = decode(operation, request)
    values: dict[Pointer, Json] = {("header", name): text for name, text in request.headers.items()}
    values |= {pointer: value for pointer, value in inputs.leaves() if pointer[0] not in ("path", "body")}
    op = run.graph.model_of(operation)
    keys = {*(level.key_pointer for level in op.levels), *(one.pointer for one in op.references), op.own_key}
    free: dict[Pointer, Json] = {}
    for pointer, value in values.items():
        schema = schema_at(operation, inputs, pointer)
        is_choice = schema is not None and "enum" in schema.non_null.keywords
        is_protocol = pointer[1] in ("accept", "content-type", "cookie") or str(pointer[1]).startswith("if-")
        if (
            len(pointer) == 2
            and pointer not in keys
            and not (is_choice or is_protocol or run.overrides.is_fixed(operation, pointer))
        ):
            free[pointer] = value
    return free


def _must_vary(run: RunContext, pointer: Pointer) -> bool:
    """Whether it is new in each request, or a clause asks for particular values, as of a role."""
    name = str(pointer[1])
    if PER_REQUEST.matches(name):
        return True
    clauses = (
        clause for one in run.api.operations for clause in (*one.requires, *one.ensures, *one.invariants)
    )
    for node in (node for clause in clauses for node in walk(clause.tree)):
        sides = (node.left, node.right) if isinstance(node, Binary) else ()
        is_named = any(isinstance(side, Member) and side.name.lower() == name.lower() for side in sides)
        if is_named and any(
            isinstance(side, ListOf) or (isinstance(side, Constant) and side.value) for side in sides
        ):
            return True
    return False

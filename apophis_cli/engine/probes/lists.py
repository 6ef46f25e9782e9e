"""A probe that fills a list with varied rows, and asks for it filtered, sorted and in small pages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import TypeAlias

from apophis_cli.check.lists.paging import MOST_PAGES
from apophis_cli.check.lists.rows import known_members, rows_by_resource
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.core.plan import Ref
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest, vary
from apophis_cli.heuristics import lists as guesses
from apophis_cli.model.envelopes import rows_of
from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.list_inputs import (
    ListInput,
    direction_values,
    filter_of,
    is_search,
    is_sort,
    list_inputs,
    members_by_name,
)
from apophis_cli.model.paging import paging_of, total_of
from apophis_cli.model.state import Resource
from apophis_cli.naming import words
from apophis_cli.values import Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_Query: TypeAlias = dict[Pointer, Json]

_MOST_QUERIES = {"quick": 8, "standard": 24, "thorough": 100}  # of filters, and again of orders
_ORDERS_PAGED = {"quick": 0, "standard": 3, "thorough": 12}
_MOST_TIES = 3
_NUMBERS = (10, 9, 100, 2)  # one for each row: in no order, and in another when they are sorted as text


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    op = target.action.op
    enabled = [check for check in ("filter", "order", "paging") if target.run.checks(check, op.name)]
    has_inputs = list_inputs(op.operation) or paging_of(op.operation).size
    if op.lists and op.lists.creates and enabled and has_inputs:
        yield partial(_ask_list, target.action, op.lists, enabled)


def _ask_list(action: Action, kind: ResourceKind, checks: list[str], builder: PlanBuilder) -> None:
    plain = builder.draft_valid(action)
    rows = _varied_rows(builder, kind, plain) if plain else []
    if plain is None or len(rows) < 2:
        return
    depth, sources = builder.run.options.depth, list_inputs(action.op.operation)
    orders = list(_orders(sources, rows))[: _MOST_QUERIES[depth]]
    if "filter" in checks:
        for query in _filters(sources, kind, rows)[: _MOST_QUERIES[depth]]:
            _send(builder, action, plain, query)
    if "order" in checks:
        _ask_orders(builder, action, plain, orders)
    size = paging_of(action.op.operation).size
    if "paging" in checks and size:
        _add_ties(builder, rows[0], plain)
        sizes = _page_sizes(_send(builder, action, plain, {}), rows[0])
        for query in [{size: one} for one in sizes] + [
            one | {size: sizes[0]} for one in orders[: _ORDERS_PAGED[depth]]
        ]:
            _send(builder, action, plain, query)


def _send(builder: PlanBuilder, action: Action, plain: Prepared, query: _Query) -> Outcome | None:
    inputs, aim = plain.step.inputs, next(iter(query), ())
    for pointer, value in query.items():
        inputs = inputs.put(pointer, value)
    draft = builder.draft(action, inputs, bindings_of(plain), keep=aim)
    if draft is None or draft.before.mismatches:
        return None
    return builder.sender.send(draft, aim)


def _ask_orders(builder: PlanBuilder, action: Action, plain: Prepared, orders: list[_Query]) -> None:
    accepted: list[_Query] = []
    refused: list[_Query] = []
    for query in orders:
        if outcome := _send(builder, action, plain, query):
            (accepted if outcome.succeeded else refused).append(query)
    for query, other in product(refused, accepted):
        if sum(query[pointer] != other.get(pointer) for pointer in query) == 1:
            for one in (query, other, query):  # as the `refusal` check needs them
                _send(builder, action, plain, one)
            return


def _varied_rows(builder: PlanBuilder, kind: ResourceKind, plain: Prepared) -> list[Resource]:
    """Rows whose choices, numbers and dates differ. The later half refers to other resources."""
    near, rows = plain.named_resources, []
    in_path = {one.kind for resource in near for one in resource.ancestry()}
    for index in range(len(_NUMBERS)):
        row = builder.make(kind, near, tune=partial(_varied, builder, index), full=True)
        if row := row or builder.make(kind, near):
            rows.append(row)
        if row and index == 1:
            for other in dict.fromkeys(one.kind for one in row.refers_to):
                if other not in in_path and other is not kind:
                    builder.make(other, near)
    return rows


def _varied(builder: PlanBuilder, index: int, action: Action, inputs: Inputs) -> Inputs:
    """The inputs of the row with that index."""
    op = action.op
    keys = {*builder.run.unique_inputs(op), *(reference.pointer for reference in op.references)}
    salt = builder.factory.salt()  # one for all dates, so that a start stays before its end
    for pointer, value in list(inputs.leaves()):
        schema = schema_at(op.operation, inputs, pointer) if pointer[0] == "body" else None
        if schema is None or pointer in keys or pointer in builder.feedback.by_operation[op].patches:
            continue
        choices = schema.non_null.keywords.get("enum")
        if isinstance(value, bool):
            inputs = inputs.put(pointer, value != (index == 1))
        elif choices and value in choices:
            inputs = inputs.put(pointer, choices[(choices.index(value) + index) % len(choices)])
        elif is_number(value):
            inputs = inputs.put(pointer, nearest(schema, _NUMBERS[index]))
        elif parse_datetime(value) and index:
            inputs = inputs.put(pointer, vary(schema, value, salt))
    return inputs


def _add_ties(builder: PlanBuilder, row: Resource, plain: Prepared) -> None:
    """Rows that share a text with `row`. Pages go wrong where the order does not tell two rows apart."""
    creation = builder.run.graph.operations[row.made_by]
    texts = [one for one in builder.run.unique_inputs(creation) if one[0] == "body" and one[-1] in row.sent]
    action = Action(creation, creating=True)
    given = {
        at: one for at, kind in action.positions[:1] for one in plain.named_resources if one.kind is kind
    }
    for pointer in texts[:_MOST_TIES]:
        inputs = builder.factory.base(action).put(pointer, Ref(row.label, str(pointer[-1])))
        if pointer != creation.own_key and (draft := builder.draft(action, inputs, given, keep=pointer)):
            builder.sender.send(draft, pointer)


def _page_sizes(whole: Outcome | None, tied: Resource) -> list[int]:
    """As small as the check can walk, and those that end the first page just before or after `tied`."""
    response = whole.response if whole else None
    listed = (rows_of(response.json, tied.kind.noun) or []) if response else []
    count = max(len(listed), (total_of(response) or 0) if response else 0)
    smallest = max(1, math.ceil((count + 1) / (MOST_PAGES - 1)))
    sizes = [smallest, smallest + 1]
    if row := rows_by_resource([tied], listed).get(tied):
        sizes += [listed.index(row), listed.index(row) + 1]
    return [size for size in dict.fromkeys(sizes) if size >= smallest]


def _filters(sources: tuple[ListInput, ...], kind: ResourceKind, rows: list[Resource]) -> list[_Query]:
    """Each member and each comparison comes once before any comes twice."""
    names = {name: at for row in rows for name, at in members_by_name(known_members(row)).items()}
    seen: Counter[object] = Counter()
    ranked: list[tuple[int, _Query]] = []
    for source in sources:
        if found := filter_of(source, kind.noun, names):
            values = _values_of(source, found.member, rows)
            rank = min(seen[found.member], seen[found.comparison])
            seen.update([found.member, found.comparison])
        else:
            values, rank = _search_terms(source, rows[0]), 0
        ranked += [(rank + 2 * n, {source.pointer: source.wrapped(value)}) for n, value in enumerate(values)]
    return [query for _, query in sorted(ranked, key=lambda pair: pair[0])]


def _values_of(source: ListInput, member: Pointer, rows: list[Resource]) -> list[Ref]:
    """Up to two values that rows hold, a middle one first, so that a bound has rows on both sides."""
    name = str(member[0])
    holders = {}
    for row in rows:
        value = known_members(row).get(name)
        is_plain = len(member) == 1 and not isinstance(value, dict | list) and value not in (None, "")
        if is_plain and (source.schema.is_valid(value) or source.schema.is_valid(str(value))):
            holders[value] = Ref(row.label, name, as_text=not source.schema.is_valid(value))
    values = sorted(holders, key=lambda value: (0, value) if is_number(value) else (1, str(value)))
    if source.allowed or not all(isinstance(value, str) for value in values):
        middle = len(values) // 2
        values = [*values[middle:], *values[:middle]]
    else:
        values = list(holders)  # the first row has plain texts
    is_choice = bool(source.allowed) or "boolean" in source.schema.types
    return [holders[value] for value in values[: 2 if is_choice else 1]]


def _search_terms(source: ListInput, row: Resource) -> list[Ref]:
    if not is_search(source):
        return []
    documented = set(words(source.description))
    names = [name for name, value in row.sent.items() if isinstance(value, str) and value.isalnum()]
    names = [name for name in names if len(row.sent[name]) > len("short") and name in row.members]
    names.sort(key=lambda name: not documented.issuperset(words(name)))
    return [Ref(row.label, name) for name in names[:2]]


def _orders(sources: tuple[ListInput, ...], rows: list[Resource]) -> Iterator[_Query]:
    directions = [(one, values) for one in sources if is_sort(one) and (values := direction_values(one))]
    for source in sources:
        own_directions = direction_values(source)
        if own_directions and not is_sort(source) and words(source.name)[0] in guesses.SORT:
            yield from ({source.pointer: value} for value in own_directions)
        elif is_sort(source) and not own_directions:
            for key in _sort_values(source, rows, signed=not directions):
                query = {source.pointer: source.wrapped(key)}
                if directions:
                    yield from (query | {directions[0][0].pointer: value} for value in directions[0][1])
                else:
                    yield query


def _sort_values(source: ListInput, rows: list[Resource], *, signed: bool) -> list[Json]:
    """Those that the document lists, or else members that tell our rows apart."""
    if source.allowed:
        return [value for value in source.allowed if value is not None]
    documented = set(words(source.description))
    names = [
        name
        for name, value in rows[0].members.items()
        if isinstance(value, str | int) and len({str(row.members.get(name)) for row in rows}) > 2
    ]
    names.sort(key=lambda name: (not documented.issuperset(words(name)), name not in rows[0].sent))
    return [sign + name for name in names[:2] for sign in (("", "-") if signed else ("",))]


LISTS = Probe(plans=_plans)

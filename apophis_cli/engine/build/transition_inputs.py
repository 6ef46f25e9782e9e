"""The inputs of an operation that decide which state comes next: its amounts and its choices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import cycle

from apophis_cli.formula.syntax.tree import Constant, Member, Name, Node, walk
from apophis_cli.generate.values.plausible import nearest
from apophis_cli.heuristics.amounts import CAPACITIES, FUNDS, HOLDINGS
from apophis_cli.heuristics.keys import IDS
from apophis_cli.heuristics.members import is_state, is_version, is_volatile
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.state import Resource
from apophis_cli.naming import words
from apophis_cli.spec.api import Api, Clause
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_SPARE_CAPACITY, _SPARE_FUNDS = 20, 1000
_MOST_CHOICES = 8
_WIDEST_SPREAD = 3
_DEEPEST = 2  # levels of objects in a body


class StateInputs:
    """`mentioned` are the member names in any formula, and `required` those in a precondition."""

    def __init__(self, api: Api, *, spreads_amounts: bool = False) -> None:
        """With `spreads_amounts`, a new resource's differ, which shows the one that a rule is about."""
        self._spreads = cycle(range(_WIDEST_SPREAD) if spreads_amounts else [0])
        clauses = [
            *api.invariants,
            *(c for o in api.operations for c in (*o.requires, *o.ensures, *o.invariants)),
        ]
        self.mentioned = names_in(clause.tree for clause in dict.fromkeys(clauses))
        self.required = names_in(clause.tree for one in api.operations for clause in one.requires)
        self._members: dict[OperationModel, dict[Pointer, tuple[Schema, bool]]] = {}

    def amounts(self, op: OperationModel) -> dict[Pointer, Schema]:
        """The numbers in the body that are required, named in a formula, or named like a limit."""
        amounts = {}
        for pointer, (schema, required) in self._scalars(op).items():
            is_amount = schema.types & {"integer", "number"} and not is_version(str(pointer[-1]))
            if is_amount and (required or pointer[-1] in self.mentioned or _spare_amount(pointer)):
                amounts[pointer] = schema
        return amounts

    def choices(self, op: OperationModel) -> list[tuple[Pointer, Json]]:
        """The values of the enums and flags that a formula, or their name, shows to matter."""
        found: list[tuple[Pointer, Json]] = []
        for pointer, (schema, _) in self._scalars(op).items():
            matters = (
                pointer[-1] in self.mentioned or is_state(str(pointer[-1])) or schema.types == {"boolean"}
            )
            if matters or op.verb == "act":
                values = schema.keywords.get("enum", [True, False] if "boolean" in schema.types else [])
                found += [(pointer, value) for value in values[:_MOST_CHOICES]]
        for parameter in op.operation.parameters:
            if parameter.place == "header":  # such as a role, without which the call is forbidden
                values = parameter.schema.non_null.keywords.get("enum", [])
                found += [(("header", parameter.name.lower()), value) for value in values[:_MOST_CHOICES]]
        return found[: 2 * _MOST_CHOICES]

    def plain_values(self, op: OperationModel) -> dict[Pointer, Schema]:
        """The body's values that cannot be a key or a version."""
        keys = {_first_item(one.pointer) for one in op.references}
        return {
            pointer: schema
            for pointer, (schema, _) in self._scalars(op).items()
            if not (pointer in keys or IDS.ends(str(pointer[-1])) or is_version(str(pointer[-1])))
        }

    def with_amounts(self, op: OperationModel, inputs: Inputs, size: float) -> Inputs:
        """With every amount as near to `size` as its schema allows."""
        spread = next(self._spreads) if op.makes and size else 0
        for index, (pointer, schema) in enumerate(self.amounts(op).items()):
            inputs = put_if_reachable(
                inputs, pointer, nearest(schema, size + index * spread % _WIDEST_SPREAD)
            )
        return inputs

    def with_spare_capacity(self, op: OperationModel, inputs: Inputs) -> Inputs:
        """With limits that leave room for what is done to the new resource next."""
        for pointer, schema in self.amounts(op).items():
            if amount := _spare_amount(pointer):
                inputs = put_if_reachable(inputs, pointer, nearest(schema, amount))
        return inputs

    def held_amount(self, resource: Resource) -> float | None:
        """The number of a resource that calls are likeliest to use up, such as its balance or its stock."""
        numbers: dict[str, float] = {}
        for name, value in resource.members.items():
            is_key = name == resource.key_member or IDS.matches(name)
            if is_number(value) and value > 0 and not is_key and not is_volatile(name):
                numbers[name] = value

        def rank(name: str) -> tuple[int, bool]:
            places = [HOLDINGS.words.index(word) for word in words(name) if word in HOLDINGS]
            return min(places, default=len(HOLDINGS.words)), name not in self.mentioned

        return numbers[min(numbers, key=rank)] if numbers else None

    def _scalars(self, op: OperationModel) -> dict[Pointer, tuple[Schema, bool]]:
        """The body's values that are no keys, each with its schema and whether it is required."""
        if op not in self._members:
            self._members[op] = {}
            if schema := body_schema(op.operation):
                envelope, inner = unwrapped_schema(schema)
                keys = {op.own_key, *(_first_item(one.pointer) for one in op.references if one.sure)}
                found = _scalars_in(inner, ("body", *envelope), _DEEPEST)
                self._members[op] = {
                    at: (member, required) for at, member, required in found if at not in keys
                }
        return self._members[op]


def names_in(trees: Iterable[Node]) -> frozenset[str]:
    return frozenset(node.name for tree in trees for node in walk(tree) if isinstance(node, Member | Name))


def largest_count(clauses: list[Clause], ceiling: int) -> int:
    """The largest whole number in the formulas that could be a limit on repetitions."""
    values = (node.value for clause in clauses for node in walk(clause.tree) if isinstance(node, Constant))
    return max((int(value) for value in values if is_number(value) and value <= ceiling), default=0)


def put_if_reachable(inputs: Inputs, pointer: Pointer, value: Json) -> Inputs:
    """Sets the value only if its parent object is there: a new one would lack its required members."""
    return inputs if inputs.at(pointer[:-1]) is ABSENT else inputs.put(pointer, value)


def _scalars_in(schema: Schema, pointer: Pointer, depth: int) -> Iterator[tuple[Pointer, Schema, bool]]:
    for name, member in members_of(schema).items():
        non_null = member.non_null
        inner, way = (
            (non_null.items.non_null, (*pointer, name, 0)) if non_null.items else (non_null, (*pointer, name))
        )
        if member.read_only:
            continue
        if members_of(inner):
            if depth > 1:
                yield from _scalars_in(inner, way, depth - 1)
        elif not non_null.items:
            yield way, non_null, name in schema.required


def _first_item(pointer: Pointer) -> Pointer:
    return tuple(0 if step == "*" else step for step in pointer)


def _spare_amount(pointer: Pointer) -> int:
    """An amount that leaves room for later calls, or 0 where the name suggests no limit."""
    name = str(pointer[-1])
    if CAPACITIES.matches(name):
        return _SPARE_CAPACITY
    return _SPARE_FUNDS if FUNDS.matches(name) else 0

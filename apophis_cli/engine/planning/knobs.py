"""The inputs of an operation that decide which state comes next: its amounts and its choices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from apophis_cli.formula.tree import Constant, Member, Name, Node, walk
from apophis_cli.generate.plausible import nearest
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph import Role
from apophis_cli.model.hints import is_state, is_version
from apophis_cli.model.names import words
from apophis_cli.spec.api import Api, Clause
from apophis_cli.spec.schema import Schema
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs

_ROOM = dict.fromkeys(
    ("capacity", "stock", "copies", "seats", "slots", "max", "quota", "available", "hand"), 20
)
_ROOM |= dict.fromkeys(("balance", "credit", "budget", "funds", "limit", "deposit"), 1000)
_MOST_CHOICES = 8


class Knobs:
    def __init__(self, api: Api) -> None:
        clauses = [
            *api.invariants,
            *(c for o in api.operations for c in (*o.requires, *o.ensures, *o.invariants)),
        ]
        self.mentioned = names_in(clause.tree for clause in dict.fromkeys(clauses))
        self.required = names_in(clause.tree for one in api.operations for clause in one.requires)
        self._members: dict[Role, dict[Spot, tuple[Schema, bool]]] = {}

    def amounts(self, role: Role) -> dict[Spot, Schema]:
        return {
            spot: schema
            for spot, (schema, required) in self._scalars(role).items()
            if schema.types & {"integer", "number"} and not is_version(str(spot[-1]))
            if required or spot[-1] in self.mentioned or _room(spot)
        }

    def choices(self, role: Role) -> list[tuple[Spot, Json]]:
        """The values of the enums and flags that a formula, or their name, shows to matter."""
        found = []
        for spot, (schema, _) in self._scalars(role).items():
            matters = spot[-1] in self.mentioned or is_state(str(spot[-1])) or schema.types == {"boolean"}
            values = schema.keywords.get("enum", [True, False] if "boolean" in schema.types else [])
            found += [(spot, value) for value in values[:_MOST_CHOICES] if matters or role.verb == "act"]
        for parameter in role.operation.parameters:  # such as a role, without which the call is forbidden
            values = parameter.schema.solid.keywords.get("enum", []) if parameter.place == "header" else []
            found += [(("header", parameter.name.lower()), value) for value in values[:_MOST_CHOICES]]
        return found[: 2 * _MOST_CHOICES]

    def sized(self, role: Role, inputs: Inputs, size: float) -> Inputs:
        for spot, schema in self.amounts(role).items():
            inputs = put_if_reachable(inputs, spot, nearest(schema, size))
        return inputs

    def roomy(self, role: Role, inputs: Inputs) -> Inputs:
        """With room for what is done to the new resource next."""
        for spot, schema in self.amounts(role).items():
            inputs = put_if_reachable(inputs, spot, nearest(schema, _room(spot))) if _room(spot) else inputs
        return inputs

    def _scalars(self, role: Role) -> dict[Spot, tuple[Schema, bool]]:
        if role not in self._members:
            schema = body_schema(role.operation)
            envelope, inner = unwrapped_schema(schema) if schema else ((), None)
            taken = {
                role.own_key,
                *(_first_item(reference.spot) for reference in role.references if reference.sure),
            }
            found = _scalars_in(inner, ("body", *envelope), 2) if inner else ()
            self._members[role] = {
                spot: (member, required) for spot, member, required in found if spot not in taken
            }
        return self._members[role]


def names_in(trees: Iterable[Node]) -> frozenset[str]:
    return frozenset(node.name for tree in trees for node in walk(tree) if isinstance(node, Member | Name))


def largest_count(clauses: list[Clause], ceiling: int) -> int:
    """The largest whole number in the formulas that could be a limit on repetitions."""
    values = (node.value for clause in clauses for node in walk(clause.tree) if isinstance(node, Constant))
    return max((int(value) for value in values if is_number(value) and value <= ceiling), default=0)


def put_if_reachable(inputs: Inputs, spot: Spot, value: Json) -> Inputs:
    """Making a parent that is not there would leave out its required members."""
    return inputs if inputs.at(spot[:-1]) is ABSENT else inputs.put(spot, value)


def _scalars_in(schema: Schema, spot: Spot, depth: int) -> Iterator[tuple[Spot, Schema, bool]]:
    for name, member in members_of(schema).items():
        solid = member.solid
        inner, way = (solid.items.solid, (*spot, name, 0)) if solid.items else (solid, (*spot, name))
        if member.read_only:
            continue
        if members_of(inner):
            yield from _scalars_in(inner, way, depth - 1) if depth > 1 else ()
        elif not solid.items:
            yield way, solid, name in schema.required


def _first_item(spot: Spot) -> Spot:
    return tuple(0 if step == "*" else step for step in spot)


def _room(spot: Spot) -> int:
    return min((_ROOM[word] for word in words(str(spot[-1])) if word in _ROOM), default=0)

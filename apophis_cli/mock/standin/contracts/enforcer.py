"""Makes a false formula true by setting the values that it speaks of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple, Protocol

from apophis_cli.formula.analysis import root_of
from apophis_cli.formula.evaluation.evaluate import evaluate, judge
from apophis_cli.formula.evaluation.numbers import exact, plain
from apophis_cli.formula.evaluation.world import Unknown, World
from apophis_cli.formula.syntax.tree import (
    Access,
    Accessor,
    Binary,
    Each,
    Eventually,
    If,
    Index,
    Member,
    Name,
    Node,
    Quantifier,
    Unary,
    walk,
)
from apophis_cli.generate.schema_fitting import sample
from apophis_cli.spec.schemas.schema import Schema, schema_of
from apophis_cli.values import ABSENT, Json, Pointer, is_number

_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_STEP = {"==": 0, "<=": 0, ">=": 0, "<": -1, ">": 1}


class SettableValue(NamedTuple):
    """The place in a response that a term of a formula names."""

    target: str | None  # of a GET; None is this call
    part: Literal["response_body", "response_headers", "response_code"]
    pointer: Pointer = ()


class Draft(Protocol):
    """A response and the data behind it, while they can still change. Each change says if it was made."""

    is_answered: bool

    def world(self) -> World: ...

    def set(self, place: SettableValue, value: Json, *, exactly: bool) -> bool:
        """ABSENT asks for any value. `exactly` is false where the formula allows others too."""

    def drop(self, place: SettableValue) -> bool:
        """Leaves a row out of this response's list."""


@dataclass
class _ScopedWorld:
    """A world in which quantifiers' variables are plain names. It notes the target that was read last."""

    world: World
    values: Mapping[str, Json]
    target: str | None = None

    def this(self, accessor: Accessor) -> Json:
        return self.world.this(accessor)

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        self.target = target
        return self.world.other(accessor, method, target)

    def name(self, name: str) -> Json:
        return self.values[name] if name in self.values else self.world.name(name)

    def before(self) -> World:
        return _ScopedWorld(self.world.before(), self.values)


@dataclass(frozen=True)
class Enforcer:
    draft: Draft
    values: Mapping[str, Json] = field(default_factory=dict)  # of the quantifiers' variables
    places: Mapping[str, SettableValue | None] = field(default_factory=dict)  # where each of them stands

    def enforce(self, node: Node) -> bool:
        """Sets what it can to make the formula true. Returns whether it changed anything."""
        if self._truth(node) is not False:
            return False
        match node:
            case Binary("&&", left, right):
                changed_left, changed_right = self.enforce(left), self.enforce(right)
                return changed_left or changed_right
            case Binary("||", left, right):
                return self.enforce(right) or self.enforce(left)
            case Binary("=>", _, right):
                return self.enforce(right)
            case If(condition, then, otherwise):
                branch = then if self._truth(condition) else otherwise
                return branch is not None and self.enforce(branch)
            case Eventually(_, body):
                return self.draft.is_answered and self.enforce(body)
            case Quantifier("for", (name,), source, body):
                return self._enforce_for_each(name, source, body)
            case Binary(operator, left, right):
                return self._enforce_comparison(operator, left, right)
            case Unary("!", operand):
                return self._set(operand, False)
        return self._set(node, True)

    def _world(self) -> _ScopedWorld:
        return _ScopedWorld(self.draft.world(), self.values)

    def _truth(self, node: Node) -> bool | None:
        return judge(node, self._world()).truth

    def _value(self, node: Node) -> Json:
        return evaluate(node, self._world())

    def _enforce_for_each(self, name: str, source: Node, body: Node) -> bool:
        items, place = self._value(source), self._place(source)
        if not isinstance(items, list):
            return False
        changed = False
        # From the end, so that a row that is dropped moves none of those still to come.
        for index, item in reversed(list(enumerate(items))):
            item_place = place and place._replace(pointer=(*place.pointer, index))
            inner = Enforcer(self.draft, {**self.values, name: item}, {**self.places, name: item_place})
            if inner._truth(body) is not False:
                continue
            if (item_place and self.draft.drop(item_place)) or inner.enforce(body):
                changed = True
        return changed

    def _enforce_comparison(self, operator: str, left: Node, right: Node) -> bool:
        if operator in ("in", "matches"):
            allowed = self._value(right)
            if operator == "matches" and isinstance(allowed, str):
                allowed = [sample(_matching(allowed), "")]
            return isinstance(allowed, list) and self._set_to_one_of(left, allowed)
        if operator not in _MIRRORED:
            return False
        sides = [(left, operator, right), (right, _MIRRORED[operator], left)]
        for term, sign, other in sorted(sides, key=lambda side: not _is_of_this(side[0])):
            if self._set_compared(term, sign, self._value(other)):
                return True
        return operator == "==" and self._solve_sum(left, right)

    def _set_to_one_of(self, term: Node, values: list[Json]) -> bool:
        for value in values:  # noqa: SIM110 (each try is a change)
            if self._set(term, value, exactly=False):
                return True
        return False

    def _set_compared(self, term: Node, operator: str, value: Json) -> bool:
        """Sets the term to the nearest value for which `term operator value` holds."""
        if operator == "!=":
            other = not value if isinstance(value, bool) else ABSENT
            return self._set(term, other, exactly=False)
        if _STEP[operator]:
            return is_number(value) and self._set(term, plain(exact(value) + _STEP[operator]), exactly=False)
        return self._set(term, value, exactly=operator == "==")

    def _solve_sum(self, left: Node, right: Node) -> bool:
        """Solves a sum for one of its terms. One that would grow comes first, since totals do."""
        terms = [(term, sign, self._value(term)) for term, sign in (*summands(left), *summands(right, -1))]
        if len(terms) < 3 or not all(is_number(value) for _, _, value in terms):
            return False
        excess = sum(sign * exact(value) for _, sign, value in terms)
        terms.sort(key=lambda entry: entry[1] * excess > 0)
        for term, sign, value in terms:  # noqa: SIM110 (each try is a change)
            if self._set(term, plain(exact(value) - sign * excess)):
                return True
        return False

    def _set(self, term: Node, value: Json, *, exactly: bool = True) -> bool:
        place = None if isinstance(value, Unknown) else self._place(term)
        return place is not None and self.draft.set(place, value, exactly=exactly)

    def _place(self, node: Node) -> SettableValue | None:
        match node:
            case Name(name):
                return self.places.get(name)
            case Access("response_body" | "response_headers" | "response_code" as part, call):
                world = self._world()
                evaluate(node, world)
                if call is None:
                    return SettableValue(None, part)
                if call.method == "GET" and world.target is not None:
                    return SettableValue(world.target, part)
            case Member(owner, name) if place := self._place(owner):
                is_length = name == "length" and not isinstance(self._value(owner), dict)
                return None if is_length else place._replace(pointer=(*place.pointer, name))
            case Index(owner, index) if place := self._place(owner):
                step, holder = self._value(index), self._value(owner)
                fits = isinstance(step, str) or (isinstance(holder, list) and step in range(len(holder)))
                if fits and not isinstance(step, float):
                    return place._replace(pointer=(*place.pointer, step))
        return None


def summands(node: Node, sign: int = 1) -> Iterator[tuple[Node, int]]:
    """The terms of a sum, each with its sign."""
    if isinstance(node, Binary) and node.operator in ("+", "-"):
        yield from summands(node.left, sign)
        yield from summands(node.right, sign if node.operator == "+" else -sign)
    else:
        yield node, sign


def is_settable(term: Node, variables: frozenset[str]) -> bool:
    """Whether the Enforcer may find a place for the term, given the variables that have one."""
    chain, root = [], root_of(term)
    for node in walk(term):
        if node is root:
            break
        chain.append(node)
    if any(isinstance(node, Each) or (isinstance(node, Member) and node.name == "length") for node in chain):
        return False
    if isinstance(root, Access):
        return root.accessor == "response_body" or (root.accessor == "response_headers" and root.call is None)
    return isinstance(root, Name) and root.name in variables


def _is_of_this(node: Node) -> bool:
    root = root_of(node)
    return isinstance(root, Access) and root.call is None


@lru_cache(maxsize=256)
def _matching(pattern: str) -> Schema:
    return schema_of({"type": "string", "pattern": pattern})

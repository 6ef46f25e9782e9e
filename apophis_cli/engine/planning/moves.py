"""One way to call an operation on one of our things: the unit of exploration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.knobs import Knobs, names_in, put_if_reachable
from apophis_cli.engine.planning.pilot import cast_of
from apophis_cli.engine.planning.steering import aims
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.formula.tree import Call, Member, Name, walk
from apophis_cli.formula.world import Goal
from apophis_cli.model.graph import EVERY, Kind
from apophis_cli.model.hints import is_bookkeeping, is_state
from apophis_cli.model.names import ID_WORDS, words
from apophis_cli.model.things import USER, Actor, Thing
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs

_SIZES = (0, 2, 3, 100_000)
_MOST_COPIES = 3

How: TypeAlias = Literal[
    "usual", "goal", "again", "self", "size", "match", "choice", "drain", "copy", "second"
]


@dataclass(frozen=True, eq=False)
class Move:
    use: Use
    position: Spot = ()  # where the thing stands; nowhere for a call that needs none
    kind: Kind | None = None
    # "again" repeats the call with the same things, "self" puts the thing at every position of its kind,
    # "match" takes its own number plus `value` for the amounts, "copy" takes a sibling's value, and "second"
    # adds an item to the list at `spot` and leaves the first as it is. "drain" is a "choice" that matches.
    how: How = "usual"
    goal: Goal | None = None
    spot: Spot = ()
    value: Json = None

    @property
    def should_be_refused(self) -> bool:
        return (self.goal is not None and not self.goal.want) or (self.how, self.value) == ("match", 1)

    @property
    def is_largest(self) -> bool:
        return (self.how, self.value) == ("size", _SIZES[-1])

    @cached_property
    def reads(self) -> frozenset[str]:
        """The members that its goal speaks of, or for a transition its operation's contract."""
        operation = self.use.role.operation
        clauses = (*operation.requires, *operation.ensures) if self.is_transition else ()
        return names_in([self.goal.node] if self.goal else [clause.tree for clause in clauses])

    @cached_property
    def is_transition(self) -> bool:
        """Whether it picks the next stage or the caller's role, and so is a call in its own right."""
        if self.how != "choice":
            return False
        role = self.use.role
        return (
            self.spot[0] == "header"
            or is_state(str(self.spot[-1]))
            or (role.verb == "act" and isinstance(self.value, str))
        )


def moves_of(use: Use, knobs: Knobs, identities: tuple[Spot, ...]) -> Iterator[Move]:
    role = use.role
    places: tuple[tuple[Spot, Kind | None], ...] = use.positions
    if not any(r.required for r in use.references if r.sure) and use.holder is None:
        places = (((), None), *places)
    for index, (position, kind) in enumerate(places):
        yield Move(use, position, kind)
        goals = (goal for goal in aims(role) if position in (_positions_read(use, goal) or [places[0][0]]))
        yield from (Move(use, position, kind, "goal", goal) for goal in goals)
        if not role.writes:
            continue
        if role.verb in ("create", "act") or use.creating:
            yield Move(use, position, kind, "again")
            headers = (spot for spot in identities if spot[0] == "header" and index == 0)
            yield from (Move(use, position, kind, "again", value=spot) for spot in headers)
        if sum(other is kind for _, other in places) > 1:
            yield Move(use, position, kind, "self")
        if kind and knobs.amounts(role):
            yield from (Move(use, position, kind, "match", value=more) for more in (1, 0))
        if index == 0:
            yield from _with_second_item(Move(use, position, kind, "second"))
            yield from (
                Move(use, position, kind, "size", value=size) for size in _SIZES if knobs.amounts(role)
            )
            yield from (Move(use, position, kind, "choice", None, *choice) for choice in knobs.choices(role))
            own = [
                spot for spot in identities if spot[0] == "body" and (use.creating or role.verb == "update")
            ]
            own.sort(key=lambda spot: spot[-1] not in knobs.mentioned)
            yield from (Move(use, position, kind, "copy", spot=spot) for spot in own[:_MOST_COPIES])


def _positions_read(use: Use, goal: Goal) -> list[Spot]:
    """Those of the things whose state the formula looks at."""
    urls = (part for call in walk(goal.node) if isinstance(call, Call) for part in walk(call))
    names = {part.name for part in urls if isinstance(part, Name | Member)}
    in_path = [PATH] if use.holder and use.holder.parameters[-1] in names else []
    return [*in_path, *(spot for spot, _ in use.positions if spot != PATH and spot[-1] in names)]


def _with_second_item(move: Move) -> Iterator[Move]:
    """A server that goes through a list may have acted on one item before it refuses the next."""
    spots = (reference.spot for reference in move.use.references if EVERY in reference.spot)
    for spot in dict.fromkeys((*spot[: spot.index(EVERY)], 0) for spot in spots):
        yield from (replace(move, spot=spot, value=size) for size in (None, _SIZES[-1]))
        yield from (replace(move, spot=spot, goal=goal) for goal in aims(move.use.role))


def play(author: Author, move: Move, thing: Thing | None) -> Outcome | None:
    draft = draft_move(author, move, thing)
    outcome = author.pilot.do(draft) if draft else None
    if move.how == "again" and draft and outcome and outcome.succeeded:
        keep = move.value or ()  # a header that is to stay the same, such as an idempotency key
        repeated = author.draft(
            move.use, author.material.renewed(move.use, draft.step.inputs, keep), cast_of(draft), keep=keep
        )
        return author.pilot.do(repeated) if repeated else outcome
    return outcome


def draft_move(author: Author, move: Move, thing: Thing | None, actor: Actor = USER) -> Prepared | None:
    """The others are chosen so that only the thing's state can stand in the way."""
    use = move.use
    given = {move.position: thing} if thing else {}
    if move.how == "self" and thing:
        given = {spot: thing for spot, kind in use.positions if kind is thing.kind}
    inputs = _inputs(author, move, thing, author.material.base(use, full=_needs_every_member(move)))
    if inputs is None:
        return None
    keep = move.spot or next(iter(author.knobs.amounts(use.role) if move.how == "match" else ()), ())
    draft = partial(author.draft, use, inputs, keep=keep, actor=actor, goal=move.goal)
    alone = all(spot in given for spot, _ in use.positions)
    recipe = author.lore.recipes.get(use)
    if recipe and not alone and not author.pilot.quiet and (others := recipe.for_others(given)):
        return draft({**(author.follow(others, actor) or {}), **given}, fresh=True)
    first = draft(given, fresh=move.how != "again")
    if move.how == "usual" and first and first.before.broken and not alone:
        # It may ask for things that already have to do with each other.
        coupled = draft(given)
        return coupled if coupled and not coupled.before.broken else author.prepare(first.step)
    return first


def _needs_every_member(move: Move) -> bool:
    use = move.use
    optional = any(reference.spot == move.position and not reference.required for reference in use.references)
    updates = use.role.verb == "update" and not use.creating
    return (
        optional
        or move.how == "second"
        or (move.how == "again" and bool(move.value))
        or (updates and move.how == "usual")
    )


def _inputs(author: Author, move: Move, thing: Thing | None, base: Inputs) -> Inputs | None:
    role, knobs = move.use.role, author.knobs
    if move.how == "size":
        return knobs.sized(role, base, move.value)
    if move.how in ("match", "drain"):
        number = _own_number(thing, knobs) if thing else None
        if number is None:
            return None
        if move.how == "match":
            return knobs.sized(role, base, number + move.value)
        return put_if_reachable(knobs.sized(role, base, number), move.spot, move.value)
    base = knobs.roomy(role, base) if move.use.creating else base
    if move.how == "second":
        first = base.at(move.spot)
        if first is ABSENT:
            return None
        second = knobs.sized(role, base, move.value).at(move.spot) if move.value else first
        return base.put((*move.spot[:-1], 1), second)
    if move.how == "choice":
        return put_if_reachable(base, move.spot, move.value)
    return _with_siblings_value(author, move, thing, base) if move.how == "copy" else base


def _own_number(thing: Thing, knobs: Knobs) -> float | None:
    """Such as its balance or its stock."""
    numbers = {
        name: value
        for name, value in thing.members.items()
        if is_number(value)
        and value > 0
        and not ID_WORDS.intersection(words(name))
        and not is_bookkeeping(name)
    }
    numbers.pop(thing.key_member or "", None)
    held = ("balance", "stock", "available", "remaining", "quantity", "total", "amount", "credit")

    def rank(name: str) -> tuple[int, bool]:
        places = [held.index(word) for word in words(name) if word in held]
        return min(places, default=len(held)), name not in knobs.mentioned

    return numbers[min(numbers, key=rank)] if numbers else None


def _with_siblings_value(author: Author, move: Move, thing: Thing | None, base: Inputs) -> Inputs | None:
    kind = move.use.role.makes or move.use.role.subject
    near = [thing] if thing else []
    sibling = author.make(kind, near, full=base.at(move.spot) is ABSENT) if kind else None
    value = sibling.sent.get(str(move.spot[-1]), ABSENT) if sibling else ABSENT
    return None if value is ABSENT else put_if_reachable(base, move.spot, value)

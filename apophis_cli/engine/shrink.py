"""Makes a failing plan as short and as plain as it can while the same problem shows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from apophis_cli.engine.context import Run
from apophis_cli.engine.plan import Plan, Ref, Step, without
from apophis_cli.engine.planning.refusals import optional_spots
from apophis_cli.engine.sessions import Trial
from apophis_cli.generate.simpler import simpler
from apophis_cli.generate.spots import schema_at
from apophis_cli.values import ABSENT, Json, Spot, is_number

_MOST_TRIES = 250
_CANDIDATES = 6  # simpler values that are tried for one spot before moving on


class Shrinker:
    def __init__(self, run: Run, first: Trial, attempt: Callable[[Plan], Trial]) -> None:
        self.best = first
        self._stubborn: set[Spot] = set()
        self._run, self._attempt = run, attempt
        self._seen = {repr(first.plan)}

    @property
    def essential(self) -> frozenset[Spot]:
        """The inputs of the last step that could not be made plain, even in a later pass."""
        return frozenset(spot for spot in self._stubborn if self.best.plan[-1].inputs.at(spot) is not ABSENT)

    def shrink(self) -> None:
        """`best` is a failing plan at any moment, so this may be cut short."""
        length = None
        while length != len(self.best.plan):
            length = len(self.best.plan)
            for reduce in (
                self._drop_steps,
                self._drop_options,
                self._lower_numbers,
                self._trade_seats,
                self._merge_things,
                self._fold_updates,
            ):
                reduce()
        self._plain_texts()

    def _try(self, plan: Plan) -> bool:
        if not plan or repr(plan) in self._seen or len(self._seen) > _MOST_TRIES:
            return False
        self._seen.add(repr(plan))
        trial = self._attempt(plan)
        self.best = trial if trial.problem else self.best
        return trial.problem is not None

    def _drop_steps(self) -> None:
        plan = self.best.plan
        idle = [
            o.step.label
            for o in self.best.outcomes[:-1]
            if not (o.succeeded and o.prepared and o.prepared.role.writes)
        ]
        self._try_without([label for label in idle if not any(s.label == label and s.together for s in plan)])
        size = len(self.best.plan) // 2
        while size:
            labels = [step.label for step in self.best.plan[:-1]]
            for end in range(len(labels), 0, -size):
                self._try_without(labels[max(0, end - size) : end])
            size //= 2

    def _try_without(self, labels: list[int]) -> bool:
        last, plan = self.best.plan[-1], without(self.best.plan, labels)
        # Another call of the same operation may fail in its place.
        return any(step.operation == last.operation for step in plan) and self._try(plan)

    def _changed(self, changes: dict[tuple[int, Spot], Json]) -> Plan:
        steps = {step.label: step for step in self.best.plan}
        for (label, spot), value in changes.items():
            if label in steps:
                steps[label] = steps[label].put(spot, value)
        return tuple(steps.values())

    def _all_or_each(self, changes: dict[tuple[int, Spot], Json]) -> None:
        """All at once if that works, else by halves."""
        if changes and not self._try(self._changed(changes)):
            items = list(changes.items())
            if len(items) > 1:
                self._all_or_each(dict(items[: len(items) // 2]))
                self._all_or_each(dict(items[len(items) // 2 :]))
            elif items[0][0][0] == self.best.plan[-1].label:
                self._stubborn.add(items[0][0][1][:2])

    def _drop_options(self) -> None:
        roles = self._run.graph.roles
        options = [
            (s.label, spot) for s in self.best.plan for spot in optional_spots(roles[s.operation], s.inputs)
        ]
        self._all_or_each(dict.fromkeys(options, ABSENT))
        for step in self.best.plan:
            for spot, items in _lists_in(step.inputs.body, ("body",)):
                any(
                    self._try(self._changed({(step.label, spot): part}))
                    for part in (items[:1], items[-1:], items[:2])
                )

    def _simpler(self, step: Step, spot: Spot, value: Json) -> Iterator[Json]:
        schema = schema_at(self._run.graph.roles[step.operation].operation, step.inputs, spot)
        fixed = self._run.givens.fixed(self._run.graph.roles[step.operation].operation)
        valid = (
            schema is not None and not isinstance(value, Ref) and spot not in fixed and schema.is_valid(value)
        )
        if schema and not valid and not isinstance(value, Ref) and step is self.best.plan[-1]:
            self._stubborn.add(spot[:2])
        return simpler(schema, value) if schema and valid else iter(())

    def _leaves(self, wanted: Callable[[Json], bool]) -> list[tuple[Step, Spot, Json]]:
        found = ((step, spot, value) for step in self.best.plan for spot, value in step.inputs.leaves())
        return [(step, spot, value) for step, spot, value in found if wanted(value) and spot[0] != "path"]

    def _lower_numbers(self) -> None:
        """A smaller capacity makes the plan fail sooner, and so cuts it."""
        for step, spot, value in self._leaves(is_number):
            candidates = list(islice(self._simpler(step, spot, value), _CANDIDATES))
            lowered = [self._try(self._changed({(step.label, spot): other})) for other in candidates[:1]]
            if lowered == [False]:
                any(self._try(self._changed({(step.label, spot): other})) for other in candidates[1:])
                self._stubborn |= {spot[:2]} if step.label == self.best.plan[-1].label else set()

    def _trade_seats(self) -> None:
        """Drops a step that takes a seat, together with that seat."""
        for step in self.best.plan[:-1]:
            for maker, spot, value in self._leaves(lambda value: isinstance(value, int) and value > 1):
                if (
                    maker.label in step.needs
                    and not step.together
                    and next(self._simpler(maker, spot, value), None) is not None
                ):
                    self._try(without(self._changed({(maker.label, spot): value - 1}), [step.label]))

    def _merge_things(self) -> None:
        """Uses an earlier thing in place of a later one of the same kind."""
        kinds = {o.step.label: o.made.kind for o in self.best.outcomes if o.made}
        for label, kind in reversed(kinds.items()):
            for earlier in [other for other in kinds if kinds[other] is kind][:2]:
                labels = [step.label for step in self.best.plan]
                if label in labels[:-1] and earlier in labels[: labels.index(label)]:
                    self._try(
                        without(tuple(step.relabelled({label: earlier}) for step in self.best.plan), [label])
                    )

    def _fold_updates(self) -> None:
        """Creates a thing with the values that a later step gave it."""
        for outcome in self.best.outcomes[:-1]:
            subject, body = outcome.prepared and outcome.prepared.subject, outcome.step.inputs.body
            if (
                subject
                and outcome.prepared
                and outcome.prepared.role.verb == "update"
                and isinstance(body, dict)
            ):
                plain = {
                    name: value
                    for name, value in body.items()
                    if name in subject.kind.writable and not isinstance(value, Ref)
                }
                changes: dict[tuple[int, Spot], Json] = {
                    (subject.label, ("body", name)): value for name, value in plain.items()
                }
                self._try(without(self._changed(changes), [outcome.step.label]))

    def _plain_texts(self) -> None:
        """Each text gets a simplest value of its own, since two resources may not be allowed one name."""
        changes: dict[tuple[int, Spot], Json] = {}
        for step, spot, value in self._leaves(lambda value: isinstance(value, str | bool)):
            candidates = list(islice(self._simpler(step, spot, value), _CANDIDATES))
            role = self._run.graph.roles[step.operation]
            taken = [
                v for (_, s), v in changes.items() if s[-1] == spot[-1] and spot in self._run.identities(role)
            ]
            if free := [candidate for candidate in candidates if candidate not in taken]:
                changes[step.label, spot] = free[0]
        self._all_or_each(changes)


def _lists_in(value: Json, spot: Spot) -> Iterator[tuple[Spot, list[Json]]]:
    if isinstance(value, list) and len(value) > 1:
        yield spot, value
    for name, member in value.items() if isinstance(value, dict) else ():
        yield from _lists_in(member, (*spot, name))


def relabelled(plan: Plan) -> Plan:
    """With labels that count from 1."""
    labels = {step.label: number for number, step in enumerate(plan, 1)}
    return tuple(replace(step.relabelled(labels), label=labels[step.label]) for step in plan)

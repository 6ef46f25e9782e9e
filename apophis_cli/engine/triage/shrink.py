"""Makes a failing plan as short and as plain as it can while the same problem shows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from apophis_cli.engine.build.refusals import optional_pointers
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.plan import Plan, Ref, Step, without
from apophis_cli.engine.phases.runner import Rerun
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.shrink import shrink_candidates
from apophis_cli.values import ABSENT, Json, Pointer, is_number

_MOST_TRIES = 250
_CANDIDATES = 6  # simpler values that are tried for one pointer before moving on


class Shrinker:
    def __init__(self, run: RunContext, first: Rerun, attempt: Callable[[Plan], Rerun]) -> None:
        self.best = first
        self._irreducible: set[Pointer] = set()
        self._run, self._attempt = run, attempt
        self._seen = {repr(first.plan)}

    @property
    def essential(self) -> frozenset[Pointer]:
        """The inputs of the last step that could not be made plain, even in a later pass."""
        return frozenset(
            pointer for pointer in self._irreducible if self.best.plan[-1].inputs.at(pointer) is not ABSENT
        )

    def shrink(self) -> None:
        """`best` is a failing plan at any moment, so this may be cut short."""
        length = None
        while length != len(self.best.plan):
            length = len(self.best.plan)
            for reduce in (
                self._drop_steps,
                self._drop_options,
                self._lower_numbers,
                self._drop_step_and_lower_capacity,
                self._merge_resources,
                self._fold_updates,
            ):
                reduce()
        self._plain_texts()

    def _try(self, plan: Plan) -> bool:
        if not plan or repr(plan) in self._seen or len(self._seen) > _MOST_TRIES:
            return False
        self._seen.add(repr(plan))
        rerun = self._attempt(plan)
        self.best = rerun if rerun.problem else self.best
        return rerun.problem is not None

    def _drop_steps(self) -> None:
        plan = self.best.plan
        idle = [
            o.step.label
            for o in self.best.outcomes[:-1]
            if not (o.succeeded and o.prepared and o.prepared.op.writes)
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

    def _changed(self, changes: dict[tuple[int, Pointer], Json]) -> Plan:
        steps = {step.label: step for step in self.best.plan}
        for (label, pointer), value in changes.items():
            if label in steps:
                steps[label] = steps[label].put(pointer, value)
        return tuple(steps.values())

    def _all_or_each(self, changes: dict[tuple[int, Pointer], Json]) -> None:
        """All at once if that works, else by halves."""
        if changes and not self._try(self._changed(changes)):
            items = list(changes.items())
            if len(items) > 1:
                self._all_or_each(dict(items[: len(items) // 2]))
                self._all_or_each(dict(items[len(items) // 2 :]))
            elif items[0][0][0] == self.best.plan[-1].label:
                self._irreducible.add(items[0][0][1][:2])

    def _drop_options(self) -> None:
        ops = self._run.graph.operations
        options = [
            (s.label, pointer)
            for s in self.best.plan
            for pointer in optional_pointers(ops[s.operation], s.inputs)
        ]
        self._all_or_each(dict.fromkeys(options, ABSENT))
        for step in self.best.plan:
            for pointer, items in _lists_in(step.inputs.body, ("body",)):
                any(
                    self._try(self._changed({(step.label, pointer): part}))
                    for part in (items[:1], items[-1:], items[:2])
                )

    def _simpler(self, step: Step, pointer: Pointer, value: Json) -> Iterator[Json]:
        schema = schema_at(self._run.graph.operations[step.operation].operation, step.inputs, pointer)
        fixed = self._run.overrides.fixed(self._run.graph.operations[step.operation].operation)
        valid = (
            schema is not None
            and not isinstance(value, Ref)
            and pointer not in fixed
            and schema.is_valid(value)
        )
        if schema and not valid and not isinstance(value, Ref) and step is self.best.plan[-1]:
            self._irreducible.add(pointer[:2])
        return shrink_candidates(schema, value) if schema and valid else iter(())

    def _leaves(self, wanted: Callable[[Json], bool]) -> list[tuple[Step, Pointer, Json]]:
        found = ((step, pointer, value) for step in self.best.plan for pointer, value in step.inputs.leaves())
        return [
            (step, pointer, value) for step, pointer, value in found if wanted(value) and pointer[0] != "path"
        ]

    def _lower_numbers(self) -> None:
        """A smaller capacity makes the plan fail sooner, and so cuts it."""
        for step, pointer, value in self._leaves(is_number):
            candidates = list(islice(self._simpler(step, pointer, value), _CANDIDATES))
            lowered = [self._try(self._changed({(step.label, pointer): other})) for other in candidates[:1]]
            if lowered == [False]:
                any(self._try(self._changed({(step.label, pointer): other})) for other in candidates[1:])
                self._irreducible |= {pointer[:2]} if step.label == self.best.plan[-1].label else set()

    def _drop_step_and_lower_capacity(self) -> None:
        """Drops a step that takes a seat, together with that seat."""
        for step in self.best.plan[:-1]:
            for maker, pointer, value in self._leaves(lambda value: isinstance(value, int) and value > 1):
                if (
                    maker.label in step.needs
                    and not step.together
                    and next(self._simpler(maker, pointer, value), None) is not None
                ):
                    self._try(without(self._changed({(maker.label, pointer): value - 1}), [step.label]))

    def _merge_resources(self) -> None:
        """Uses an earlier resource in place of a later one of the same kind."""
        kinds = {o.step.label: o.made.kind for o in self.best.outcomes if o.made}
        for label, kind in reversed(kinds.items()):
            for earlier in [other for other in kinds if kinds[other] is kind][:2]:
                labels = [step.label for step in self.best.plan]
                if label in labels[:-1] and earlier in labels[: labels.index(label)]:
                    self._try(
                        without(tuple(step.relabelled({label: earlier}) for step in self.best.plan), [label])
                    )

    def _fold_updates(self) -> None:
        """Creates a resource with the values that a later step gave it."""
        for outcome in self.best.outcomes[:-1]:
            subject, body = outcome.prepared and outcome.prepared.subject, outcome.step.inputs.body
            if (
                subject
                and outcome.prepared
                and outcome.prepared.op.verb == "update"
                and isinstance(body, dict)
            ):
                plain = {
                    name: value
                    for name, value in body.items()
                    if name in subject.kind.writable and not isinstance(value, Ref)
                }
                changes: dict[tuple[int, Pointer], Json] = {
                    (subject.label, ("body", name)): value for name, value in plain.items()
                }
                self._try(without(self._changed(changes), [outcome.step.label]))

    def _plain_texts(self) -> None:
        """Each text gets a simplest value of its own, since two resources may not be allowed one name."""
        changes: dict[tuple[int, Pointer], Json] = {}
        for step, pointer, value in self._leaves(lambda value: isinstance(value, str | bool)):
            candidates = list(islice(self._simpler(step, pointer, value), _CANDIDATES))
            op = self._run.graph.operations[step.operation]
            taken = [
                v
                for (_, s), v in changes.items()
                if s[-1] == pointer[-1] and pointer in self._run.unique_inputs(op)
            ]
            if free := [candidate for candidate in candidates if candidate not in taken]:
                changes[step.label, pointer] = free[0]
        self._all_or_each(changes)


def _lists_in(value: Json, pointer: Pointer) -> Iterator[tuple[Pointer, list[Json]]]:
    if isinstance(value, list) and len(value) > 1:
        yield pointer, value
    for name, member in value.items() if isinstance(value, dict) else ():
        yield from _lists_in(member, (*pointer, name))


def relabelled(plan: Plan) -> Plan:
    """With labels that count from 1."""
    labels = {step.label: number for number, step in enumerate(plan, 1)}
    return tuple(replace(step.relabelled(labels), label=labels[step.label]) for step in plan)

"""Makes a failing plan as short and as plain as it can while the same problem shows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import TypeAlias

from apophis_cli.engine.core.plan import Plan, Ref, Step, without
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.phases.plan_lifecycle import Rerun
from apophis_cli.engine.triage.shrink_rules import InputRules
from apophis_cli.values import ABSENT, Json, Pointer, is_number

# New values, by the label of a step and a pointer into its inputs.
Changes: TypeAlias = dict[tuple[int, Pointer], Json]

MOST_TRIES = 250
_EARLIER_RESOURCES = 2  # that are tried in place of a later one


class Shrinker:
    """`best` is a failing run at any moment, so `shrink` may be cut short by an exception from `attempt`."""

    def __init__(
        self,
        rules: InputRules,
        first: Rerun,
        attempt: Callable[[Plan], Rerun],
        *,
        frozen: Collection[int] = (),
        most_tries: int = MOST_TRIES,
    ) -> None:
        """The steps whose labels are `frozen` stay as they are."""
        self.best = first
        self._plan = first.plan  # as in `best`, but for the names that an attempt may have made anew
        self._rules, self._attempt, self._frozen, self._most_tries = rules, attempt, frozen, most_tries
        self._needed: set[tuple[int, Pointer]] = set()
        self._tried = {repr(self._plan)}

    @property
    def essential(self) -> list[Pointer]:
        """The inputs of the last step that could be neither left out nor made plain."""
        last = self._plan[-1]
        needed = (pointer for label, pointer in self._needed if label == last.label)
        return sorted((pointer for pointer in needed if last.inputs.at(pointer) is not ABSENT), key=str)

    def shrink(self) -> None:
        before = None
        while before != self._plan:
            before = self._plan
            self._drop_steps()
            self._drop_optional_inputs()
            self._shorten_lists()
            self._lower_numbers()
            self._drop_steps_with_their_capacity()
            self._merge_resources()
            self._fold_updates()
        self._simplify_texts()

    def _try(self, plan: Plan) -> bool:
        """Adopts the plan if it fails too."""
        if not plan or repr(plan) in self._tried or len(self._tried) > self._most_tries:
            return False
        if any(step.label in self._frozen and step not in plan for step in self._plan):
            return False
        self._tried.add(repr(plan))
        rerun = self._attempt(plan)
        if rerun.problem is None:
            return False
        sent = {step.label for step in rerun.plan}
        self.best, self._plan = rerun, tuple(step for step in plan if step.label in sent)
        return True

    def _try_first(self, label: int, pointer: Pointer, values: list[Json]) -> None:
        """Adopts the first of the values with which the plan still fails."""
        for value in values:
            if self._try(self._changed({(label, pointer): value})):
                return

    def _try_all_or_halves(self, changes: Changes) -> None:
        """Makes as many of the changes as can be made, and notes the inputs that resist."""
        labels = {step.label for step in self._plan}
        items = [item for item in changes.items() if item[0][0] in labels]
        changed = self._changed(dict(items))
        if changed == self._plan:
            return
        if self._try(changed):
            self._needed -= changes.keys()
        elif len(items) > 1:
            self._try_all_or_halves(dict(items[: len(items) // 2]))
            self._try_all_or_halves(dict(items[len(items) // 2 :]))
        else:
            self._needed.add(items[0][0])

    def _changed(self, changes: Changes) -> Plan:
        steps = {step.label: step for step in self._plan}
        for (label, pointer), value in changes.items():
            if label in steps:
                steps[label] = steps[label].put(pointer, value)
        return tuple(steps.values())

    def _changeable_steps(self) -> list[Step]:
        return [step for step in self._plan if step.label not in self._frozen]

    def _values(self, is_wanted: Callable[[Json], bool]) -> Iterator[tuple[Step, Pointer, Json]]:
        for step in self._changeable_steps():
            for pointer, value in step.inputs.leaves():
                if pointer[0] != "path" and is_wanted(value):
                    yield step, pointer, value

    def _drop_steps(self) -> None:
        """First all that changed nothing, then ever smaller stretches, from the end."""
        racing = {step.label for step in _race_of(self._plan)}
        idle = (o.step for o in self.best.outcomes[:-1] if not (o.succeeded and self._rules.writes(o.step)))
        self._try_without([step.label for step in idle if step.label not in racing])
        size = len(self._plan) // 2
        while size:
            labels = [step.label for step in self._plan[:-1] if step.label not in self._frozen]
            for end in range(len(labels), 0, -size):
                self._try_without(labels[max(0, end - size) : end])
            size //= 2

    def _try_without(self, labels: list[int]) -> None:
        plan = without(self._plan, labels)
        # Another call of the same operation may fail in the place of the last.
        if any(step.operation == self._plan[-1].operation for step in plan):
            self._try(plan)

    def _drop_optional_inputs(self) -> None:
        steps = self._changeable_steps()
        self._try_all_or_halves(
            {(step.label, pointer): ABSENT for step in steps for pointer in self._rules.optional(step)}
        )

    def _shorten_lists(self) -> None:
        for step in self._changeable_steps():
            for pointer, items in _long_lists(step.inputs.body, ("body",)):
                self._try_first(step.label, pointer, [items[:1], items[-1:], items[:2]])

    def _lower_numbers(self) -> None:
        """A smaller capacity makes the plan fail sooner, and so shortens it."""
        candidates = {
            (step.label, pointer): simpler
            for step, pointer, _ in self._values(is_number)
            if (simpler := self._rules.simpler(step, pointer))
        }
        settled = set(self._needed)
        self._try_all_or_halves({place: simpler[0] for place, simpler in candidates.items()})
        for (label, pointer), simpler in candidates.items():
            if (label, pointer) in self._needed - settled:
                self._try_first(label, pointer, simpler[1:])

    def _drop_steps_with_their_capacity(self) -> None:
        """Drops a step that uses up one unit of something, and lowers that amount by one."""
        for step in self._plan[:-1]:
            for maker, pointer, value in list(self._values(lambda v: isinstance(v, int) and v > 1)):
                if maker.label in step.needs and self._rules.simpler(maker, pointer):
                    self._try(without(self._changed({(maker.label, pointer): value - 1}), [step.label]))

    def _merge_resources(self) -> None:
        """Uses an earlier resource in place of a later one of the same kind."""
        kinds = {outcome.step.label: outcome.made.kind for outcome in self.best.outcomes if outcome.made}
        for label, kind in reversed(kinds.items()):
            for earlier in [other for other in kinds if kinds[other] is kind][:_EARLIER_RESOURCES]:
                labels = [step.label for step in self._plan]
                if label in labels[:-1] and earlier in labels[: labels.index(label)]:
                    merged = tuple(step.relabelled({label: earlier}) for step in self._plan)
                    self._try(without(merged, [label]))

    def _fold_updates(self) -> None:
        """Creates a resource with the values that a later step gave it, and drops that step."""
        for outcome in self.best.outcomes[:-1]:
            if changes := _as_part_of_creation(outcome):
                self._try(without(self._changed(changes), [outcome.step.label]))

    def _simplify_texts(self) -> None:
        """Only those of the last step are worth a search, since they tell what the problem is about."""
        changes = self._simplest_texts()
        if not changes or self._try(self._changed(changes)):
            return
        last = self._plan[-1].label
        self._try(self._changed({place: value for place, value in changes.items() if place[0] != last}))
        self._try_all_or_halves({place: value for place, value in changes.items() if place[0] == last})

    def _simplest_texts(self) -> Changes:
        """A name gets a simplest value of its own, unless the plan had that very name before."""
        changes: Changes = {}
        given: dict[tuple[str | int, Json], Json] = {}  # by the member's name and its old value
        for step, pointer, value in self._values(lambda value: isinstance(value, str | bool)):
            candidates = self._rules.simpler(step, pointer)
            if self._rules.is_unique(step, pointer):
                taken = [new for (name, old), new in given.items() if name == pointer[-1] and old != value]
                candidates = [candidate for candidate in candidates if candidate not in taken]
            if candidates:
                changes[step.label, pointer] = given[pointer[-1], value] = candidates[0]
        return changes


def _race_of(plan: Plan) -> Plan:
    """The steps at the end that are sent at once; just the last where there is no race."""
    return plan[max(index for index, step in enumerate(plan) if not step.together or index == 0) :]


def _as_part_of_creation(outcome: Outcome) -> Changes:
    """The plain values that an update wrote, as changes to the step that created its resource."""
    prepared, body = outcome.prepared, outcome.step.inputs.body
    if not (prepared and prepared.subject and prepared.op.verb == "update" and isinstance(body, dict)):
        return {}
    return {
        (prepared.subject.label, ("body", name)): value
        for name, value in body.items()
        if name in prepared.subject.kind.writable and not isinstance(value, Ref)
    }


def _long_lists(value: Json, pointer: Pointer) -> Iterator[tuple[Pointer, list[Json]]]:
    if isinstance(value, list) and len(value) > 1:
        yield pointer, value
    elif isinstance(value, dict):
        for name, member in value.items():
            yield from _long_lists(member, (*pointer, name))


def relabelled(plan: Plan) -> Plan:
    """The plan with labels that count from 1."""
    labels = {step.label: number for number, step in enumerate(plan, 1)}
    return tuple(replace(step.relabelled(labels), label=labels[step.label]) for step in plan)

"""Experiments on an operation that has succeeded: which optional inputs it refuses, which are references."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from apophis_cli.engine.build.binding.absent_keys import far_key
from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.refused_inputs import has_key, optional_pointers
from apophis_cli.engine.build.repair.complaints import complaints_about
from apophis_cli.engine.build.repair.search import Repair, is_mendable
from apophis_cli.engine.core.plan import Ref
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import pointers_matching
from apophis_cli.model.graph.nodes import Reference
from apophis_cli.naming import singular, words
from apophis_cli.values import ABSENT, Pointer, is_number, pointer_text
from apophis_cli.wire.inputs import Inputs

_MOST_CALLS = 40  # for one operation
_TRIES_PER_INPUT = 3
_TRIES_PER_GUESS = 8  # an input that may be a reference has more to try, and more depends on it


class Experiments:
    """Those of one action, in one plan."""

    def __init__(self, builder: PlanBuilder, action: Action) -> None:
        self._builder, self._action, self._op = builder, action, action.op
        self._learned = builder.feedback.by_operation[action.op]
        self._calls = 0
        self._optional: list[Pointer] = []
        self._accepted: set[Pointer] = set()
        self._control: bool | None = None

    def run(self) -> None:
        setup = self._builder.feedback.setups.get(self._action)
        if setup and setup.has_history:
            # Its first success came after other calls. This shows whether it needs them.
            self._builder.send_until_success(self._action)
        self._sift_optional_inputs()
        for reference in self._action.references:
            if reference.likely:
                self._test_reference(reference)

    def _sift_optional_inputs(self) -> None:
        """Finds the optional inputs that are refused, so that they do not take the others with them."""
        smallest = self._builder.factory.template(self._action, full=False)
        fullest = self._builder.factory.template(self._action, full=True)
        optional = [one for one in optional_pointers(self._op, fullest) if smallest.at(one) is ABSENT]
        self._optional = [one for one in optional if not _inside(one, self._learned.refused)]
        # A finding may have ended an earlier plan halfway.
        self._accepted = {one for one in self._optional if self._learned.accepted[one]}
        self._admit(_outermost([one for one in self._optional if one not in self._accepted]))

    def _admit(self, group: list[Pointer]) -> None:
        """Adds these inputs, with all that is inside them, to the accepted ones, as far as they are."""
        if not group or self._calls >= _MOST_CALLS:
            return
        whole = [one for one in self._optional if _inside(one, group)]
        inputs = self._with({*self._accepted, *whole})
        outcome = self._send(inputs)
        if outcome and outcome.succeeded:
            self._accept(whole)
        elif not (outcome and is_mendable(outcome) and self._works_without_them()):
            return
        elif len(group) > 1:
            for part in self._parts(group, outcome):
                self._admit(part)
        elif len(whole) > 1 and self._is_accepted(self._with({*self._accepted, *group})):
            self._accept(group)
            self._admit(_outermost(whole[1:]))
        elif self._mend(group[0], inputs, outcome):
            self._accept(whole)
        else:
            self._learned.refused.update(group)

    def _accept(self, pointers: list[Pointer]) -> None:
        self._accepted.update(pointers)
        for pointer in pointers:
            del self._learned.blamed[pointer]

    def _works_without_them(self) -> bool:
        """If not, it is the state of the resources that stands in the way, and nothing can be learned."""
        if self._control is None:
            self._control = self._is_accepted(self._with(()))
        return self._control

    def _is_accepted(self, inputs: Inputs) -> bool:
        outcome = self._send(inputs)
        return outcome is not None and outcome.succeeded

    def _parts(self, group: list[Pointer], refused: Outcome) -> list[list[Pointer]]:
        """Each input that the refusal names by itself, and the rest together; or else two halves."""
        if refused.prepared and refused.response:
            complaints = complaints_about(self._op, refused.prepared.inputs, refused.response)
            named = [one for one in group if any(_inside(pointer, [one]) for pointer in complaints)]
            if named:
                return [[one for one in group if one not in named], *([one] for one in named)]
        return [group[: len(group) // 2], group[len(group) // 2 :]]

    def _mend(self, pointer: Pointer, inputs: Inputs, refused: Outcome) -> bool:
        is_guess = any(one.pointer[: len(pointer)] == pointer for one in self._op.possible_references)
        builder = self._builder
        repair = Repair(builder.factory, self._action, ExistingRows(builder.sender, None), self._send)
        tries = _TRIES_PER_GUESS if is_guess else _TRIES_PER_INPUT
        return is_mendable(refused) and repair.of_optional_input(inputs, refused, pointer, tries)

    def _with(self, wanted: Collection[Pointer]) -> Inputs:
        """The smallest request, and these optional inputs."""
        factory = self._builder.factory
        smallest, inputs = (factory.template(self._action, full=full) for full in (False, True))
        for pointer in optional_pointers(self._op, inputs):
            if pointer not in wanted and smallest.at(pointer) is ABSENT:
                inputs = inputs.put(pointer, ABSENT)
        return factory.with_fresh_keys(self._action, inputs)

    def _test_reference(self, reference: Reference) -> None:
        """It is a reference if a resource's key is accepted there, and an absent one is not."""
        fullest = self._builder.factory.template(self._action, full=True)
        pointer = next(pointers_matching(fullest, reference.pointer), None)
        if pointer is None:
            return
        holders = {pointer[:length] for length in range(len(pointer) + 1)}
        if holders & self._learned.refused:
            return
        if reference.pointer not in self._learned.accepted_keys:
            inputs = self._with(holders)
            outcome = self._send(inputs)
            if outcome and not outcome.succeeded:  # an earlier success was a coincidence of keys
                self._mend(pointer, inputs, outcome)
        revised = [one for one in self._op.references if one.pointer == reference.pointer and one.likely]
        if not revised or reference.pointer not in self._learned.accepted_keys:
            return
        reference = revised[0]
        inputs = self._with(holders)
        is_numbered = is_number(inputs.at(pointer))
        is_named = reference.kinds[0].noun[-1] in map(singular, words(pointer_text(pointer[1:])))
        if is_numbered and not is_named:
            self._test_number(reference, pointer, inputs)
            return
        absent = far_key(self._op, inputs, pointer, self._builder.factory.salt())
        outcome = self._send(inputs.put(pointer, absent), pointer)
        if outcome and outcome.succeeded and not is_numbered:
            self._op.settle(reference.pointer, None)
        elif outcome and outcome.exchange:
            # A number that the server does not check would still tie the row to whatever has that key.
            self._confirm(reference)

    def _test_number(self, reference: Reference, pointer: Pointer, inputs: Inputs) -> None:
        """A key may have been accepted only for being small. That of a deleted resource is as small."""
        builder, (kind, member) = self._builder, reference.targets[0]
        resource = builder.make(kind) if kind.delete else None
        if resource and kind.delete and kind.delete.name in builder.run.selection.usable:
            deletion = Action(builder.run.graph.model_of(kind.delete), creating=False)
            builder.send_until_success(deletion, {PATH: resource})
        if resource is None or resource.life != "gone":
            self._confirm(reference)
            return
        outcome = self._send(inputs.put(pointer, Ref(resource.label, member or -1)), pointer)
        if outcome is None or outcome.prepared is None or not outcome.succeeded:
            self._confirm(reference)
            return
        key = outcome.prepared.inputs.at(pointer)
        others = [one.kind for one in builder.state.alive() if has_key(one, key) and one is not outcome.made]
        if actual := [target for target in reference.targets if target.kind in others]:
            self._confirm(replace(reference, targets=tuple(actual)))
        else:
            self._op.settle(reference.pointer, None)
            self._learned.preferred[pointer] = key

    def _confirm(self, reference: Reference) -> None:
        self._op.settle(reference.pointer, reference.confirmed())

    def _send(self, inputs: Inputs, aim: Pointer = ()) -> Outcome | None:
        self._calls += 1
        builder = self._builder
        if self._action.creating:
            inputs = builder.state_inputs.with_spare_capacity(self._op, inputs)
        outcome = builder.attempt(self._action, inputs, keep=aim)
        if outcome and outcome.made:
            builder.executor.tracker.discard(outcome.made)  # so that the next one meets the same state
        return outcome


def _inside(pointer: Pointer, holders: Collection[Pointer]) -> bool:
    """Whether it is one of the holders, or stands in one."""
    return any(pointer[: len(holder)] == holder for holder in holders)


def _outermost(pointers: list[Pointer]) -> list[Pointer]:
    return [one for one in pointers if not _inside(one[:-1], pointers)]

"""Searches for the changes that get a refused request accepted, and keeps those that did.

A server mostly reports one mistake at a time. So a fix that changes the refusal is kept while the new
refusal is worked on, and the search goes back when that leads nowhere.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.inputs import InputFactory, patched
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.repair.complaints import gist_of, text_of
from apophis_cli.engine.build.repair.fix import Fix, adopt, assuming
from apophis_cli.engine.build.repair.ranked_fixes import Ideas
from apophis_cli.engine.build.sender import AbortPlan
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.heuristics.refusals import says_no_such_row
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

_MENDABLE = frozenset({400, 403, 404, 409, 412, 415, 422, 428, 500})
QUICK, THOROUGH = 5, 20  # tries, before any complaint is settled
_MOST_TRIES = 64


def is_mendable(outcome: Outcome | None) -> bool:
    """Whether the call was refused for what may be a fault of its inputs."""
    return outcome is not None and _status(outcome) in _MENDABLE


@dataclass
class _Refusal:
    """A refusal that the search has got to, and what is left to try for it."""

    fix: Fix  # that led to it
    outcome: Outcome
    complaints: dict[Pointer, str]
    ideas: Iterator[Fix]
    progress: int  # how many earlier complaints were settled on the way
    postponed: list[Fix] = field(default_factory=list)  # not safe to send until other targets are ruled out


class Repair:
    """One search. `send` binds and sends a request, and gives None where that is not possible."""

    def __init__(
        self,
        factory: InputFactory,
        action: Action,
        existing: ExistingRows,
        send: Callable[[Inputs], Outcome | None],
    ) -> None:
        self._factory, self._action, self._existing, self._send = factory, action, existing, send
        self._op, self._learned = action.op, factory.feedback.by_operation[action.op]
        self._seen: set[str] = set()
        self._ruled_out: set[object] = set()
        self._missing: set[Pointer] = set()  # the absent inputs that a refusal has asked for
        self._resolved: set[Pointer] = set()  # references whose real key got past an earlier refusal
        self._only: Pointer | None = None
        self._furthest: _Refusal | None = None

    @property
    def last_obstacle(self) -> tuple[Outcome, list[Pointer]] | None:
        """After a failed search: the furthest refusal, and the inputs that it complains about."""
        if self._furthest is None:
            return None
        return self._furthest.outcome, list(self._furthest.complaints)

    def of_request(self, inputs: Inputs, refused: Outcome, tries: int) -> Outcome | None:
        """A success, if one can be found. Every later request of the operation gets the same changes."""
        outcome = self._search(inputs, refused, tries)
        self._learned.is_stuck = outcome is None
        if outcome is None and self._furthest and self._furthest.progress:
            self._keep_progress(self._furthest.fix)
        return outcome

    def of_optional_input(self, inputs: Inputs, refused: Outcome, pointer: Pointer, tries: int) -> bool:
        """Whether a value was found with which the server takes the input. Later requests use it."""
        self._only = pointer
        return self._search(inputs, refused, tries) is not None

    def _keep_progress(self, fix: Fix) -> None:
        """Keeps the members that were missing and the keys that were, for a success in another state."""
        self._learned.patches.update(
            {one: value for one, value in fix.values.items() if one in self._missing}
        )
        targets = {pointer: target for pointer, target in fix.targets.items() if pointer in self._resolved}
        adopt(self._op, self._learned, Fix(targets=targets), self._ruled_out)
        for reference in self._op.references:
            if targets.get(reference.pointer):
                self._op.settle(reference.pointer, reference.confirmed())

    def _keep(self, fix: Fix) -> None:
        op, run = self._op, self._factory.run
        (self._learned.preferred if self._only else self._learned.patches).update(fix.values)
        adopt(op, self._learned, fix, self._ruled_out)
        run.pin(op, fix.pinned)
        for level in op.levels:
            if level.alias and level.key_pointer in fix.targets:
                level.kind.other_keys[op.operation] = level.alias
        for pointer in fix.pinned:
            schema = schema_at(op.operation, Inputs(), pointer)
            is_open = schema is not None and "enum" not in schema.non_null.keywords
            if pointer[0] in ("query", "header") and len(pointer) == 2 and is_open and not self._only:
                run.overrides.demand(pointer, fix.values[pointer])

    def _search(self, inputs: Inputs, refused: Outcome, tries: int) -> Outcome | None:
        self._learned.is_under_repair = True
        try:
            stack = list(filter(None, [self._reached(Fix(), refused, None, Fix())]))
            return self._explore(inputs, stack, tries)
        finally:
            self._learned.is_under_repair = False

    def _explore(self, inputs: Inputs, stack: list[_Refusal], tries: int) -> Outcome | None:
        tried: set[str] = {repr(Fix())}
        spent = 0
        while stack and self._furthest and spent < self._budget(tries, self._furthest):
            here = stack[-1]
            idea = next(here.ideas, None)
            is_second_chance = idea is None and bool(here.postponed)
            idea = here.postponed.pop(0) if is_second_chance else idea
            if idea is None:
                stack.pop()
                continue
            fix = here.fix.then(idea)
            if repr(fix) in tried and not is_second_chance:
                continue
            tried.add(repr(fix))
            spent += 1
            outcome = self._try(inputs, fix)
            if outcome and outcome.succeeded:
                return outcome
            if outcome and outcome.exchange:
                self._ruled_out.update(idea.targets.items())
                stack += filter(None, [self._reached(fix, outcome, here, idea)])
            elif idea.targets and not is_second_chance:
                here.postponed.append(idea)
        return None

    def _budget(self, tries: int, furthest: _Refusal) -> int:
        return tries if self._only else min(tries * (1 + furthest.progress), _MOST_TRIES)

    def _try(self, inputs: Inputs, fix: Fix) -> Outcome | None:
        """Keeps the fix if it works, even where the success shows a problem that ends the plan."""
        calls = self._factory.run.stats.calls[self._op.name]
        successes = calls.succeeded
        try:
            with assuming(self._op, self._learned, fix, self._ruled_out):
                outcome = self._send(self._factory.with_fresh_keys(self._action, patched(inputs, fix.values)))
        except AbortPlan:
            if calls.succeeded > successes:
                self._keep(fix)
            raise
        if outcome and outcome.succeeded:
            self._keep(fix)
        return outcome

    def _reached(self, fix: Fix, outcome: Outcome, before: _Refusal | None, idea: Fix) -> _Refusal | None:
        """The refusal as a new point to go on from. None if it was met before, or tells nothing."""
        prepared, response = outcome.prepared, outcome.response
        if prepared is None or response is None or not is_mendable(outcome):
            return None
        gist = gist_of(prepared.inputs, response)
        ideas = Ideas(self._factory, self._action, self._existing, prepared, response)
        progress = 0
        if before:
            was_missing = not self._missing.isdisjoint(idea.values.keys() - before.fix.values.keys())
            is_about_idea = any(_overlap(one, other) for one in ideas.complaints for other in idea.pointers)
            is_worse = response.status in (404, 500) and not was_missing and not ideas.complaints
            if gist in self._seen or is_worse:
                return None
            resolved = self._resolved_by(idea, before, response)
            self._resolved |= resolved
            is_let_in = _status(before.outcome) == 403 != response.status
            if is_let_in:
                self._missing.update(idea.values)
            is_progress = was_missing or resolved or is_let_in or (ideas.complaints and not is_about_idea)
            progress = before.progress + bool(is_progress)
        self._seen.add(gist)
        self._missing.update(one for one in ideas.complaints if prepared.inputs.at(one) is ABSENT)
        fixes = self._for_one_input(ideas, self._only) if self._only else ideas.for_request()
        refusal = _Refusal(fix, outcome, ideas.complaints, fixes, progress)
        if self._furthest is None or progress > self._furthest.progress:
            self._furthest = refusal
        return refusal

    def _resolved_by(self, idea: Fix, before: _Refusal, answer: Response) -> set[Pointer]:
        """The references for which a real key has changed the refusal into one about something else."""
        earlier = before.outcome.response
        if earlier is None or answer.status >= 500 or says_no_such_row(text_of(answer)):
            return set()
        # Any number may get further just by being smaller.
        named = {reference.pointer for reference in self._op.references}
        was_unknown = says_no_such_row(text_of(earlier))
        return {one for one, target in idea.targets.items() if target and (one in named or was_unknown)}

    def _for_one_input(self, ideas: Ideas, only: Pointer) -> Iterator[Fix]:
        inside = [pointer for pointer in ideas.complaints if pointer[: len(only)] == only]
        for pointer in dict.fromkeys([*inside, only]):
            yield from (fix for fix in ideas.for_input(pointer) if fix.values.get(only) is not ABSENT)


def _status(outcome: Outcome) -> int:
    return outcome.exchange.status if outcome.exchange else 0


def _overlap(one: Pointer, other: Pointer) -> bool:
    return all(first == second or isinstance(first, int) for first, second in zip(one, other, strict=False))

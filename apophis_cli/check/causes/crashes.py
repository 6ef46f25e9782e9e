"""Tells the crashes of a run apart, by what the server said and by the input that set each off.

An error that names its cause settles the matter. Where the server says the same for every crash, the
inputs decide.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import product

from apophis_cli.check.causes.signature import is_nearly_same, share_a_phrase
from apophis_cli.check.causes.triggers import CrashedRequest, Trigger, ValueSort
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.errors import FILLERS, names_its_cause
from apophis_cli.naming import Words
from apophis_cli.values import same

# Investigations in a row that showed nothing new, after which like crashes of an operation are only listed.
_MOST_FRUITLESS = 4


@dataclass(frozen=True)
class Crash:
    """A crash whose inputs are accounted for."""

    key: str  # of its problem, which names the operation and the status
    signature: Words
    triggers: tuple[Trigger, ...]  # none where it is the state, or the plainest request, that crashes
    is_race: bool = False  # it takes calls that are sent at once

    @property
    def is_telling(self) -> bool:
        return names_its_cause(self.signature)

    def has_same_cause(self, other: Crash) -> bool:
        is_same_error = self.signature == other.signature
        if is_same_error and self.is_telling:
            return True
        if self.is_race and other.is_race and is_nearly_same(self.signature, other.signature):
            return self._is_same_race(other)
        if is_same_error:
            return self._has_like_trigger(other)
        is_worded_alike = share_a_phrase(self.signature, other.signature)
        pairs = product(self.triggers, other.triggers)
        return any(_explain_two_errors(mine, theirs, is_worded_alike) for mine, theirs in pairs)

    def _is_same_race(self, other: Crash) -> bool:
        """No input sets a race off, so an error that says nothing links only those of one handler."""
        return self._handler == other._handler or any(word not in FILLERS for word in self.signature)

    def _has_like_trigger(self, other: Crash) -> bool:
        if any(mine.is_like(theirs) for mine, theirs in product(self.triggers, other.triggers)):
            return True
        return self._handler == other._handler and self._is_at_same_parameter(other)

    def _is_at_same_parameter(self, other: Crash) -> bool:
        """Or at none. A parameter that a handler fails to parse crashes it for many sorts of value."""
        mine, theirs = ({trigger.pointer for trigger in crash.triggers} for crash in (self, other))
        return mine == theirs and len(mine) <= 1 and all(one.is_parameter for one in self.triggers)

    @property
    def identity(self) -> str:
        """Names its cause alike in every run, as far as that can be done."""
        if self.is_telling:
            return " ".join(self.signature)
        return " ".join(sorted(trigger.identity for trigger in self.triggers)) or self._handler

    @property
    def _handler(self) -> str:
        """Frameworks serve PUT and PATCH of one path with the same code."""
        return re.sub(r"\bPATCH ", "PUT ", self.key, count=1)


def _explain_two_errors(mine: Trigger, theirs: Trigger, is_worded_alike: bool) -> bool:
    """Whether one missing test of an input explains two crashes whose errors differ."""
    if mine.is_same_input(theirs) and mine.is_plain and theirs.is_plain:
        return is_worded_alike or mine.is_invalid or theirs.is_invalid
    if not is_worded_alike:
        return False
    if mine.is_parameter and theirs.is_parameter:
        return mine.is_same_input(theirs) or same(mine.value, theirs.value) or mine.is_like(theirs)
    return mine.is_like(theirs) or mine.sort is theirs.sort is ValueSort.UNKNOWN_KEY


@dataclass(eq=False)
class CrashCause:
    """The crashes that have one cause."""

    group: str
    crashes: list[Crash] = field(default_factory=list)

    def covers(self, crash: Crash) -> bool:
        """Whether it is known already at that operation and, unless the error says all, for that input."""
        pointers = {trigger.pointer for trigger in crash.triggers}
        for known in self.crashes:
            is_same_input = not pointers or any(trigger.pointer in pointers for trigger in known.triggers)
            if known.key == crash.key and (crash.is_telling or is_same_input):
                return True
        return False


class KnownCrashes:
    def __init__(self) -> None:
        self._causes: list[CrashCause] = []
        self._fruitless: Counter[tuple[str, Words]] = Counter()

    def explain(self, problem: Problem, request: CrashedRequest) -> tuple[CrashCause, Crash] | None:
        """The known cause of a crash, where that can be told without sending anything."""
        for cause, known in self._likeliest_first(problem.signature or ()):
            if crash := _as_repeat_of(known, problem, request):
                return cause, crash
        return None

    def cause_of(self, crash: Crash) -> CrashCause:
        """The cause of a crash that was confirmed and shrunk; a new one if none fits."""
        for cause, known in self._likeliest_first(crash.signature):
            if crash.has_same_cause(known):
                if cause.covers(crash):
                    self.count_fruitless(crash.key, crash.signature)
                return cause
        self._fruitless[crash.key, crash.signature] = 0
        group = f"crash: {crash.identity}"
        if any(cause.group == group for cause in self._causes):
            group += " " + " ".join((crash.key, *crash.signature))
        self._causes.append(CrashCause(group))
        return self._causes[-1]

    def has_met(self, problem: Problem) -> bool:
        """Whether the operation is known to crash with these words, for whatever input."""
        known = (crash for cause in self._causes for crash in cause.crashes)
        return any((crash.key, crash.signature) == (problem.key, problem.signature) for crash in known)

    def count_fruitless(self, key: str, signature: Words) -> None:
        self._fruitless[key, signature] += 1

    def is_worth_investigating(self, problem: Problem) -> bool:
        return self._fruitless[problem.key, problem.signature or ()] < _MOST_FRUITLESS

    def _likeliest_first(self, signature: Words) -> list[tuple[CrashCause, Crash]]:
        """The same words are better evidence than a like input."""
        known = ((cause, crash) for cause in self._causes for crash in cause.crashes)
        return sorted(known, key=lambda pair: pair[1].signature != signature)


def _as_repeat_of(known: Crash, problem: Problem, request: CrashedRequest) -> Crash | None:
    signature = problem.signature or ()
    suspects = [request.suspect_like(trigger) for trigger in known.triggers]
    triggers = tuple(suspect for suspect in suspects if suspect)
    is_aimed_at_one = any(trigger.pointer == request.aim[:2] for trigger in triggers)
    if len(triggers) < len(suspects) and not is_aimed_at_one:
        triggers = ()
    if signature == known.signature and known.is_telling and request.aim and not triggers:
        triggers = (request.trigger_at(request.aim),)
    crash = Crash(problem.key, signature, triggers)
    if not triggers and not crash.is_telling and request.aim:
        return None  # the input that it was about may be a cause of its own
    return crash if crash.has_same_cause(known) else None

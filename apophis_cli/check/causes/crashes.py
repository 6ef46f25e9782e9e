"""Tells the crashes of a run apart, by what the server said and by the input that set each off.

An error that names its cause settles the matter. Where the server says the same for every crash, the
inputs decide.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from apophis_cli.check.causes.signature import end_alike, share_a_phrase
from apophis_cli.check.causes.triggers import CrashedRequest, Trigger, ValueSort
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.errors import SQL, names_its_cause
from apophis_cli.naming import Words

# Investigations in a row that showed nothing new, after which like crashes of an operation are only listed.
_MOST_FRUITLESS = 4


@dataclass(frozen=True)
class Crash:
    """A crash whose inputs are accounted for."""

    key: str  # of its problem, which names the operation and the status
    signature: Words
    triggers: tuple[Trigger, ...]  # none where it is the state, or the plainest request, that crashes

    @property
    def is_telling(self) -> bool:
        return names_its_cause(self.signature)

    def has_same_cause(self, other: Crash) -> bool:
        pairs = [(mine, theirs) for mine in self.triggers for theirs in other.triggers]
        is_alike = any(mine.is_like(theirs) for mine, theirs in pairs)
        if self.signature == other.signature:
            is_unprovoked = self._handler == other._handler and not (self.triggers or other.triggers)
            return self.is_telling or is_alike or is_unprovoked or self._is_at_same_input(other)
        if self.is_telling and not pairs and end_alike(self.signature, other.signature):
            return bool(SQL.among(self.signature) and SQL.among(other.signature))
        # One database error is worded anew for each table.
        are_keys = any(mine.sort is theirs.sort is ValueSort.UNKNOWN_KEY for mine, theirs in pairs)
        return (is_alike or are_keys) and share_a_phrase(self.signature, other.signature)

    def _is_at_same_input(self, other: Crash) -> bool:
        """A parameter that one handler fails to parse crashes it for many sorts of value."""
        mine, theirs = ({trigger.pointer for trigger in crash.triggers} for crash in (self, other))
        is_one_parameter = len(mine) == 1 and next(iter(mine))[0] != "body"
        return is_one_parameter and mine == theirs and self._handler == other._handler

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
        for cause in self._causes:
            for known in cause.crashes:
                crash = _as_repeat_of(known, problem, request)
                if crash:
                    return cause, crash
        return None

    def cause_of(self, crash: Crash) -> CrashCause:
        """The cause of a crash that was confirmed and shrunk; a new one if none fits."""
        for cause in self._causes:
            if any(crash.has_same_cause(known) for known in cause.crashes):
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

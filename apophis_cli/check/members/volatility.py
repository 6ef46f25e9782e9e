"""What a run has learned about the members that the server decides."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from apophis_cli.check.problem import Problem
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json


@dataclass(frozen=True)
class Excuse:
    """Why a member may rightly differ. One that is not certain leaves a warning in place of a finding."""

    reason: str
    is_certain: bool = True

    def softened(self, problem: Problem) -> Problem:
        message = f"{problem.message} That may be right: {self.reason}. If so, mark it `x-volatile: true`."
        return replace(problem, weak=True, message=message)


MOVES_BY_ITSELF = Excuse("it changed while nothing was written")
DECLARED = Excuse("it is marked x-volatile")
TIME_OF_CALL = Excuse("it holds the time of a call")


def declared_volatility(schema: Schema | None) -> bool | None:
    """`x-volatile`, with which the user overrules all evidence either way. None where it is not given."""
    for one in (schema, schema and schema.non_null):
        if one and isinstance(declared := one.keywords.get("x-volatile"), bool):
            return declared
    return None


class Volatility:
    def __init__(self) -> None:
        self.started = time.time()
        self.members: dict[ResourceKind, set[str]] = defaultdict(set)  # seen to move by themselves
        self.stored_as_sent: set[tuple[str, str]] = set()  # by resource and member: the client decides these
        self.when_left_out: dict[tuple[str, str], Json] = {}  # what a new resource last held there, unasked
        self.shows_zeros: bool | None = None  # whether a member that is 0 or false is in the answers at all
        self.agreeing_rows: Counter[Hashable] = Counter()  # reads of a list that showed nothing wrong
        self._owners: dict[str, Hashable] = {}  # of generated values
        self._excused: dict[tuple[str, str], str] = {}

    def is_unique_to(self, value: str, owner: Hashable) -> bool:
        """Whether no other resource was seen with this generated value. A constant is no fresh key."""
        return self._owners.setdefault(value, owner) == owner

    def note(self, resource: str, member: str, excuse: Excuse) -> None:
        """Records that a difference went unreported, for the list of unchecked members."""
        self._excused.setdefault((resource, member), excuse.reason)

    def unchecked(self) -> Iterator[tuple[str, str, str]]:
        """Each resource and member for which a difference was passed over, with the reason."""
        moving = {
            (kind.name, name): MOVES_BY_ITSELF.reason for kind in self.members for name in self.members[kind]
        }
        for (resource, member), reason in sorted((moving | self._excused).items()):
            yield resource, member, reason

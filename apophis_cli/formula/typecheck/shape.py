"""What the type check knows of a value, and of the names in a formula. Lint fills both from schemas."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias

from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.syntax.tree import Accessor, Call

# What a member that is not declared means: a mistake, perhaps a mistake, or nothing unusual.
Openness: TypeAlias = Literal["closed", "open", "loose"]


class Shape(Protocol):
    """What is known of a value."""

    @property
    def kinds(self) -> frozenset[str]:
        """Which of object, array, string, number, boolean and duration it may be. Empty for any."""

    @property
    def names(self) -> Collection[str]:
        """The names of its declared members."""

    @property
    def openness(self) -> Openness: ...

    @property
    def domain(self) -> Domain: ...

    @property
    def item(self) -> Shape | None: ...

    def member(self, name: str) -> Shape | None: ...


@dataclass(frozen=True)
class PlainShape:
    kinds: frozenset[str] = frozenset()
    item: Shape | None = None
    members: Mapping[str, Shape] = field(default_factory=dict)
    openness: Openness = "loose"
    domain: Domain = Domain(optional=True)

    @property
    def names(self) -> Collection[str]:
        return self.members.keys()

    def member(self, name: str) -> Shape | None:
        return self.members.get(name)


def of_kind(*kinds: str, item: Shape | None = None) -> PlainShape:
    return PlainShape(frozenset(kinds), item)


ANY, BOOLEAN, NUMBER, STRING = of_kind(), of_kind("boolean"), of_kind("number"), of_kind("string")
INSTANT = PlainShape(STRING.kinds, domain=Domain(optional=True, format="date-time"))


@dataclass(frozen=True)
class Complaint:
    """Something wrong with a formula, before it is given a place in the document."""

    code: str
    message: str
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"


@dataclass(frozen=True)
class Resolved:
    """What an accessor or a name stands for."""

    shape: Shape = ANY
    complaint: Complaint | None = None
    after_call: bool = False  # it exists only once the response is there


class Environment(Protocol):
    """The static counterpart of a World: shapes in place of values."""

    def this(self, accessor: Accessor) -> Resolved: ...

    def other(self, accessor: Accessor, call: Call) -> Resolved: ...

    def name(self, name: str) -> Resolved: ...

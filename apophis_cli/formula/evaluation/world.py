"""What a formula is evaluated against, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from apophis_cli.formula.syntax.tree import Accessor, Node
from apophis_cli.values import Json


@dataclass(frozen=True)
class Unknown:
    """The third result: a value that could not be had."""

    reason: str


class World(Protocol):
    """Each method gives a JSON value or an Unknown. Headers are a dict of text by lower-case name."""

    def this(self, accessor: Accessor) -> Json: ...

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        """`target` is the encoded path and query; None where a null stood in the URL."""

    def name(self, name: str) -> Json:
        """A `{name}` that no quantifier binds."""

    def before(self) -> World:
        """The world of `previous`. Before the call, that is the world itself."""


@dataclass(frozen=True)
class Judgement:
    truth: bool | None  # None is unknown
    vacuous: bool = False  # true without testing anything: an empty `for`, a false `if` or `=>`
    reason: str = ""  # why it is unknown


@dataclass(frozen=True)
class Part:
    """The value of one stretch of a formula's text."""

    start: int
    end: int
    value: Json


@dataclass(frozen=True)
class Trace:
    """Why a formula came out as it did."""

    parts: tuple[Part, ...] = ()
    where: tuple[tuple[str, Json], ...] = ()  # the witness, such as ("t.tournamentId", 7)


@dataclass(frozen=True)
class Goal:
    """A formula to be made true or false; `tight` asks for its very boundary."""

    node: Node
    want: bool
    tight: bool = False

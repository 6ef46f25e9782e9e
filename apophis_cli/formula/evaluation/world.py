"""What a formula is evaluated against, and what comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from apophis_cli.formula.syntax.tree import Accessor, Node
from apophis_cli.values import Json


@dataclass(frozen=True)
class Unknown:
    """The third result: a value that could not be had."""

    reason: str


@dataclass(frozen=True)
class Vacuous:
    """A truth that came about with nothing put to the test, such as that of a `for` over no rows."""

    truth: bool
    reason: str

    def __bool__(self) -> bool:
        return self.truth


class WholeUrl(str):
    """The target of `GET {term}`: a URL as the server wrote it, which the world has to resolve."""


class PartialRows(list[Json]):
    """The first rows of a list whose later pages were not read."""


@dataclass(frozen=True)
class PagedList:
    """A world's answer to "pages", where the target is a list that goes on after its first page."""

    first_page: list[Json]
    read_all: Callable[[], list[Json]]


class World(Protocol):
    """Each method gives a JSON value or an Unknown. Headers are a dict of text by lower-case name."""

    def this(self, accessor: Accessor) -> Json:
        """A part of the call under test. "now" is the time, as ISO text."""

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        """`target` is the encoded path and query; None where a null stood in the URL."""

    def name(self, name: str) -> Json:
        """A `{name}` that no quantifier binds."""

    def before(self) -> World:
        """The world of `previous`."""


@runtime_checkable
class ChangingWorld(Protocol):
    """A world in which `eventually` can wait. In any other, its formula is judged once."""

    def later(self, limit: float) -> World | None:
        """The world after a short pause. None once `limit` seconds have been waited in all."""


@dataclass(frozen=True)
class Judgement:
    truth: bool | None  # None is unknown
    vacuous: bool = False  # true with nothing tested: over no rows, null against null, a false `if` or `=>`
    reason: str = ""  # why it is unknown or vacuous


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
    # The formula with its named formulas and the caller's scope written out, where it has any. An exported
    # test has neither the document nor the scopes.
    standalone: str | None = None


@dataclass(frozen=True)
class Goal:
    """A formula to be made true or false; `tight` asks for its very boundary."""

    node: Node
    want: bool
    tight: bool = False

"""A symbolic value: the forms that it may take, each under a guard. Where no guard holds, it is unknown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from apophis_cli.formula.evaluation.world import Unknown, Vacuous
from apophis_cli.formula.solver.script import FALSE, TRUE, Term, real
from apophis_cli.values import Json, Pointer

FAR = real(10**30)


@dataclass(frozen=True)
class Fixed:
    """A value that is known."""

    value: Json


@dataclass(frozen=True)
class Number:
    term: Term


@dataclass(frozen=True)
class Text:
    """A string, of which only its size and which others it equals are modelled."""

    identity: Term
    size: Term
    now: Json = None  # what the request holds now


@dataclass(frozen=True)
class SymbolicInstant:
    """A date or a date-time."""

    seconds: Term


@dataclass(frozen=True)
class Span:
    """A duration."""

    seconds: Term


@dataclass(frozen=True)
class Whole:
    """An object or a list, whose members are looked up when they are asked for."""

    type: str
    size: Term | None = None
    pointer: Pointer = ()
    now: Json = None


@dataclass(frozen=True)
class Items:
    """A list of a known length."""

    values: tuple[Value, ...]


Form: TypeAlias = Fixed | Number | Text | SymbolicInstant | Span | Whole | Items


class Value(NamedTuple):
    cases: tuple[tuple[Term, Form], ...]
    pointers: frozenset[Pointer] = frozenset()  # the request values that it depends on


class Truth(NamedTuple):
    """Where neither `yes` nor `no` holds, the formula is unknown."""

    yes: Term
    no: Term
    gap: Term = FAR  # how far the numbers are from turning it around


UNDECIDED = Truth(FALSE, FALSE)


def fixed(value: Json) -> Value:
    return Value(() if type(value) is Unknown else ((TRUE, Fixed(value)),))


def settled(truth: bool | Vacuous | Unknown) -> Truth:
    """The Truth of something that was evaluated."""
    if type(truth) is Unknown:
        return UNDECIDED
    return Truth(TRUE, FALSE) if truth else Truth(FALSE, TRUE)


def opposite(truth: Truth) -> Truth:
    return Truth(truth.no, truth.yes, truth.gap)


def pointers_of(*values: Value) -> frozenset[Pointer]:
    return frozenset().union(*(value.pointers for value in values))

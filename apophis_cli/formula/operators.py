"""Every operator, with its spelling, precedence, types and evaluation.

The lexer, the printer, the type check and the evaluator all read these tables. Types are named by kind:
"string", "number", "boolean", "array", "object" or "duration". An instant is a string.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from apophis_cli.formula.evaluation import comparison, instants, truth
from apophis_cli.formula.evaluation.access import as_text, kind_of, type_name
from apophis_cli.formula.evaluation.comparison import Flavour, Relation
from apophis_cli.formula.evaluation.numbers import plain, remainder
from apophis_cli.formula.evaluation.truth import Truth
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.values import Json

Kinds: TypeAlias = tuple[str, ...]  # the kinds that a value may have; empty for any

ORDERED: Kinds = ("number", "string", "duration")


class Precedence(IntEnum):
    """From the loosest binding to the tightest. The grammar has a terminal of the same name for each."""

    BINDER = 0  # `for`, `exists`, `if` and `eventually`
    IMPLIES = 1
    OR = 2
    AND = 3
    NOT = 4
    COMPARE = 5
    SUM = 6
    PRODUCT = 7
    PREFIX = 8
    TERM = 9


@dataclass(frozen=True)
class Connective:
    """An operator on two truths."""

    precedence: Precedence
    evaluate: Callable[[Truth, Callable[[], Truth]], Truth]


@dataclass(frozen=True)
class Comparison:
    """An operator that makes a truth of two values."""

    relation: Callable[[Flavour, Flavour], Relation]
    left: Kinds = ()
    right: Kinds = ()
    precedence: Precedence = Precedence.COMPARE


@dataclass(frozen=True)
class Arithmetic:
    """An operator that makes a value of two. For a pair of kinds that is not listed, it gives null."""

    precedence: Precedence
    cases: Mapping[tuple[str, str], tuple[str, Callable[[Json, Json], Json]]]  # the result's kind, and how

    def evaluate(self, left: Json, right: Json) -> Json:
        """Takes and gives `exact` numbers."""
        if type(left) is Unknown:
            return left
        if type(right) is Unknown:
            return right
        case = self.cases.get((kind_of(left), kind_of(right)))
        try:
            return case[1](left, right) if case else None
        except ZeroDivisionError:
            return Unknown("division by zero")
        except OverflowError:
            return Unknown("a date or a duration is out of range")


@dataclass(frozen=True)
class Prefix:
    """An operator before one operand."""

    precedence: Precedence
    operand: Kinds
    result: Kinds | None  # None is the operand's own
    evaluate: Callable[[Json], Json]


def _joined(left: Json, right: Json) -> Json:
    sides = (plain(left), plain(right))
    unknown = next((side for side in sides if type(side) is Unknown), None)
    return unknown or "".join(map(as_text, sides))


def _negative(value: Json) -> Json:
    return -value if kind_of(value) in ("number", "duration") else None


CONNECTIVES = {
    "=>": Connective(Precedence.IMPLIES, truth.implication),
    "||": Connective(Precedence.OR, truth.disjunction),
    "&&": Connective(Precedence.AND, truth.conjunction),
}

COMPARISONS = {
    "==": Comparison(comparison.equality),
    "!=": Comparison(comparison.inequality),
    **{sign: Comparison(partial(comparison.ordering, sign), ORDERED, ORDERED) for sign in comparison.ORDERS},
    "matches": Comparison(lambda *_: comparison.matches, ("string",), ("string",)),
    "in": Comparison(comparison.membership, right=("array", "string", "object")),
}

ARITHMETIC = {
    "+": Arithmetic(
        Precedence.SUM,
        {
            ("number", "number"): ("number", operator.add),
            ("array", "array"): ("array", operator.add),
            ("string", "string"): ("string", _joined),
            ("string", "number"): ("string", _joined),
            ("number", "string"): ("string", _joined),
            ("string", "duration"): ("string", instants.shifted),
            ("duration", "string"): ("string", lambda duration, text: instants.shifted(text, duration)),
            ("duration", "duration"): ("duration", operator.add),
        },
    ),
    "-": Arithmetic(
        Precedence.SUM,
        {
            ("number", "number"): ("number", operator.sub),
            ("string", "duration"): ("string", lambda text, duration: instants.shifted(text, -duration)),
            ("string", "string"): ("duration", instants.between),
            ("duration", "duration"): ("duration", operator.sub),
        },
    ),
    "*": Arithmetic(
        Precedence.PRODUCT,
        {
            ("number", "number"): ("number", operator.mul),
            ("duration", "number"): ("duration", instants.scaled),
            ("number", "duration"): ("duration", lambda factor, duration: instants.scaled(duration, factor)),
        },
    ),
    "/": Arithmetic(
        Precedence.PRODUCT,
        {
            ("number", "number"): ("number", Fraction),
            ("duration", "number"): (
                "duration",
                lambda duration, by: instants.scaled(duration, Fraction(1, by)),
            ),
            ("duration", "duration"): ("number", instants.ratio),
        },
    ),
    "%": Arithmetic(Precedence.PRODUCT, {("number", "number"): ("number", remainder)}),
}

PREFIXES = {
    "!": Prefix(Precedence.NOT, ("boolean",), ("boolean",), truth.negation),
    "-": Prefix(Precedence.PREFIX, ("number", "duration"), None, _negative),
    "typeof": Prefix(Precedence.PREFIX, (), ("string",), type_name),
}

INFIXES: Mapping[str, Connective | Comparison | Arithmetic] = {**CONNECTIVES, **COMPARISONS, **ARITHMETIC}

"""A learned rule."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from apophis_cli.formula.syntax.parser import parse
from apophis_cli.formula.syntax.tree import Member, Node, walk


class Rank(IntEnum):
    """What a maintainer would miss most comes first."""

    REFUSAL = 0
    INVARIANT = 1
    CHANGE = 2  # of a member, by a call
    COMPUTED = 3  # a member of an answer that follows from other values
    HEADER = 4
    INITIAL = 5  # the constant with which a member starts
    COUNT = 6


@dataclass(frozen=True, kw_only=True)
class Rule:
    operation: str | None  # None for the whole API
    kind: Literal["refuses", "requires", "ensures", "invariants"]
    formula: str
    words: str  # a sentence
    evidence: str  # a sentence
    support: int  # how many observations put it to the test
    rank: Rank
    # False where it is worth trying and not yet worth keeping: a bound whose two sides have not both been
    # seen, or a reason for very few refusals.
    is_settled: bool = True
    # For a reason to refuse: the same as an x-requires, if that holds too.
    requirement: str | None = None
    # The member that a postcondition gives a value, or that an invariant shows to be a total over a list.
    target: str | None = None

    @property
    def key(self) -> tuple[str | None, str]:
        return self.operation, self.formula

    @property
    def members(self) -> frozenset[str]:
        return member_names(parse(self.formula))


def member_names(tree: Node) -> frozenset[str]:
    return frozenset(node.name for node in walk(tree) if isinstance(node, Member))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def times(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

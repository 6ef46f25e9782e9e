"""An operation's clauses, sorted by when they are judged."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from apophis_cli.formula.analysis import about_status, is_trivial, named_statuses, uses_response
from apophis_cli.formula.syntax.tree import Previous, walk
from apophis_cli.spec.api import Clause, Operation


@dataclass(frozen=True)
class Contract:
    requires: tuple[Clause, ...]  # with the invariants that speak only of the request
    ensures: tuple[Clause, ...]
    always: tuple[Clause, ...]  # the invariants that hold for every answer
    about_status: tuple[Clause, ...]  # of `ensures`
    named_statuses: frozenset[int]
    looking_back: tuple[Clause, ...]  # those with a `previous`
    says_when_it_refuses: bool  # it has an `x-requires` that is more than `T`


_contracts: WeakKeyDictionary[Operation, Contract] = WeakKeyDictionary()


def contract_of(operation: Operation) -> Contract:
    contract = _contracts.get(operation)
    if contract is None:
        contract = _contracts[operation] = _sorted(operation)
    return contract


def _sorted(operation: Operation) -> Contract:
    always = tuple(clause for clause in operation.invariants if uses_response(clause.tree))
    later = (*operation.ensures, *always)
    return Contract(
        requires=(*operation.requires, *(clause for clause in operation.invariants if clause not in always)),
        ensures=operation.ensures,
        always=always,
        about_status=tuple(clause for clause in operation.ensures if about_status(clause.tree)),
        named_statuses=frozenset().union(*(named_statuses(clause.tree) for clause in operation.ensures)),
        looking_back=tuple(c for c in later if any(isinstance(node, Previous) for node in walk(c.tree))),
        says_when_it_refuses=not all(is_trivial(clause.tree) for clause in operation.requires),
    )

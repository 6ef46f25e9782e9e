"""An operation's clauses, sorted by when they are judged."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from apophis_cli.formula.analysis import (
    about_status,
    call_shape,
    is_trivial,
    named_statuses,
    uses_mock,
    uses_previous,
    uses_response,
    waits,
)
from apophis_cli.formula.syntax.tree import Call, Previous, walk
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.spec.routes import shape_of


@dataclass(frozen=True)
class Contract:
    # Judged before the call: `x-requires`, `x-refuses` negated, and the invariants about the request alone.
    requires: tuple[Clause, ...]
    ensures: tuple[Clause, ...]
    always: tuple[Clause, ...]  # the invariants that hold for every answer
    about_status: tuple[Clause, ...]  # those of `ensures` that mention the status, so refusals meet them too
    named_statuses: frozenset[int]  # the statuses that `ensures` allows by name
    looking_back: tuple[Clause, ...]  # those with a `previous`
    # It has an `x-requires` that is more than `T`, and so claims to list every reason to refuse.
    says_when_it_refuses: bool
    waits: bool  # a clause has an `eventually`, so judging the answer may take seconds
    uses_mock: bool  # a clause has a `received`
    about_repeats: bool  # a clause compares the call with the one of the same operation before it


_contracts: WeakKeyDictionary[Operation, Contract] = WeakKeyDictionary()


def contract_of(operation: Operation) -> Contract:
    contract = _contracts.get(operation)
    if contract is None:
        contract = _contracts[operation] = _sorted(operation)
    return contract


def _sorted(operation: Operation) -> Contract:
    always = tuple(clause for clause in operation.invariants if uses_response(clause.tree))
    requires = (*operation.requires, *(clause for clause in operation.invariants if clause not in always))
    later = (*operation.ensures, *always)
    return Contract(
        requires=requires,
        ensures=operation.ensures,
        always=always,
        about_status=tuple(clause for clause in operation.ensures if about_status(clause.tree)),
        named_statuses=frozenset().union(*(named_statuses(clause.tree) for clause in operation.ensures)),
        looking_back=tuple(clause for clause in later if uses_previous(clause.tree)),
        says_when_it_refuses=any(
            clause.kind == "requires" and not is_trivial(clause.tree) for clause in operation.requires
        ),
        waits=any(waits(clause.tree) for clause in later),
        uses_mock=any(uses_mock(clause.tree) for clause in later),
        about_repeats=any(_recalls_own_call(clause, operation) for clause in (*requires, *later)),
    )


def _recalls_own_call(clause: Clause, operation: Operation) -> bool:
    own = (operation.method, shape_of(operation.path))
    earlier = (node for past in walk(clause.tree) if isinstance(past, Previous) for node in walk(past))
    return operation.method != "GET" and any(
        isinstance(node, Call) and (node.method, call_shape(node)) == own for node in earlier
    )

"""Whether an operation was called in enough circumstances to say that it has no other reason to refuse."""

from __future__ import annotations

from itertools import product

from apophis_cli.learn.mining.table import Table, variety
from apophis_cli.learn.mining.terms import Term

_LEAST_ACCEPTED = 30
_LEAST_WITH_EACH_RESOURCE = 8
_LEAST_AMOUNTS = 3


def was_tried_widely(table: Table) -> bool:
    """A reason that was never met lies where the calls did not go: in a choice, an amount or a resource."""
    return (
        len(table.accepted) >= _LEAST_ACCEPTED
        and _met_every_resource(table)
        and all(_was_varied(table, term) for term in table.known_before("category", "number"))
        and _met_every_pair(table)
    )


def _met_every_resource(table: Table) -> bool:
    """Also one that is optional, as an order's coupon is."""
    for view in table.views.views:
        if view.role == "resource":
            known = sum(isinstance(table.samples[index].value(view), dict) for index in table.accepted)
            if known < _LEAST_WITH_EACH_RESOURCE:
                return False
    return True


def _was_varied(table: Table, term: Term) -> bool:
    column = table.column(term)
    if term.sort == "category":
        return set(term.declared) <= set(column)
    kind = term.view.kind
    if not (term.is_member and term.view.role == "resource" and kind):
        return True
    # A count that never moved stands for a part of the server that was never met.
    return variety(column, range(len(column))) >= (_LEAST_AMOUNTS if term.name in kind.writable else 2)


def _met_every_pair(table: Table) -> bool:
    """Each choice of the request with each choice of a resource, as a controlled drug with a nurse."""
    categories = [term for term in table.known_before("category") if term.declared]
    sent = [term for term in categories if not term.view.is_state]
    held = [term for term in categories if term.view.is_state]
    for one, other in product(sent, held):
        seen = set(zip(table.column(one), table.column(other), strict=True))
        if not seen >= set(product(one.declared, other.declared)):
            return False
    return True

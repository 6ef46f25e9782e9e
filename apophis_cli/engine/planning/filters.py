"""Asks for a list by the values of one of its rows, which a random value would never meet."""

from __future__ import annotations

from apophis_cli.engine.plan import Ref
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.pilot import cast_of
from apophis_cli.engine.planning.uses import Use
from apophis_cli.model.hints import is_bookkeeping
from apophis_cli.model.names import noun
from apophis_cli.model.things import Thing
from apophis_cli.spec.api import Parameter
from apophis_cli.values import is_number

_MEMBERS_TRIED = 3  # for one parameter
_MOST_FILTERS = 12


def filters_of(use: Use) -> list[Parameter]:
    """Only those that a formula speaks of: nothing else tells what a filter should give."""
    operation = use.role.operation
    spoken = " ".join(clause.text for clause in (*operation.ensures, *operation.invariants))
    queries = (one for one in operation.parameters if one.place == "query" and use.role.lists)
    return [one for one in queries if one.name in spoken][:_MOST_FILTERS]


def by_a_rows_values(use: Use, author: Author) -> None:
    author.episode.wide = False
    draft, kind = author.ready(use), use.role.lists
    if draft is None or kind is None:
        return
    rows = [author.make(kind, draft.around, tune=tune) for tune in (author.material.drawn, None) * 2]
    for parameter in filters_of(use):
        spot = ("query", parameter.name)
        for ref in (ref for row in rows[:2] if row for ref in _fitting(row, parameter)):
            if asking := author.draft(use, draft.step.inputs.put(spot, ref), cast_of(draft), keep=spot):
                author.pilot.do(asking, spot)


def _fitting(row: Thing, parameter: Parameter) -> list[Ref]:
    """Those named like the parameter first, as `price` is like `minPrice`; then the key."""
    named = set(noun(parameter.name))
    names = [
        name
        for name, value in row.members.items()
        if (isinstance(value, str) or is_number(value)) and parameter.schema.is_valid(value)
        if not is_bookkeeping(name)
    ]
    names.sort(key=lambda name: (named.isdisjoint(noun(name)), name != row.key_member))
    return [Ref(row.label, name) for name in names[:_MEMBERS_TRIED]]

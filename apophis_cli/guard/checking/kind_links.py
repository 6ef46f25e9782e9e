"""Which kinds of resource hold the keys of which, and in which members."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from apophis_cli.model.graph.nodes import EVERY, Graph, Reference, ResourceKind
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import members_of


class KindLink(NamedTuple):
    target: str  # a kind
    member: str | None  # that shows the target's key in a read; None where no member is known to
    is_parent: bool = False
    is_guess: bool = False  # as for an `ownerId` where the document has no owners


class KindLinks:
    def __init__(self, graph: Graph) -> None:
        self._links = {name: _links_of(graph, kind) for name, kind in graph.kinds.items()}
        self.members = frozenset(
            link.member for links in self._links.values() for link in links if link.member
        )

    def of(self, kind: str, known_parents: Collection[str] = ()) -> list[KindLink]:
        """Without the link to a parent that is among `known_parents`."""
        links = self._links.get(kind, ())
        return [link for link in links if not (link.is_parent and link.target in known_parents)]

    def reachable(self, kinds: Iterable[str], known_parents: Collection[str] = ()) -> set[str]:
        """The kinds that one link or more lead to. A chain of guesses would lead to every kind."""
        found, waiting = set[str](), list(kinds)
        while waiting:
            onward = {link.target for link in self.of(waiting.pop(), known_parents) if not link.is_guess}
            waiting += onward - found
            found |= onward
        return found


def member_name(reference: Reference) -> str:
    return str([step for step in reference.pointer if step != EVERY][-1])


def _links_of(graph: Graph, kind: ResourceKind) -> set[KindLink]:
    shown, links = members_of(kind.schema), set()
    for op in graph.operations_of(kind):
        if op.verb not in ("create", "update"):
            continue
        for reference in op.references:
            name = member_name(reference)
            member = name if name in shown and reference.member is None else None
            targets = (
                reference.kinds[:1] if reference.sure else [one for one in reference.kinds if one is not kind]
            )
            is_guess = not (reference.sure or reference.likely)
            links |= {KindLink(target.name, member, is_guess=is_guess) for target in targets}
    if kind.parent:
        parent = graph.kinds[kind.parent]
        member = next((name for name in shown if words(name) == (*parent.noun, "id")), None)
        links.add(KindLink(parent.name, member, is_parent=True))
    return links

"""Plans in which a write has resources beside it that a careless query would hit as well."""

from __future__ import annotations

from apophis_cli.engine.identity import key_spots
from apophis_cli.engine.plan import Step
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.uses import PATH, Cast, Use
from apophis_cli.model.graph import Kind
from apophis_cli.model.hints import unique_members
from apophis_cli.model.things import Thing
from apophis_cli.values import ABSENT, Spot


def among_siblings(use: Use, author: Author) -> None:
    """An older and a younger sibling of everything that the call touches stand by."""
    kinds = list(dict.fromkeys([*(kind for _, kind in use.positions), *filter(None, [use.role.makes])]))
    author.episode.wide, author.lavish = False, True
    for kind in kinds:
        author.make(kind, full=True)
    draft = author.ready(use, full=True)
    for kind in kinds if draft else ():
        author.make(kind, draft.around if draft else (), full=True)
    author.episode.wide = True
    if draft:
        author.pilot.do(draft.step)


def nested_kind(use: Use) -> Kind | None:
    """What the use writes to, if its key need only be unique under its parent."""
    kind = use.role.makes if use.creating else use.holder.kind if use.holder else None
    return kind if kind and len(kind.parameters) > 1 else None


def _namesake(author: Author, first: Thing | None, given: Cast | None = None) -> Step | None:
    """A creation with its key, and other values."""
    making = next((o.step for o in author.episode.outcomes if first and o.made is first), None)
    if making is None:
        return None
    use = Use(author.run.graph.roles[making.operation], creating=True)
    draft = (
        author.draft(use, author.material.base(use, full=True), given)
        if given
        else author.ready(use, full=True)
    )
    if draft is None:
        return None
    step = draft.step
    for spot in key_spots(use.role):
        if spot not in unique_members(use.role) and making.inputs.at(spot) is not ABSENT:
            step = step.put(spot, making.inputs.at(spot))
    return step


def beside_a_namesake(use: Use, kind: Kind, author: Author) -> None:
    """Another parent has a child with the same key, and other values."""
    author.episode.wide = False
    step = _namesake(author, author.make(kind, tune=author.material.drawn) or author.make(kind))
    author.episode.wide = True
    second = author.pilot.do(step).made if step else None
    for tune in (author.material.drawn, None) if not use.creating else ():
        if second and second.alive:
            author.achieve(use, {PATH: second}, tune=tune, full=True)


def after_a_namesake(use: Use, kind: Kind, author: Author) -> None:
    """`use` deletes a resource whose key was chosen. Nothing of it may show in the next with that key."""
    author.episode.wide = False
    first = author.make(kind, full=True)
    if first and author.achieve(use, {PATH: first}) and first.life == "gone":
        step = _namesake(author, first, {PATH: first.parent} if first.parent else None)
        if step:
            author.pilot.do(step)


def parent_spot(use: Use) -> Spot | None:
    """An optional member by which an update may hand a resource over, where its URL would stay the same."""
    kind = use.holder.kind if use.holder and use.role.verb == "update" and not use.creating else None
    if kind is None or len(kind.parameters) > 1:
        return None
    optional = (one for one in use.references if one.sure and not one.required and one.spot[0] == "body")
    return next((one.spot for one in optional if one.kinds[0].name == kind.parent), None)


def to_another_parent(use: Use, spot: Spot, author: Author) -> None:
    child = author.make(use.holder.kind) if use.holder else None
    parent = author.make(child.parent.kind) if child and child.parent else None
    if child and parent:
        author.achieve(use, {PATH: child, spot: parent}, full=True)

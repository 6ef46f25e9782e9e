"""Whether a member only shows a copy of another resource, and changed because that one did."""

from collections.abc import Iterable

from apophis_cli.check.effect import Effect
from apophis_cli.check.members.changes import differing
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.state import Resource, same_key
from apophis_cli.values import Json, same


def follows_another(effect: Effect, resource: Resource, name: str) -> bool:
    """Such as `depot.vehicle_count` in a vehicle, or `depot_vehicle_count`, when another vehicle is added.

    The resource that is copied is judged by its own read.
    """
    if not effect.succeeded:
        return False
    old, new = (snapshot.members.get(name) for snapshot in effect.snapshots(resource))
    is_writable = name in resource.kind.writable
    others = [other for other in effect.state.resources if other is not resource]
    if _is_in_copies(old, new, others, may_be_unknown=not is_writable):
        return True
    return not is_writable and _changed_alike_elsewhere(effect, resource, old, new)


def _is_in_copies(old: Json, new: Json, others: list[Resource], *, may_be_unknown: bool) -> bool:
    """Whether all that differs lies in objects that keep the key of another resource."""
    pairs: Iterable[tuple[Json, Json]]
    if isinstance(old, dict) and isinstance(new, dict):
        if any(_is_copy_of(other, old) and _is_copy_of(other, new) for other in others):
            return True
        ids = [name for name in old if IDS.covers(name) and old[name] is not None]
        if may_be_unknown and ids and all(same(old[name], new.get(name)) for name in ids):
            return True
        pairs = ((old.get(name), new.get(name)) for name in differing(old, new))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = (pair for pair in zip(old, new, strict=True) if not same(*pair))
    else:
        return False
    return all(_is_in_copies(*pair, others, may_be_unknown=may_be_unknown) for pair in pairs)


def _is_copy_of(resource: Resource, members: dict[str, Json]) -> bool:
    """By its key, or by its `id` where the path goes by another member."""
    shared = members.keys() & resource.members.keys()
    names = [name for name in shared if name == resource.key_member or IDS.covers(name)]
    is_same_sort = 2 * len(shared) > len(members)
    return is_same_sort and bool(names) and all(same_key(members[n], resource.members[n]) for n in names)


def _changed_alike_elsewhere(effect: Effect, resource: Resource, old: Json, new: Json) -> bool:
    """Whether its parent, or what it refers to, has a member that went through the same change."""
    for other in (*list(resource.ancestry())[1:], *resource.refers_to):
        before, after = (snapshot.members for snapshot in effect.snapshots(other))
        if any(
            same(before.get(name), old) and same(after.get(name), new) for name in differing(before, after)
        ):
            return True
    return False

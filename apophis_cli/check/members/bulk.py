"""What a call that updates several resources at once wrote to each of them."""

from collections.abc import Iterator

from apophis_cli.check.derived.write import Write
from apophis_cli.check.effect import Effect
from apophis_cli.heuristics.members import UPDATING
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.equivalence import equivalent
from apophis_cli.model.graph.nodes import EVERY
from apophis_cli.model.state import Resource, same_key
from apophis_cli.values import ABSENT, Json, Pointer


def bulk_writes(effect: Effect) -> list[Write]:
    """Nothing unless the method, the path or the effect shows that the call is an update.

    POST /notes/export may take a `title` too, and rightly leave the notes' own alone.
    """
    operation, bulk = effect.op.operation, effect.op.bulk
    if bulk is None or not effect.is_accepted_write or operation.method == "DELETE":
        return []
    writes = [
        write
        for key, pointer in _rows(effect, bulk.pointer)
        for resource in effect.before
        if resource.kind is bulk.kinds[0]
        and same_key(key, resource.members.get(bulk.member or "", resource.key))
        if (write := _write(effect, resource, pointer))
    ]
    if len({write.resource for write in writes}) < len(writes) and bulk.pointer[-1] != EVERY:
        return []  # two rows for one resource, of which either may win
    is_update = operation.method in ("PUT", "PATCH") or UPDATING.matches(
        operation.path.rstrip("/").rpartition("/")[2]
    )
    return writes if is_update or any(map(_has_stored_something, writes)) else []


def _rows(effect: Effect, keys: Pointer) -> Iterator[tuple[Json, Pointer]]:
    """Each key, and where the new members for it stand: in its own object, or beside the list of keys."""
    inputs, cut = effect.call.inputs, keys.index(EVERY)
    items = inputs.at(keys[:cut])
    for index in range(len(items) if isinstance(items, list) else 0):
        key = inputs.at((*keys[:cut], index, *keys[cut + 1 :]))
        yield key, (*keys[:cut], index) if keys[cut + 1 :] else ("body",)


def _write(effect: Effect, resource: Resource, pointer: Pointer) -> Write | None:
    before, after = effect.snapshots(resource)
    members = effect.call.inputs.at(pointer)
    if not (before.present and after.present and isinstance(members, dict)):
        return None
    # The members may have an object of their own, as in {"ids": [1, 2], "changes": {"status": "sold"}}.
    objects = [
        name for name, value in members.items() if isinstance(value, dict) and name not in after.members
    ]
    if len(objects) == 1:
        pointer, members = (*pointer, objects[0]), members[objects[0]]
    schema = body_schema(effect.op.operation)
    return Write(
        effect=effect,
        resource=resource,
        before=before,
        after=after,
        sent={name: value for name, value in members.items() if name in resource.kind.writable},
        answered={},
        request_schema=schema and schema.at(pointer[1:]),
        read_schema=resource.kind.schema,
    )


def _has_stored_something(write: Write) -> bool:
    for value in write.values():
        if (
            ABSENT not in (value.before, value.stored)
            and value.before != value.stored
            and equivalent(value.sent, value.stored)
        ):
            return True
    return False

"""What a PATCH does to a value."""

from apophis_cli.mock.standin.refusal import CONFLICT, INVALID, Refusal
from apophis_cli.values import ABSENT, Json, Pointer, same, value_at, with_value

_LONGEST_INDEX = 9  # digits


def merged(value: Json, patch: Json, *, deep: bool) -> Json:
    """`deep` is JSON Merge Patch (RFC 7396), where null removes. Otherwise each member sent is replaced."""
    if not isinstance(patch, dict):
        return patch
    members = dict(value) if isinstance(value, dict) else {}
    if not deep:
        return members | patch
    members |= {name: merged(members.get(name), inner, deep=True) for name, inner in patch.items()}
    return {name: inner for name, inner in members.items() if patch.get(name, ABSENT) is not None}


def is_json_patch(body: Json) -> bool:
    return isinstance(body, list) and all(isinstance(step, dict) and "op" in step for step in body)


def json_patched(value: Json, steps: list[Json]) -> Json:
    """The value after the steps of a JSON Patch (RFC 6902)."""
    for step in steps:
        operation, new = step["op"], step.get("value")
        if operation in ("move", "copy"):
            source = _existing(value, step.get("from"))
            new = value_at(value, source)
            if operation == "move":
                value = with_value(value, source, ABSENT)
        if operation in ("add", "move", "copy"):
            value = _added(value, _pointer(value, step.get("path")), new)
        elif operation == "replace":
            value = with_value(value, _existing(value, step.get("path")), new)
        elif operation == "remove":
            value = with_value(value, _existing(value, step.get("path")), ABSENT)
        elif operation != "test":
            raise Refusal(INVALID, "the patch has an unknown `op`")
        elif not same(value_at(value, _pointer(value, step.get("path"))), new):
            raise Refusal(CONFLICT, "a `test` of the patch is false")
    return value


def _added(value: Json, pointer: Pointer, new: Json) -> Json:
    holder = value_at(value, pointer[:-1])
    if isinstance(holder, list) and isinstance(index := pointer[-1], int):
        return with_value(value, pointer[:-1], [*holder[:index], new, *holder[index:]])
    if not isinstance(holder, dict):
        raise Refusal(CONFLICT, "the patch adds to what is not there")
    return with_value(value, pointer, new)


def _existing(value: Json, text: Json) -> Pointer:
    pointer = _pointer(value, text)
    if value_at(value, pointer) is ABSENT:
        raise Refusal(CONFLICT, "the patch names what is not there")
    return pointer


def _pointer(value: Json, text: Json) -> Pointer:
    if not isinstance(text, str) or not text.startswith("/"):
        raise Refusal(INVALID, "a path in the patch must start with `/`")
    pointer: Pointer = ()
    for part in text.split("/")[1:]:
        holder = value_at(value, pointer)
        if isinstance(holder, list) and (part == "-" or (part.isdecimal() and len(part) <= _LONGEST_INDEX)):
            pointer = (*pointer, len(holder) if part == "-" else int(part))
        else:
            pointer = (*pointer, part.replace("~1", "/").replace("~0", "~"))
    return pointer

"""What a write does to the rows by its place in the resource graph, before its postconditions apply."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime

from apophis_cli.formula.syntax.tree import Access, Binary, Constant, Member, Node, Previous, children
from apophis_cli.generate.schema_fitting import SchemaFitter, folded, storable, timestamp_for
from apophis_cli.heuristics.keys import KEYS
from apophis_cli.heuristics.mocking import CHANGE_TIME
from apophis_cli.mock.standin.data.addressing import ResolvedCall, describe
from apophis_cli.mock.standin.data.follow_up import follow_up_members
from apophis_cli.mock.standin.data.keys import fits_path, key_member, new_keys
from apophis_cli.mock.standin.data.patches import is_json_patch, json_patched, merged
from apophis_cli.mock.standin.data.references import check_references, references_of
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.mock.standin.refusal import CONFLICT, INVALID, MISSING, Refusal
from apophis_cli.mock.standin.responses.bodies import storage_of_part
from apophis_cli.mock.standin.responses.lists import listed_rows
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.graph.paths import prefixes
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.naming import Words
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of
from apophis_cli.values import ABSENT, Json, value_at


@dataclass(frozen=True)
class WriteResult:
    data: TenantData
    row: Row | None = None  # the one that was created, changed or deleted
    created: bool = False
    batch: tuple[Row, ...] = ()  # what a list in the body created


def write(resolved: ResolvedCall, data: TenantData) -> WriteResult:
    """Raises a Refusal for a write that cannot be made."""
    op, subject = resolved.op, resolved.subject
    check_references(resolved, data)
    if op.makes and not (op.verb == "update" and subject):
        return _create(resolved, op.makes, data)
    if subject and op.verb == "update":
        return _update(resolved, subject, data)
    if subject and op.verb == "delete":
        return _delete(resolved, subject, data)
    reader = resolved.document.read_at(op.operation.path)
    if reader and reader.lists:
        return _write_collection(resolved, reader.lists, data)
    if reader and (op.operation.method != "POST" or not op.operation.ensures):
        return _write_part(resolved, data)
    if op.name == "POST /reset" and op.operation.body is None:
        return WriteResult(data.emptied())
    if subject:
        return _act(resolved, subject, data)
    for kind in resolved.document.graph.kinds.values():
        if kind.collection == op.operation.path:  # one that cannot be listed
            return _write_collection(resolved, kind, data)
    return WriteResult(data)


def remove_row(resolved: ResolvedCall, row: Row, data: TenantData) -> TenantData:
    data = data.without(row)
    if resolved.document.has_every_key(resolved.kind_of(row)) and not resolved.document.is_everlasting(row):
        return data.put(row._replace(deleted=True))
    return data


def _sent_value(resolved: ResolvedCall, noun: Words = (), *, defaults: bool) -> tuple[Json, Schema]:
    """The request's body without its envelope, and its schema."""
    pointer, schema = unwrapped_schema(body_schema(resolved.call.operation) or ANYTHING, noun)
    body = value_at(resolved.call.inputs.body, pointer)
    return storable(schema, {} if body is ABSENT else body, defaults=defaults), schema


def _create(resolved: ResolvedCall, kind: ResourceKind, data: TenantData) -> WriteResult:
    value, _ = _sent_value(resolved, kind.noun, defaults=True)
    if not (isinstance(value, list) and resolved.op.verb == "create" and members_of(kind.schema or ANYTHING)):
        return _create_one(resolved, kind, value, data)
    rows: list[Row | None] = []
    for item in value:
        result = _create_one(resolved, kind, item, data)
        data = result.data
        rows.append(result.row)
    return WriteResult(data, created=True, batch=tuple(filter(None, rows)))


def _create_one(resolved: ResolvedCall, kind: ResourceKind, value: Json, data: TenantData) -> WriteResult:
    data, serial = data.next_serial(kind.name)
    address = _new_address(resolved, kind, value, data, serial)
    existing = data.get(kind.name, id_of(address))
    if existing and not existing.deleted:
        if resolved.call.operation.method == "PUT":
            return _update(resolved, existing, data)
        raise Refusal(CONFLICT, f"the {describe(kind, address[-1])} already exists")
    if isinstance(value, dict):
        _check_unique(resolved, kind, value, data)
        value = _parent_keys(resolved, kind) | value | {key_member(kind): address[-1]}
        value = _completed(kind, follow_up_members(resolved, kind, address[-1], serial) | value, serial)
    row = Row(kind.name, id_of(address), value, address, resolved.ancestors, references_of(resolved))
    return WriteResult(data.put(row), row, created=True)


def _check_unique(
    resolved: ResolvedCall, kind: ResourceKind, value: dict[str, Json], data: TenantData
) -> None:
    for pointer in unique_members(resolved.op):
        name = str(pointer[-1])
        if value.get(name) is None:
            continue
        siblings = (row for row in data.rows(kind.name) if list(row.ancestors) == resolved.ancestors)
        if any(value_at(row.value, (name,)) == value[name] for row in siblings):
            raise Refusal(CONFLICT, f"another {' '.join(kind.noun)} has this `{name}`")


def _completed(kind: ResourceKind, value: dict[str, Json], salt: int) -> Json:
    """The value with its defaults and the server's own members. What only other schemas show stays too."""
    fitted = SchemaFitter(salt, _now(), kind.writable).fit(kind.schema or ANYTHING, value)
    return value | fitted if isinstance(fitted, dict) else value


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _new_address(
    resolved: ResolvedCall, kind: ResourceKind, value: Json, data: TenantData, serial: int
) -> list[Json]:
    """The keys of a new row's parents, then its own: the client's if it chose one, else a fresh one."""
    operation, inputs = resolved.call.operation, resolved.call.inputs
    if resolved.op.names_its_key and resolved.op.subject is kind and resolved.op.levels[-1].alias is None:
        return list(resolved.op.levels[-1].address(inputs))
    in_path = {
        shape_of(prefix): inputs.path.get(parameter_names(prefix)[-1]) for prefix in prefixes(operation.path)
    }
    levels = prefixes(kind.path or "")
    if levels and shape_of(levels[-1]) in in_path and resolved.op.verb == "update":
        return [in_path[shape_of(level)] for level in levels]
    by_name = (value if isinstance(value, dict) else {}) | inputs.query | inputs.path
    parents = [
        in_path.get(shape_of(level), by_name.get(parameter_names(level)[-1], 1)) for level in levels[:-1]
    ]
    chosen = _chosen_key(resolved, kind, value)
    if chosen not in (None, ABSENT, ""):
        if not fits_path(kind, chosen):
            raise Refusal(INVALID, f"`{key_member(kind)}` does not fit {kind.path}")
        return [*parents, chosen]
    for key in new_keys(kind, serial):
        if data.get(kind.name, id_of([*parents, key])) is None:
            return [*parents, key]
    raise Refusal(CONFLICT, f"no key is left for another {' '.join(kind.noun)}")


def _chosen_key(resolved: ResolvedCall, kind: ResourceKind, value: Json) -> Json:
    if own_key := resolved.op.own_key:
        is_another_member = own_key[-1] in kind.key_members[:1] and own_key[-1] != key_member(kind)
        return ABSENT if is_another_member else resolved.call.inputs.at(own_key)
    if isinstance(resolved.call.inputs.body, list):
        return value_at(value, (key_member(kind),))
    return ABSENT


def _parent_keys(resolved: ResolvedCall, kind: ResourceKind) -> dict[str, Json]:
    """Members such as `bookId`, which holds the key of the book on the path."""
    in_path = resolved.call.inputs.path
    keys = {folded(name): value for name, value in in_path.items() if folded(name) not in KEYS}
    for row in resolved.rows:
        parent = resolved.kind_of(row)
        keys |= {"".join((*parent.noun, word)): row.key for word in ("id", folded(key_member(parent)))}
    return {name: keys[folded(name)] for name in members_of(kind.schema or ANYTHING) if folded(name) in keys}


def _update(resolved: ResolvedCall, row: Row, data: TenantData) -> WriteResult:
    kind = resolved.kind_of(row)
    value = _changed_value(resolved, row.value, kind.noun)
    if isinstance(value, dict) and isinstance(row.value, dict):
        value = _completed(kind, value | _server_members(kind, row), row.revision)
    references = row.references | references_of(resolved)
    row = row._replace(value=value, references=references, revision=row.revision + 1)
    return WriteResult(data.put(row), row)


def _server_members(kind: ResourceKind, row: Row) -> dict[str, Json]:
    """What an update cannot choose: the key, the read-only members, and the time of the change."""
    members = {}
    for name, schema in members_of(kind.schema or ANYTHING).items():
        if schema.read_only and name in row.value:
            members[name] = row.value[name]
        if CHANGE_TIME.matches(name) and name not in kind.writable and (now := timestamp_for(schema, _now())):
            members[name] = now
    return members | {key_member(kind): row.value.get(key_member(kind), row.key)}


def _changed_value(resolved: ResolvedCall, old: Json, noun: Words = ()) -> Json:
    """PUT drops what it could have sent and did not; what it cannot send stays."""
    method, body = resolved.call.operation.method, resolved.call.inputs.body
    if method == "PATCH" and is_json_patch(body):
        return json_patched(old, body)
    sent, schema = _sent_value(resolved, noun, defaults=method == "PUT")
    if method == "PUT" and isinstance(old, dict) and body is not ABSENT:
        members = members_of(schema)
        old = {
            name: inner
            for name, inner in old.items()
            if members and (name not in members or members[name].read_only)
        }
    return merged(old, sent, deep="merge-patch" in resolved.call.request.headers.get("content-type", ""))


def _delete(resolved: ResolvedCall, row: Row, data: TenantData) -> WriteResult:
    if _deletes_softly(resolved):
        return WriteResult(data, row)
    return WriteResult(remove_row(resolved, row, data), row)


def _deletes_softly(resolved: ResolvedCall) -> bool:
    """Whether a postcondition expects to read the resource after its DELETE."""

    def reads_subject(node: Node) -> bool:
        match node:
            case Member(Access("response_body", call)) | Binary(
                "==", Access("response_code", call), Constant(200)
            ):
                op = resolved.document.called(call) if call else None
                return bool(op and op.verb == "read" and op.subject is resolved.op.subject)
        return not isinstance(node, Previous) and any(map(reads_subject, children(node)))

    return any(reads_subject(clause.tree) for clause in resolved.call.operation.ensures)


def _write_collection(resolved: ResolvedCall, kind: ResourceKind, data: TenantData) -> WriteResult:
    """DELETE empties it, and PUT or PATCH changes the row whose key is in the body."""
    method, body = resolved.call.operation.method, resolved.call.inputs.body
    if method == "DELETE" and body is ABSENT:
        for row in listed_rows(resolved, kind, data):
            data = remove_row(resolved, row, data)
        return WriteResult(data)
    key = value_at(body, (key_member(kind),))
    if key is ABSENT or method not in ("PUT", "PATCH"):
        return WriteResult(data)
    for row in data.rows(kind.name):
        has_key = key_tag(row.kind, row.key) == key_tag(kind.name, key)
        if has_key and (not resolved.rows or row.belongs_to(resolved.rows[-1])):
            return _update(resolved, row, data)
    raise Refusal(MISSING, f"there is no {describe(kind, key)}")


def _write_part(resolved: ResolvedCall, data: TenantData) -> WriteResult:
    """A write at a path that is no resource, such as /settings or /tasks/7/status."""
    place, body = storage_of_part(resolved, data, resolved.call.operation.path), resolved.call.inputs.body
    if resolved.call.operation.method == "DELETE":
        return WriteResult(data.set(place, ABSENT) if place.pointer else data.without(place.row))
    if body is ABSENT:
        return WriteResult(data)
    value = value_at(body, place.pointer) if place.pointer else ABSENT  # as in {"status": "done"}
    if value is ABSENT:
        value = _changed_value(resolved, value_at(place.row.value, place.pointer))
    data = data.set(place, value)
    return WriteResult(data, None if place.pointer else data.current(place.row))


def _act(resolved: ResolvedCall, row: Row, data: TenantData) -> WriteResult:
    """Without postconditions, an action stores the members that it shares with its subject."""
    kind = resolved.kind_of(row)
    sent, _ = _sent_value(resolved, kind.noun, defaults=False)
    if resolved.call.operation.ensures or not (isinstance(sent, dict) and isinstance(row.value, dict)):
        return WriteResult(data)
    members = members_of(kind.schema or ANYTHING)
    common = members.keys() & sent.keys() - {key_member(kind)}
    shared = {name: sent[name] for name in sorted(common) if members[name].is_valid(sent[name], "response")}
    if not shared:
        return WriteResult(data)
    return WriteResult(data.put(row._replace(value=row.value | shared, revision=row.revision + 1)))

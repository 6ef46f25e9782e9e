"""What a write does by its place in the resource graph, before its postconditions have their say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from apophis_cli.check.contract import contract_of
from apophis_cli.formula.syntax.tree import Access, Binary, Constant, Member, Node, Previous, children
from apophis_cli.mock.standin.document_index import CONFLICT, INVALID, MISSING, Declined, Visit, named
from apophis_cli.mock.standin.fitting import Fitter, marks_a_change, moment, taken
from apophis_cli.mock.standin.keys import fits_path, key_member, new_keys
from apophis_cli.mock.standin.lists import listed, plain
from apophis_cli.mock.standin.patching import is_json_patch, json_patched, merged
from apophis_cli.mock.standin.showing import part_home
from apophis_cli.mock.standin.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.infer import prefixes
from apophis_cli.model.graph.nodes import EVERY, ResourceKind
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.naming import KEY_WORDS, Words
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text, value_at
from apophis_cli.wire.codec.typed import members_of


@dataclass(frozen=True)
class Written:
    space: TenantData
    row: Row | None = None
    created: bool = False
    batch: tuple[Row, ...] = ()  # what a list in the body created


def write(visit: Visit, space: TenantData) -> Written:
    op, subject = visit.op, visit.subject
    _check_references(visit, space)
    if op.makes and not (op.verb == "update" and subject):
        return _create(visit, op.makes, space)
    if subject and op.verb == "update":
        return _update(visit, subject, space)
    if subject and op.verb == "delete":
        return Written(
            space if _deletes_softly(visit) else removed(visit.kind_of(subject), subject, space), subject
        )
    reader = visit.document_index.read_at(op.operation.path)
    if reader and reader.lists:
        return _on_collection(visit, reader.lists, space)
    if reader and (op.operation.method != "POST" or not op.operation.ensures):
        return _on_part(visit, space)
    if op.name == "POST /reset" and op.operation.body is None:
        return Written(TenantData(space.data | {"rows": {}}))
    return _act(visit, subject, space) if subject else _on_sibling(visit, space)


def removed(kind: ResourceKind, row: Row, space: TenantData) -> TenantData:
    space = space.without(row)
    return space if kind.creates else space.put(row._replace(gone=True))


def _sent(visit: Visit, subject: Words = (), *, defaults: bool) -> tuple[Json, Schema]:
    """The request's body without its envelope, and its schema."""
    pointer, schema = unwrapped_schema(body_schema(visit.call.operation) or ANYTHING, subject)
    body = value_at(visit.call.inputs.body, pointer)
    return taken(schema, {} if body is ABSENT else body, defaults=defaults), schema


def _create(visit: Visit, kind: ResourceKind, space: TenantData) -> Written:
    value, _ = _sent(visit, kind.noun, defaults=True)
    if not (isinstance(value, list) and visit.op.verb == "create" and members_of(kind.schema or ANYTHING)):
        return _create_one(visit, kind, value, space)
    rows: list[Row | None] = []
    for item in value:
        written = _create_one(visit, kind, item, space)
        space = written.space
        rows.append(written.row)
    return Written(space, created=True, batch=tuple(filter(None, rows)))


def _create_one(visit: Visit, kind: ResourceKind, value: Json, space: TenantData) -> Written:
    space, serial = space.counted(kind.name)
    address = _address(visit, kind, value, space, serial)
    if existing := space.get(kind.name, id_of(address)):
        if visit.call.operation.method == "PUT":
            return _update(visit, existing, space)
        raise Declined(CONFLICT, f"the {named(kind, address[-1])} already exists")
    if isinstance(value, dict):
        _check_unique(visit, kind, value, space)
        value = _parent_keys(visit, kind) | value | {key_member(kind): address[-1]}
        value = _completed(kind, value, serial)
    row = Row(kind.name, id_of(address), value, address, visit.ancestry, _referred(visit))
    return Written(space.put(row), row, created=True)


def _check_unique(visit: Visit, kind: ResourceKind, value: dict[str, Json], space: TenantData) -> None:
    for name in (str(pointer[-1]) for pointer in unique_members(visit.op)):
        siblings = (row for row in space.rows(kind.name) if list(row.under) == visit.ancestry)
        if value.get(name) is not None and any(
            value_at(row.value, (name,)) == value[name] for row in siblings
        ):
            raise Declined(CONFLICT, f"another {' '.join(kind.noun)} has this `{name}`")


def _completed(kind: ResourceKind, value: dict[str, Json], salt: int) -> Json:
    """With its defaults and the server's own members. What only other schemas show stays too."""
    fitted = Fitter(salt, _now(), kind.writable).fit(kind.schema or ANYTHING, value)
    return value | fitted if isinstance(fitted, dict) else value


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _address(visit: Visit, kind: ResourceKind, value: Json, space: TenantData, serial: int) -> list[Json]:
    operation, inputs = visit.call.operation, visit.call.inputs
    given = {
        shape_of(prefix): inputs.path.get(parameter_names(prefix)[-1]) for prefix in prefixes(operation.path)
    }
    by_name = (value if isinstance(value, dict) else {}) | inputs.query | inputs.path
    ways = prefixes(kind.path or "")
    if ways and shape_of(ways[-1]) in given and visit.op.verb == "update":
        return [given[shape_of(way)] for way in ways]
    above = [given.get(shape_of(way), by_name.get(parameter_names(way)[-1], 1)) for way in ways[:-1]]
    in_batch = value_at(value, (key_member(kind),)) if isinstance(inputs.body, list) else None
    chosen = inputs.at(visit.op.own_key) if visit.op.own_key else in_batch
    if chosen is not None and chosen is not ABSENT:
        if not fits_path(kind, chosen):
            raise Declined(INVALID, f"`{key_member(kind)}` does not fit {kind.path}")
        return [*above, chosen]
    for key in new_keys(kind, serial):
        if space.get(kind.name, id_of([*above, key])) is None:
            return [*above, key]
    raise Declined(CONFLICT, f"no key is left for another {' '.join(kind.noun)}")


def _parent_keys(visit: Visit, kind: ResourceKind) -> dict[str, Json]:
    """A member such as `bookId` holds the key of the book on the path."""
    keys = {
        plain(name): value for name, value in visit.call.inputs.path.items() if plain(name) not in KEY_WORDS
    }
    for row in visit.rows:
        parent = visit.kind_of(row)
        keys |= {"".join((*parent.noun, word)): row.key for word in ("id", plain(key_member(parent)))}
    return {name: keys[plain(name)] for name in members_of(kind.schema or ANYTHING) if plain(name) in keys}


def _update(visit: Visit, row: Row, space: TenantData) -> Written:
    kind = visit.kind_of(row)
    value = _changed(visit, row.value, kind.noun)
    if isinstance(value, dict) and isinstance(row.value, dict):
        members = members_of(kind.schema or ANYTHING)
        value |= {
            name: row.value[name]
            for name, member in members.items()
            if member.read_only and name in row.value
        }
        stamps = {name: moment(member, _now()) for name, member in members.items() if marks_a_change(name)}
        value |= {name: stamp for name, stamp in stamps.items() if stamp and name not in kind.writable}
        value = _completed(
            kind, value | {key_member(kind): row.value.get(key_member(kind), row.key)}, row.revision
        )
    row = row._replace(value=value, refers=row.refers | _referred(visit), revision=row.revision + 1)
    return Written(space.put(row), row)


def _changed(visit: Visit, old: Json, subject: Words = ()) -> Json:
    """PUT drops what it could have sent and did not; what it cannot send stays."""
    method, body = visit.call.operation.method, visit.call.inputs.body
    if method == "PATCH" and is_json_patch(body):
        return json_patched(old, body)
    sent, schema = _sent(visit, subject, defaults=method == "PUT")
    if method == "PUT" and isinstance(old, dict) and body is not ABSENT:
        members = members_of(schema)
        old = {
            name: inner
            for name, inner in old.items()
            if members and (name not in members or members[name].read_only)
        }
    return merged(old, sent, deep="merge-patch" in visit.call.request.headers.get("content-type", ""))


def _on_collection(visit: Visit, kind: ResourceKind, space: TenantData) -> Written:
    """DELETE empties it, and PUT or PATCH changes the row whose key is in the body."""
    if visit.call.operation.method == "DELETE" and visit.call.inputs.body is ABSENT:
        for row in listed(visit, kind, space):
            space = removed(kind, row, space)
        return Written(space)
    key = value_at(visit.call.inputs.body, (key_member(kind),))
    if key is ABSENT or visit.call.operation.method not in ("PUT", "PATCH"):
        return Written(space)
    for row in space.rows(kind.name):
        if key_tag(row.kind, row.key) == key_tag(kind.name, key) and (
            not visit.rows or row.is_tied_to(visit.rows[-1])
        ):
            return _update(visit, row, space)
    raise Declined(MISSING, f"there is no {named(kind, key)}")


def _on_sibling(visit: Visit, space: TenantData) -> Written:
    """A write at the path of a collection that cannot be listed."""
    kinds = [
        kind
        for kind in visit.document_index.graph.kinds.values()
        if kind.collection == visit.call.operation.path
    ]
    return _on_collection(visit, kinds[0], space) if kinds else Written(space)


def _on_part(visit: Visit, space: TenantData) -> Written:
    home = part_home(visit, space, visit.call.operation.path)
    if visit.call.operation.method == "DELETE":
        return Written(space.set(home, ABSENT) if home.pointer else space.without(home.row))
    if visit.call.inputs.body is ABSENT:
        return Written(space)
    wrapped = value_at(visit.call.inputs.body, home.pointer) if home.pointer else ABSENT  # {"status": "done"}
    space = space.set(
        home, _changed(visit, value_at(home.row.value, home.pointer)) if wrapped is ABSENT else wrapped
    )
    return Written(space, None if home.pointer else space.current(home.row))


def _act(visit: Visit, row: Row, space: TenantData) -> Written:
    """Without postconditions, an action stores the members that it shares with its subject."""
    kind = visit.kind_of(row)
    sent, _ = _sent(visit, kind.noun, defaults=False)
    if visit.call.operation.ensures or not (isinstance(sent, dict) and isinstance(row.value, dict)):
        return Written(space)
    members = members_of(kind.schema or ANYTHING)
    common = members.keys() & sent.keys() - {key_member(kind)}
    shared = {name: sent[name] for name in sorted(common) if members[name].is_valid(sent[name], "response")}
    return Written(
        space.put(row._replace(value=row.value | shared, revision=row.revision + 1)) if shared else space
    )


def _deletes_softly(visit: Visit) -> bool:
    """Whether a postcondition expects to read the resource after its DELETE."""

    def reads_it(node: Node) -> bool:
        match node:
            case Member(Access("response_body", call)) | Binary(
                "==", Access("response_code", call), Constant(200)
            ):
                op = visit.document_index.called(call) if call else None
                return bool(op and op.verb == "read" and op.subject is visit.op.subject)
        return not isinstance(node, Previous) and any(map(reads_it, children(node)))

    return any(reads_it(clause.tree) for clause in visit.call.operation.ensures)


def _referred(visit: Visit) -> dict[str, list[str]]:
    found = {}
    for reference in visit.op.references:
        keys = list(_values(getattr(visit.call.inputs, str(reference.pointer[0])), reference.pointer[1:]))
        if keys or visit.call.operation.method == "PUT":
            tags = [key_tag(kind.name, key) for kind in reference.kinds for key in keys if key is not None]
            found[pointer_text(reference.pointer)] = tags
    return found


def _check_references(visit: Visit, space: TenantData) -> None:
    """Where the document has its own preconditions, they alone say what must exist."""
    if contract_of(visit.call.operation).says_when_it_refuses:
        return
    for reference in visit.op.references:
        kind = reference.kinds[0]
        is_plain = (
            len(reference.pointer) == 2 or EVERY in reference.pointer
        )  # deeper ids are often another system's
        if reference.sure and reference.required and kind.creates and is_plain:
            for key in _values(getattr(visit.call.inputs, str(reference.pointer[0])), reference.pointer[1:]):
                if key is not None and all(id_of([row.key]) != id_of([key]) for row in space.rows(kind.name)):
                    reason = f"{pointer_text(reference.pointer)}: there is no {named(kind, key)}"
                    raise Declined((422, 404, 400, 409), reason)


def _values(value: Json, pointer: Pointer) -> Iterator[Json]:
    if not pointer:
        yield from () if value is ABSENT else (value,)
    elif pointer[0] == EVERY:
        for item in value if isinstance(value, list) else ():
            yield from _values(item, pointer[1:])
    else:
        yield from _values(value_at(value, pointer[:1]), pointer[1:])

"""The body of a successful response, and where in the rows each part of it is stored."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from apophis_cli.generate.schema_fitting import SchemaFitter, allows, folded, storable
from apophis_cli.mock.standin.data.addressing import ResolvedCall
from apophis_cli.mock.standin.data.tenant_data import SINGLETON, Row, RowPointer, TenantData
from apophis_cli.mock.standin.responses.lists import listed_rows
from apophis_cli.mock.standin.responses.paging import RowPage, page_of
from apophis_cli.model.categories import last_segment
from apophis_cli.model.envelopes import body_schema, rows_schema, success_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.naming import Words, noun
from apophis_cli.spec.api import Content
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json, Pointer, value_at, with_value

_FITTER = SchemaFitter()


@dataclass(frozen=True)
class ResponseBody:
    value: Json
    sources: dict[Pointer, RowPointer] = field(default_factory=dict)  # by the pointer in `value`
    row: Row | None = None  # the one that the response is about
    page: RowPage | None = None

    def source_of(self, pointer: Pointer) -> RowPointer | None:
        """Where the value at the pointer is stored. None for one that is made up for this response."""
        for length in range(len(pointer), -1, -1):
            if source := self.sources.get(pointer[:length]):
                return RowPointer(source.row, (*source.pointer, *pointer[length:]))
        return None


def success_body(
    resolved: ResolvedCall,
    data: TenantData,
    content: Content | None,
    row: Row | None,
    hidden: Collection[str] | None,
) -> ResponseBody:
    """`row` is what the call wrote. A list leaves out the `hidden` tags; None asks for all, on one page."""
    op, schema = resolved.op, content.schema if content else ANYTHING
    if op.lists and not op.writes:
        rows = listed_rows(resolved, op.lists, data)
        if hidden is None:
            return _list_body(op.lists, RowPage(rows, len(rows)), schema)
        return _list_body(op.lists, page_of(resolved, [row for row in rows if row.tag not in hidden]), schema)
    if row is None and op.verb == "read":
        row = resolved.subject
    if row and row.kind != SINGLETON:
        return _resource_body(resolved.kind_of(row), data.current(row), schema)
    if row or not op.writes:
        return _part_body(resolved, data, schema)
    return _action_body(resolved, data, content)


def batch_body(
    resolved: ResolvedCall, data: TenantData, content: Content | None, rows: Collection[Row]
) -> ResponseBody:
    """For a call that created several rows."""
    if content is None or resolved.op.makes is None or rows_schema(content.schema) is None:
        return _action_body(resolved, data, content)
    return _list_body(resolved.op.makes, RowPage([*map(data.current, rows)], len(rows)), content.schema)


def location_of(resolved: ResolvedCall, row: Row) -> str | None:
    """The path of a row, for the Location header."""
    kind = resolved.document.graph.kinds.get(row.kind)
    if kind is None or not kind.path:
        return None
    return resolved.call.request.base_path + kind.target(None, row.address)


def storage_of_part(resolved: ResolvedCall, data: TenantData, path: str) -> RowPointer:
    """For a path that is no resource: the subject's member of that name, else a row of its own."""
    reader = resolved.document.read_at(path)
    operation = reader.operation if reader else resolved.call.operation
    schema = success_schema(operation) or ANYTHING
    if (subject := resolved.subject) and isinstance(subject.value, dict):
        declared = members_of(resolved.kind_of(subject).schema or ANYTHING)
        for name in (*declared, *subject.value):
            is_list = "array" in types_of(declared.get(name, ANYTHING))
            if folded(name) == folded(last_segment(operation)) and (
                not is_list or "array" in types_of(schema)
            ):
                return RowPointer(data.current(subject), (name,))
    target = resolved.call.request.target.partition("?")[0]
    if row := data.get(SINGLETON, target):
        return RowPointer(row)
    reply = next((reply for status, reply in sorted(operation.replies.items()) if status[0] == "2"), None)
    # Rows that are made up could keep a precondition such as `.length == 0` false for ever.
    minimal = operation in resolved.document.read_by_formulas
    made = made_up_body(reply.contents[0] if reply and reply.contents else None, ABSENT, minimal=minimal)
    value = value_at(made, unwrapped_schema(schema)[0])
    return RowPointer(Row(SINGLETON, target, value, ancestors=resolved.ancestors))


def _list_body(kind: ResourceKind, page: RowPage, schema: Schema) -> ResponseBody:
    pointer, item = rows_schema(schema, kind.noun) or ((), kind.schema or ANYTHING)
    if types_of(schema) and not pointer and "array" not in types_of(schema):  # a map by key
        return ResponseBody(_FITTER.fit(schema, {str(row.key): row.value for row in page.rows}), page=page)
    items = [_resource_body(kind, row, item) for row in page.rows]
    envelope = _FITTER.fit(schema, with_value(page.envelope_members(schema), pointer, [])) if pointer else []
    body = with_value(envelope, pointer, [item.value for item in items])
    if not items and not allows(schema, body):  # a list that may not be empty
        return ResponseBody(_FITTER.make(schema), page=page)
    sources = {
        (*pointer, index, *inner): source
        for index, item in enumerate(items)
        for inner, source in item.sources.items()
    }
    return ResponseBody(body, sources, page=page)


def _resource_body(kind: ResourceKind, row: Row, schema: Schema) -> ResponseBody:
    pointer, inner = unwrapped_schema(schema, kind.noun)
    if isinstance(row.value, dict) and types_of(inner) and "object" not in types_of(inner):
        value = [row.value] if "array" in types_of(inner) else row.key
        return ResponseBody(_FITTER.fit(schema, value), row=row)
    value = row.value if inner is kind.schema else _respelled(row, kind.noun, inner)
    return ResponseBody(_FITTER.fit(schema, with_value({}, pointer, value)), {pointer: RowPointer(row)}, row)


def _respelled(row: Row, subject: Words, schema: Schema) -> Json:
    """The row's value, also under the names of a schema that spells members or the key in another way."""
    if not isinstance(row.value, dict):
        return row.value
    known = {"id": row.key, "".join((*subject, "id")): row.key}
    known |= {folded(name): value for name, value in row.value.items()}
    return {name: known[folded(name)] for name in members_of(schema) if folded(name) in known} | row.value


def _part_body(resolved: ResolvedCall, data: TenantData, schema: Schema) -> ResponseBody:
    """For a path that is no resource, such as /settings, /books/count or /books/7/title."""
    path = resolved.call.operation.path
    parent = resolved.document.read_at(path.rpartition("/")[0])
    if last_segment(resolved.call.operation) == "count" and parent and parent.lists:
        page = RowPage([], len(listed_rows(resolved, parent.lists, data)))
        return ResponseBody(_FITTER.fit(schema, page.envelope_members(schema) or page.total))
    source = storage_of_part(resolved, data, path)
    value = value_at(source.row.value, source.pointer)
    pointer, inner = unwrapped_schema(schema)
    members = members_of(inner)
    if source.pointer and source.pointer[0] in members:  # as in {"capacity": 8}
        pointer = (*pointer, source.pointer[0])
    elif source.pointer and members and not isinstance(value, dict):  # as in {"value": 8}
        pointer = (*pointer, next(iter(members)))
    sources = {pointer: source}
    if resolved.subject and not source.pointer and isinstance(value, dict) and source.row.revision == 1:
        subject = data.current(resolved.subject)
        shared = _shared_members(subject, resolved.kind_of(subject).noun, inner)
        sources |= {
            (*pointer, name): RowPointer(subject, (name,)) for name in shared if name in subject.value
        }
        value = value | shared
    return ResponseBody(_FITTER.fit(schema, with_value({}, pointer, value)), sources, source.row)


def _shared_members(row: Row, subject: Words, schema: Schema) -> dict[str, Json]:
    """The members of the schema for which the row has a value."""
    value = _respelled(row, subject, schema)
    if not isinstance(value, dict):
        return {}
    return {name: value[name] for name in members_of(schema) if name in value}


def _action_body(resolved: ResolvedCall, data: TenantData, content: Content | None) -> ResponseBody:
    """For a write that stored nothing new: its subject, or else what it was sent, filled out."""
    call, schema = resolved.call, content.schema if content else ANYTHING
    known = storable(body_schema(call.operation) or ANYTHING, call.inputs.body, defaults=True)
    if not isinstance(known, dict):
        known = {}
    pointer, inner = unwrapped_schema(schema, noun(last_segment(call.operation)))
    if resolved.subject:
        subject, kind = data.current(resolved.subject), resolved.kind_of(resolved.subject)
        if _is_alike(unwrapped_schema(schema, kind.noun)[1], kind.schema):
            return _resource_body(kind, subject, schema)
        known = _shared_members(subject, kind.noun, inner) | known
    echoed = {name: value for name, value in known.items() if name in members_of(inner)}
    return ResponseBody(
        made_up_body(content, with_value({}, pointer, echoed) if echoed else ABSENT, minimal=False)
    )


def _is_alike(schema: Schema, resource: Schema | None) -> bool:
    """Whether the two share more than half of their members."""
    if resource is None or schema is resource:
        return schema is resource
    ours, theirs = members_of(schema).keys(), members_of(resource).keys()
    return 2 * len(ours & theirs) > len(ours | theirs)


def made_up_body(content: Content | None, known: Json, *, minimal: bool) -> Json:
    """A body around what is `known`. With nothing known it is the document's example, unless `minimal`."""
    if content is None:
        return {}
    if known is ABSENT and not minimal:
        for example in (*content.examples, *content.schema.examples):
            if allows(content.schema, example):
                return example
    if minimal and not members_of(content.schema):
        return _FITTER.fit(content.schema, known)
    made = SchemaFitter(optional_levels=1 if minimal else 3).fit(content.schema, known)
    return made if allows(content.schema, made) else _FITTER.fit(content.schema, known)

"""The body of a successful answer, and where each part of it is kept."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from apophis_cli.mock.standin.document_index import Visit
from apophis_cli.mock.standin.fitting import Fitter, allows, taken
from apophis_cli.mock.standin.lists import Page, listed, page_of, plain
from apophis_cli.mock.standin.tenant_data import SINGLE, Home, Row, TenantData
from apophis_cli.model.categories import last_segment
from apophis_cli.model.envelopes import body_schema, rows_schema, success_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.naming import Words, noun
from apophis_cli.spec.api import Content
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, value_at, with_value
from apophis_cli.wire.codec.encode import fill_path
from apophis_cli.wire.codec.typed import members_of, types_of

_FITTER = Fitter()


@dataclass(frozen=True)
class Shown:
    value: Json
    homes: dict[Pointer, Home] = field(default_factory=dict)  # by the pointer in `value`
    row: Row | None = None  # the one that the answer is about
    page: Page | None = None

    def home_of(self, pointer: Pointer) -> Home | None:
        for length in range(len(pointer), -1, -1):
            if home := self.homes.get(pointer[:length]):
                return Home(home.row, (*home.pointer, *pointer[length:]))
        return None


def show(
    visit: Visit, space: TenantData, content: Content | None, row: Row | None, hidden: Collection[str] | None
) -> Shown:
    """`row` is what the call wrote. A list leaves out the `hidden` tags; None asks for all, on one page."""
    op, schema = visit.op, content.schema if content else ANYTHING
    if op.lists and not op.writes:
        rows = [each for each in listed(visit, op.lists, space) if each.tag not in (hidden or ())]
        return _list(op.lists, Page(rows, len(rows)) if hidden is None else page_of(visit, rows), schema)
    row = row or (visit.subject if op.verb == "read" else None)
    if row and row.kind != SINGLE:
        return _resource(visit.kind_of(row), space.current(row), schema)
    if row or not op.writes:
        return _part(visit, space, schema)
    return _result(visit, space, content)


def show_batch(visit: Visit, space: TenantData, content: Content | None, rows: Collection[Row]) -> Shown:
    if content is None or visit.op.makes is None or rows_schema(content.schema) is None:
        return _result(visit, space, content)
    return _list(visit.op.makes, Page([*map(space.current, rows)], len(rows)), content.schema)


def _list(kind: ResourceKind, page: Page, schema: Schema) -> Shown:
    pointer, item = rows_schema(schema, kind.noun) or ((), kind.schema or ANYTHING)
    rows = [_resource(kind, row, item) for row in page.rows]
    homes = {(*pointer, index, *at): home for index, row in enumerate(rows) for at, home in row.homes.items()}
    values = [row.value for row in rows]
    if types_of(schema) and not pointer and "array" not in types_of(schema):  # a map by key
        return Shown(_FITTER.fit(schema, {str(row.key): row.value for row in page.rows}), page=page)
    envelope = _FITTER.fit(schema, with_value(page.facts(schema), pointer, [])) if pointer else []
    body = with_value(envelope, pointer, values)
    if not values and not allows(schema, body):  # a list that may not be empty
        return Shown(_FITTER.make(schema), page=page)
    return Shown(body, homes, page=page)


def _resource(kind: ResourceKind, row: Row, schema: Schema) -> Shown:
    pointer, inner = unwrapped_schema(schema, kind.noun)
    if isinstance(row.value, dict) and types_of(inner) and "object" not in types_of(inner):
        value = [row.value] if "array" in types_of(inner) else row.key
        return Shown(_FITTER.fit(schema, value), row=row)
    value = row.value if inner is kind.schema else _renamed(row, kind.noun, inner)
    return Shown(_FITTER.fit(schema, with_value({}, pointer, value)), {pointer: Home(row)}, row)


def _renamed(row: Row, subject: Words, schema: Schema) -> Json:
    """Another schema may spell the members in another way, and the key as `id` or `orderId`."""
    if not isinstance(row.value, dict):
        return row.value
    known = {"id": row.key, "".join((*subject, "id")): row.key} | {
        plain(name): v for name, v in row.value.items()
    }
    return {name: known[plain(name)] for name in members_of(schema) if plain(name) in known} | row.value


def part_home(visit: Visit, space: TenantData, path: str) -> Home:
    """What is at a path that is no resource: the subject's member of that name, else a row of its own."""
    reader = visit.document_index.read_at(path)
    operation = reader.operation if reader else visit.call.operation
    schema = success_schema(operation) or ANYTHING
    if (subject := visit.subject) and isinstance(subject.value, dict):
        declared = members_of(visit.kind_of(subject).schema or ANYTHING)
        for name in (*declared, *subject.value):
            is_list = "array" in types_of(declared.get(name, ANYTHING))
            if plain(name) == plain(last_segment(operation)) and (not is_list or "array" in types_of(schema)):
                return Home(space.current(subject), (name,))
    target = visit.call.request.target.partition("?")[0]
    if row := space.get(SINGLE, target):
        return Home(row)
    reply = next((reply for status, reply in sorted(operation.replies.items()) if status[0] == "2"), None)
    # Rows that are made up could keep a precondition such as `.length == 0` false for ever.
    sparing = operation in visit.document_index.read_by_formulas
    made = _made_up(reply.contents[0] if reply and reply.contents else None, ABSENT, sparing=sparing)
    return Home(Row(SINGLE, target, value_at(made, unwrapped_schema(schema)[0]), under=visit.ancestry))


def _part(visit: Visit, space: TenantData, schema: Schema) -> Shown:
    path = visit.call.operation.path
    above = visit.document_index.read_at(path.rpartition("/")[0])
    if last_segment(visit.call.operation) == "count" and above and above.lists:
        page = Page([], len(listed(visit, above.lists, space)))
        return Shown(_FITTER.fit(schema, page.facts(schema) or page.total))
    home = part_home(visit, space, path)
    value = value_at(home.row.value, home.pointer)
    pointer, inner = unwrapped_schema(schema)
    members = members_of(inner)
    if home.pointer and members and (home.pointer[0] in members or not isinstance(value, dict)):
        pointer = (
            *pointer,
            home.pointer[0] if home.pointer[0] in members else next(iter(members)),
        )  # {"capacity": 8}
    homes = {pointer: home}
    if visit.subject and not home.pointer and isinstance(value, dict) and home.row.revision == 1:
        subject = space.current(visit.subject)
        shared = _shared(subject, visit.kind_of(subject).noun, inner)
        homes |= {(*pointer, name): Home(subject, (name,)) for name in shared if name in subject.value}
        value = value | shared
    return Shown(_FITTER.fit(schema, with_value({}, pointer, value)), homes, home.row)


def _shared(row: Row, subject: Words, schema: Schema) -> dict[str, Json]:
    renamed = _renamed(row, subject, schema)
    return (
        {name: renamed[name] for name in members_of(schema) if name in renamed}
        if isinstance(renamed, dict)
        else {}
    )


def _result(visit: Visit, space: TenantData, content: Content | None) -> Shown:
    """Of a write that stored nothing new: its subject, or else what it was sent, filled out."""
    schema = content.schema if content else ANYTHING
    known = taken(body_schema(visit.call.operation) or ANYTHING, visit.call.inputs.body, defaults=True)
    known = known if isinstance(known, dict) else {}
    pointer, inner = unwrapped_schema(schema, noun(last_segment(visit.call.operation)))
    if visit.subject:
        subject, kind = space.current(visit.subject), visit.kind_of(visit.subject)
        if _is_alike(unwrapped_schema(schema, kind.noun)[1], kind.schema):
            return _resource(kind, subject, schema)
        known = _shared(subject, kind.noun, inner) | known
    echoed = {name: value for name, value in known.items() if name in members_of(inner)}
    return Shown(_made_up(content, with_value({}, pointer, echoed) if echoed else ABSENT, sparing=False))


def _is_alike(schema: Schema, resource: Schema | None) -> bool:
    if resource is None or schema is resource:
        return schema is resource
    names, theirs = members_of(schema).keys(), members_of(resource).keys()
    return 2 * len(names & theirs) > len(names | theirs)


def _made_up(content: Content | None, known: Json, *, sparing: bool) -> Json:
    if content is None:
        return {}
    examples = [
        example
        for example in (*content.examples, *content.schema.examples)
        if allows(content.schema, example)
    ]
    if examples and known is ABSENT and not sparing:
        return examples[0]
    if sparing and not members_of(content.schema):
        return _FITTER.fit(content.schema, known)
    made = Fitter(generous=1 if sparing else 3).fit(content.schema, known)
    return made if allows(content.schema, made) else _FITTER.fit(content.schema, known)


def location_of(visit: Visit, row: Row) -> str | None:
    kind = visit.document_index.graph.kinds.get(row.kind)
    return visit.call.request.base_path + fill_path(kind.path, row.address) if kind and kind.path else None

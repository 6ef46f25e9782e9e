"""Groups a document's operations into resources, from paths, schemas and links."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from apophis_cli.model.categories import LISTING_SEGMENTS, category_of, is_read, last_segment
from apophis_cli.model.envelopes import body_schema, members_of, rows_schema, success_schema, unwrapped_schema
from apophis_cli.naming import Words, literal_segments, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schemas.schema import Schema

_UPSERT = re.compile(r"\b(creates?|upserts?|adds?)\b", re.IGNORECASE)


@dataclass(eq=False)
class ResourceDraft:
    """A resource while it is being worked out."""

    shape: str  # of one of them; of the collection where there is no path to one
    path: str | None
    collection: str
    own: dict[str, Operation] = field(default_factory=dict)  # at its path, by method
    creates: list[Operation] = field(default_factory=list)
    lists: list[Operation] = field(default_factory=list)
    alias: tuple[ResourceDraft, str] | None = None

    @property
    def noun(self) -> Words:
        segments = [part for part in self.collection.split("/") if part and "{" not in part]
        return noun(segments[-1].removesuffix(".json")) if segments else ("resource",)

    @property
    def schema(self) -> Schema | None:
        for operation in (self.own.get("GET"), *self.creates):
            if operation and (schema := success_schema(operation)):
                return unwrapped_schema(schema, self.noun)[1]
        rows = (_row_schema(operation) for operation in self.lists)
        return next(filter(None, rows), None)

    @property
    def members(self) -> dict[str, Schema]:
        """As read, and as sent to create one."""
        sent = [unwrapped_schema(s, self.noun)[1] for create in self.creates if (s := body_schema(create))]
        return {
            name: member for schema in (*sent, self.schema) for name, member in members_of(schema).items()
        }


def plain_shape(path: str) -> str:
    return shape_of(path).removesuffix(".json").rstrip("/")


def prefixes(path: str) -> list[str]:
    """The path up to each of its parameters."""
    return [path[: match.end()] for match in re.finditer(r"\{[^}]*\}", path)]


def draft_resources(operations: Sequence[Operation]) -> dict[str, ResourceDraft]:
    """Every resource, by its shape."""
    at: dict[str, dict[str, Operation]] = defaultdict(dict)
    for operation in operations:
        at[plain_shape(operation.path)][operation.method] = operation
    drafts: dict[str, ResourceDraft] = {}
    for operation in operations:
        for prefix in prefixes(operation.path):
            if shape_of(prefix) not in drafts:
                drafts[shape_of(prefix)] = _draft_at(prefix, at)
    _join_composite_keys(drafts)
    _adopt_creators(operations, drafts)
    _find_aliases(drafts)
    _add_pathless(operations, drafts, at)
    _adopt_lists(operations, drafts)
    return drafts


def _draft_at(prefix: str, at: dict[str, dict[str, Operation]]) -> ResourceDraft:
    shape, collection = shape_of(prefix), prefix.rpartition("/")[0]
    base = plain_shape(collection)
    own = at.get(f"{shape}/json", {}) | at.get(shape, {})
    posts = [at.get(base + tail, {}).get("POST") for tail in ("", "/create", "/new", "/add")]
    creates = [post for post in posts if post and not is_read(post)]
    upserts = [at.get(base, {}).get("PUT")] if not creates else []
    creates += [put for put in upserts if put and _takes_one(put) and _may_create(put)]
    creates += [o for m in ("PUT", "POST") if (o := own.get(m)) and (not creates or _may_create(o))]
    gets = [at.get(base + tail, {}).get("GET") for tail in ("", "/list", "/all", "/json")]
    asks = [at.get(f"{base}/{tail}", {}).get("POST") for tail in LISTING_SEGMENTS]
    return ResourceDraft(
        shape, prefix, collection, own, creates, [o for o in (*gets, *asks) if o and is_read(o)]
    )


def _may_create(operation: Operation) -> bool:
    return "201" in operation.replies or bool(_UPSERT.search(operation.description))


def _takes_one(operation: Operation) -> bool:
    schema = body_schema(operation)
    return schema is not None and schema.non_null.items is None


def _join_composite_keys(drafts: dict[str, ResourceDraft]) -> None:
    """In /repos/{owner}/{name}, what POST /repos creates stands two parameters down."""
    for shape, outer in list(drafts.items()):
        inner = drafts.get(shape + "/{}")
        if inner and not outer.own:
            inner.creates[:0], inner.lists[:0] = outer.creates, outer.lists
            inner.collection = outer.collection
            del drafts[shape]


def _unclaimed_posts(operations: Sequence[Operation], drafts: Iterable[ResourceDraft]) -> list[Operation]:
    claimed = {o for draft in drafts for o in (*draft.creates, *draft.own.values())}
    posts = (o for o in operations if o.method == "POST" and o not in claimed and not is_read(o))
    return [post for post in posts if category_of(post) != "utility"]


def _adopt_creators(operations: Sequence[Operation], drafts: dict[str, ResourceDraft]) -> None:
    """A POST elsewhere may create too: POST /projects/{id}/tasks for /tasks/{id}, or a checkout."""
    by_operation = {o.name: draft for draft in drafts.values() for o in draft.own.values()}
    by_schema, by_noun = _indexes(drafts.values())
    for post in _unclaimed_posts(operations, drafts.values()):
        addressed = [drafts.get(shape_of(prefix)) for prefix in prefixes(post.path)]
        links = [link for reply in post.replies.values() for link in reply.links]
        linked = [by_operation[link.operation] for link in links if link.operation in by_operation]
        schema = success_schema(post)
        alike = by_schema.get(unwrapped_schema(schema)[1], []) if schema else []
        named = [o for o in by_noun.get(noun(last_segment(post)), []) if o not in addressed]
        says_so = "201" in post.replies or post.category == "constructor"
        others = [o for o in (*linked, *alike) if o not in addressed and (says_so or not o.creates)]
        copies = [
            o for o in alike if says_so and last_segment(post) in ("copy", "clone", "duplicate", "fork")
        ]
        if found := [*(o for o in named if o in alike or not o.creates), *others, *copies]:
            # A PUT was taken for the way to create only for want of a better one.
            kept = [o for o in found[0].creates if o not in found[0].own.values() or _may_create(o)]
            found[0].creates[:] = [*kept, post]


def _indexes(
    drafts: Iterable[ResourceDraft],
) -> tuple[dict[Schema, list[ResourceDraft]], dict[Words, list[ResourceDraft]]]:
    by_schema: dict[Schema, list[ResourceDraft]] = defaultdict(list)
    by_noun: dict[Words, list[ResourceDraft]] = defaultdict(list)
    for draft in sorted(drafts, key=lambda draft: len(draft.shape)):
        if draft.alias is None:
            by_noun[draft.noun].append(draft)
            if (schema := draft.schema) and schema.properties:
                by_schema[schema].append(draft)
    return by_schema, by_noun


def _find_aliases(drafts: dict[str, ResourceDraft]) -> None:
    """A path with no creator of its own may be another way to a resource that has one."""
    creatable = [o for o in drafts.values() if any(c not in o.own.values() for c in o.creates)]
    by_schema, by_noun = _indexes(creatable)
    by_collection = {plain_shape(draft.collection): draft for draft in creatable}
    for draft in drafts.values():
        if draft in creatable or draft.path is None:
            continue
        parameter = parameter_names(draft.path)[-1]
        above = by_collection.get(plain_shape(draft.collection).rpartition("/")[0])
        if above and (member := _member_called(above, parameter, draft.noun[-1])):
            draft.alias = (above, member)
        elif not any(_may_create(create) or "DELETE" in draft.own for create in draft.creates):
            alike = by_schema.get(draft.schema, []) if draft.schema else []
            if found := alike or by_noun.get(draft.noun, []):
                draft.alias = (found[0], "")


def _member_called(draft: ResourceDraft, *names: str) -> str | None:
    return next((member for name in names for member in draft.members if words(member) == words(name)), None)


def _add_pathless(
    operations: Sequence[Operation], drafts: dict[str, ResourceDraft], at: dict[str, dict[str, Operation]]
) -> None:
    """Entries that can be added and perhaps listed, but have no path of their own."""
    for post in _unclaimed_posts(operations, list(drafts.values())):
        shape = plain_shape(post.path)
        get = at[shape].get("GET")
        listed = [get] if get and _row_schema(get) else []
        if last_segment(post) and (listed or "201" in post.replies or post.category == "constructor"):
            drafts[shape] = ResourceDraft(shape, None, post.path.rstrip("/"), creates=[post], lists=listed)


def _row_schema(operation: Operation) -> Schema | None:
    schema = success_schema(operation)
    found = rows_schema(schema, noun(last_segment(operation))) if schema else None
    return found[1] if found else None


def _adopt_lists(operations: Sequence[Operation], drafts: dict[str, ResourceDraft]) -> None:
    """A list elsewhere, such as /members/{id}/loans, shows the same resources."""
    claimed = {o for draft in drafts.values() if not draft.alias for o in draft.lists}
    claimed |= {o for draft in drafts.values() for o in draft.own.values()}
    by_schema, by_noun = _indexes(drafts.values())
    for operation in operations:
        if operation.method != "GET" or operation in claimed or not literal_segments(operation.path):
            continue
        rows = _row_schema(operation)
        named = by_noun.get(noun(last_segment(operation)), [])
        alike = by_schema.get(rows, []) if rows else []
        beside = [
            o for o in named if any(plain_shape(c.path) == plain_shape(operation.path) for c in o.creates)
        ]
        if found := beside or [draft for draft in alike if draft in named] or alike:
            found[0].lists.insert(0 if beside else len(found[0].lists), operation)

"""Groups a document's operations into resources, from paths, schemas and links."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from apophis_cli.model.categories import LISTING_SEGMENTS, category_of, is_read, last_segment
from apophis_cli.model.envelopes import body_schema, members_of, rows_schema, success_schema, unwrapped_schema
from apophis_cli.model.names import Words, literal_segments, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schema import Schema

_UPSERT = re.compile(r"\b(creates?|upserts?|adds?)\b", re.IGNORECASE)


@dataclass(eq=False)
class Outline:
    """A resource while it is being worked out."""

    shape: str  # of one of them; of the collection where there is no path to one
    path: str | None
    collection: str
    own: dict[str, Operation] = field(default_factory=dict)  # at its path, by method
    creates: list[Operation] = field(default_factory=list)
    lists: list[Operation] = field(default_factory=list)
    alias: tuple[Outline, str] | None = None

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


def outline_resources(operations: Sequence[Operation]) -> dict[str, Outline]:
    """Every resource, by its shape."""
    at: dict[str, dict[str, Operation]] = defaultdict(dict)
    for operation in operations:
        at[plain_shape(operation.path)][operation.method] = operation
    outlines: dict[str, Outline] = {}
    for operation in operations:
        for prefix in prefixes(operation.path):
            if shape_of(prefix) not in outlines:
                outlines[shape_of(prefix)] = _outline_at(prefix, at)
    _join_composite_keys(outlines)
    _adopt_creators(operations, outlines)
    _find_aliases(outlines)
    _add_pathless(operations, outlines, at)
    _adopt_lists(operations, outlines)
    return outlines


def _outline_at(prefix: str, at: dict[str, dict[str, Operation]]) -> Outline:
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
    return Outline(shape, prefix, collection, own, creates, [o for o in (*gets, *asks) if o and is_read(o)])


def _may_create(operation: Operation) -> bool:
    return "201" in operation.replies or bool(_UPSERT.search(operation.description))


def _takes_one(operation: Operation) -> bool:
    schema = body_schema(operation)
    return schema is not None and schema.solid.items is None


def _join_composite_keys(outlines: dict[str, Outline]) -> None:
    """In /repos/{owner}/{name}, what POST /repos creates stands two parameters down."""
    for shape, outer in list(outlines.items()):
        inner = outlines.get(shape + "/{}")
        if inner and not outer.own:
            inner.creates[:0], inner.lists[:0] = outer.creates, outer.lists
            inner.collection = outer.collection
            del outlines[shape]


def _unclaimed_posts(operations: Sequence[Operation], outlines: Iterable[Outline]) -> list[Operation]:
    claimed = {o for outline in outlines for o in (*outline.creates, *outline.own.values())}
    posts = (o for o in operations if o.method == "POST" and o not in claimed and not is_read(o))
    return [post for post in posts if category_of(post) != "utility"]


def _adopt_creators(operations: Sequence[Operation], outlines: dict[str, Outline]) -> None:
    """A POST elsewhere may create too: POST /projects/{id}/tasks for /tasks/{id}, or a checkout."""
    by_operation = {o.name: outline for outline in outlines.values() for o in outline.own.values()}
    by_schema, by_noun = _indexes(outlines.values())
    for post in _unclaimed_posts(operations, outlines.values()):
        addressed = [outlines.get(shape_of(prefix)) for prefix in prefixes(post.path)]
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


def _indexes(outlines: Iterable[Outline]) -> tuple[dict[Schema, list[Outline]], dict[Words, list[Outline]]]:
    by_schema: dict[Schema, list[Outline]] = defaultdict(list)
    by_noun: dict[Words, list[Outline]] = defaultdict(list)
    for outline in sorted(outlines, key=lambda outline: len(outline.shape)):
        if outline.alias is None:
            by_noun[outline.noun].append(outline)
            if (schema := outline.schema) and schema.properties:
                by_schema[schema].append(outline)
    return by_schema, by_noun


def _find_aliases(outlines: dict[str, Outline]) -> None:
    """A path with no creator of its own may be another way to a resource that has one."""
    creatable = [o for o in outlines.values() if any(c not in o.own.values() for c in o.creates)]
    by_schema, by_noun = _indexes(creatable)
    by_collection = {plain_shape(outline.collection): outline for outline in creatable}
    for outline in outlines.values():
        if outline in creatable or outline.path is None:
            continue
        parameter = parameter_names(outline.path)[-1]
        above = by_collection.get(plain_shape(outline.collection).rpartition("/")[0])
        if above and (member := _member_called(above, parameter, outline.noun[-1])):
            outline.alias = (above, member)
        elif not any(_may_create(create) or "DELETE" in outline.own for create in outline.creates):
            alike = by_schema.get(outline.schema, []) if outline.schema else []
            if found := alike or by_noun.get(outline.noun, []):
                outline.alias = (found[0], "")


def _member_called(outline: Outline, *names: str) -> str | None:
    return next(
        (member for name in names for member in outline.members if words(member) == words(name)), None
    )


def _add_pathless(
    operations: Sequence[Operation], outlines: dict[str, Outline], at: dict[str, dict[str, Operation]]
) -> None:
    """Entries that can be added and perhaps listed, but have no path of their own."""
    for post in _unclaimed_posts(operations, list(outlines.values())):
        shape = plain_shape(post.path)
        get = at[shape].get("GET")
        listed = [get] if get and _row_schema(get) else []
        if last_segment(post) and (listed or "201" in post.replies or post.category == "constructor"):
            outlines[shape] = Outline(shape, None, post.path.rstrip("/"), creates=[post], lists=listed)


def _row_schema(operation: Operation) -> Schema | None:
    schema = success_schema(operation)
    found = rows_schema(schema, noun(last_segment(operation))) if schema else None
    return found[1] if found else None


def _adopt_lists(operations: Sequence[Operation], outlines: dict[str, Outline]) -> None:
    """A list elsewhere, such as /members/{id}/loans, shows the same resources."""
    claimed = {o for outline in outlines.values() if not outline.alias for o in outline.lists}
    claimed |= {o for outline in outlines.values() for o in outline.own.values()}
    by_schema, by_noun = _indexes(outlines.values())
    for operation in operations:
        if operation.method != "GET" or operation in claimed or not literal_segments(operation.path):
            continue
        rows = _row_schema(operation)
        named = by_noun.get(noun(last_segment(operation)), [])
        alike = by_schema.get(rows, []) if rows else []
        beside = [
            o for o in named if any(plain_shape(c.path) == plain_shape(operation.path) for c in o.creates)
        ]
        if found := beside or [outline for outline in alike if outline in named] or alike:
            found[0].lists.insert(0 if beside else len(found[0].lists), operation)

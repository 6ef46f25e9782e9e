"""Groups a document's operations into resources, from paths, schemas and links."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from apophis_cli.heuristics.keys import (
    COPYING_SEGMENTS,
    CREATING_SEGMENTS,
    LISTING_SUFFIXES,
    describes_creation,
)
from apophis_cli.model.categories import LISTING_SEGMENTS, category_of, is_read, last_segment
from apophis_cli.model.envelopes import body_schema, rows_schema, success_schema, unwrapped_schema
from apophis_cli.model.graph.links import linked_names
from apophis_cli.model.graph.paths import PlainPaths, collection_noun, plain_shape
from apophis_cli.model.graph.paths import prefixes as prefixes
from apophis_cli.naming import Words, literal_segments, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schemas.schema import Schema, members_of


@dataclass(frozen=True)
class Alias:
    """Says that a path is another way to a resource that has its own."""

    draft: ResourceDraft
    member: str  # that the path's last parameter holds; "" is the key
    reason: str
    is_the_resource: bool = True  # else it is something about the resource, such as /archive/{bookId}


@dataclass(eq=False)
class ResourceDraft:
    """A kind of resource while it is being worked out. Its paths are plain ones, as in `PlainPaths`."""

    path: str | None  # of one resource
    collection: str
    own: dict[str, Operation] = field(default_factory=dict)  # the operations at its path, by method
    creates: list[Operation] = field(default_factory=list)
    lists: list[Operation] = field(default_factory=list)
    alias: Alias | None = None

    @property
    def noun(self) -> Words:
        return collection_noun(self.collection)

    @property
    def parameter(self) -> str:
        """The name of its key in its path."""
        return parameter_names(self.path)[-1] if self.path else "id"

    @property
    def schema(self) -> Schema | None:
        answering = (create for create in self.creates if not _only_starts_a_job(create))
        for operation in (self.own.get("GET"), *answering):
            if operation and (schema := success_schema(operation)):
                return unwrapped_schema(schema, self.noun)[1]
        return next(filter(None, map(row_schema, self.lists)), None)

    @property
    def members(self) -> dict[str, Schema]:
        """As sent to create one, and as read."""
        return self.members_sent_by(self.creates) | dict(members_of(self.schema))

    @property
    def has_own_creator(self) -> bool:
        """Whether something other than a write to its own path creates it."""
        return any(create not in self.own.values() for create in self.creates)

    def members_sent_by(self, writes: Iterable[Operation]) -> dict[str, Schema]:
        members: dict[str, Schema] = {}
        for write in writes:
            if schema := body_schema(write):
                members.update(unwrapped_schema(schema, self.noun)[1].members)
        return members

    def member_called(self, *names: str) -> str | None:
        """The first member that has the words of one of the names."""
        members = self.members
        return next((member for name in names for member in members if words(member) == words(name)), None)


class ResourceDrafts:
    """Every resource of a document. `by_shape` has them by the shape of their plain path."""

    def __init__(self, operations: Sequence[Operation]) -> None:
        self.paths = PlainPaths(operations)
        self.by_shape: dict[str, ResourceDraft] = {}
        self._operations = operations
        self._at: dict[str, dict[str, Operation]] = defaultdict(dict)  # by shape, then by method
        for operation in operations:
            self._at[plain_shape(self.paths[operation])][operation.method] = operation
        for operation in operations:
            for prefix in prefixes(self.paths[operation]):
                if shape_of(prefix) not in self.by_shape:
                    self.by_shape[shape_of(prefix)] = self._draft_at(prefix)
        self._join_composite_keys()
        self._adopt_creators()
        self._find_aliases()
        self._add_pathless()
        self._adopt_lists()

    def along(self, path: str) -> list[ResourceDraft]:
        """The drafts that a plain path passes through, outermost first."""
        shapes = map(shape_of, prefixes(path))
        return [self.by_shape[shape] for shape in shapes if shape in self.by_shape]

    def lookup_tables(self) -> list[ResourceDraft]:
        """The lists at the top whose rows no other operation is about, such as /countries."""
        claimed = {one for draft in self.by_shape.values() for one in draft.lists}
        return [
            ResourceDraft(None, operation.path.rstrip("/"), lists=[operation])
            for operation in self._operations
            if operation.method == "GET" and "{" not in self.paths[operation]
            if operation not in claimed and row_schema(operation)
        ]

    def _draft_at(self, prefix: str) -> ResourceDraft:
        shape, collection = shape_of(prefix), prefix.rpartition("/")[0]
        base = plain_shape(collection)
        own = self._at.get(f"{shape}/json", {}) | self._at.get(shape, {})
        creates = [post for post in self._under(base, "POST", ("", *CREATING_SEGMENTS)) if not is_read(post)]
        if not creates:
            creates = [put for put in self._under(base, "PUT", [""]) if _takes_one(put) and _may_create(put)]
        for method in ("PUT", "POST"):
            if method in own and (not creates or _may_create(own[method])):
                creates.append(own[method])
        lists = self._under(base, "GET", ("", *LISTING_SUFFIXES))
        lists += self._under(base, "POST", LISTING_SEGMENTS)
        return ResourceDraft(prefix, collection, own, creates, list(filter(is_read, lists)))

    def _under(self, base: str, method: str, segments: Iterable[str]) -> list[Operation]:
        """The operations with this method at `base/segment`. An empty segment is `base` itself."""
        shapes = (f"{base}/{segment}" if segment else base for segment in segments)
        return [self._at[shape][method] for shape in shapes if method in self._at.get(shape, ())]

    def _join_composite_keys(self) -> None:
        """In /repos/{owner}/{name}, what POST /repos creates stands two parameters down."""
        for shape, outer in list(self.by_shape.items()):
            inner = self.by_shape.get(shape + "/{}") or self._next_part(shape, outer)
            if inner is None or not (not outer.own or _only_lists(outer, inner)):
                continue
            inner.creates[:0] = outer.creates
            inner.lists[:0] = outer.lists
            inner.collection = outer.collection
            if outer.own and (member := inner.member_called(outer.parameter)):
                reason = "it lists the rows that share the first part of their key"
                outer.alias = Alias(inner, member, reason, is_the_resource=False)
                outer.creates, outer.lists = [], []
            else:
                del self.by_shape[shape]

    def _next_part(self, shape: str, outer: ResourceDraft) -> ResourceDraft | None:
        """The one path such as /bins/{aisle}/slots/{slot} below, if the creation sends its parameter too."""
        below = [
            one for key, one in self.by_shape.items() if re.fullmatch(re.escape(shape) + "/[^/]+/{}", key)
        ]
        if outer.own or len(below) != 1 or below[0].has_own_creator:
            return None
        sent = set(map(words, outer.members_sent_by(outer.creates)))
        return below[0] if {words(outer.parameter), words(below[0].parameter)} <= sent else None

    def _unclaimed_posts(self) -> list[Operation]:
        claimed = {one for draft in self.by_shape.values() for one in (*draft.creates, *draft.own.values())}
        posts = (one for one in self._operations if one.method == "POST" and one not in claimed)
        return [post for post in posts if not is_read(post) and category_of(post) != "utility"]

    def _adopt_creators(self) -> None:
        """A POST elsewhere may create too: POST /projects/{id}/tasks for /tasks/{id}, or a checkout."""
        index = _Index(self.by_shape.values())
        for post in self._unclaimed_posts():
            if draft := self._created_by(post, index):
                # A PUT was taken for the way to create only for want of a better one.
                kept = [one for one in draft.creates if one not in draft.own.values() or _may_create(one)]
                draft.creates[:] = [*kept, post]

    def _created_by(self, post: Operation, index: _Index) -> ResourceDraft | None:
        addressed = self.along(self.paths[post])
        schema = success_schema(post)
        alike = index.by_schema.get(unwrapped_schema(schema)[1], []) if schema else []
        for draft in index.by_noun.get(noun(last_segment(post)), []):
            if draft not in addressed and (draft in alike or not draft.creates):
                return draft
        says_so = "201" in post.replies or post.category == "constructor"
        linked = [index.by_operation[name] for name in linked_names(post) if name in index.by_operation]
        for draft in (*linked, *alike):
            if draft not in addressed and (says_so or not draft.creates):
                return draft
        if alike and says_so and last_segment(post) in COPYING_SEGMENTS:
            return alike[0]
        above = index.by_collection.get(plain_shape(self.paths[post]).rpartition("/")[0])
        if above and not above.has_own_creator and _sends_its_members(post, above):
            return above  # such as POST /datasets/upload
        return None

    def _find_aliases(self) -> None:
        """A path with no creator of its own may be another way to a resource that has one."""
        index = _Index(draft for draft in self.by_shape.values() if draft.has_own_creator)
        for draft in self.by_shape.values():
            if not draft.has_own_creator and draft.alias is None:
                draft.alias = _alias_of(draft, index)

    def _add_pathless(self) -> None:
        """Rows that can be added and perhaps listed, but have no path of their own."""
        for post in self._unclaimed_posts():
            shape = plain_shape(self.paths[post])
            lists = [get for get in self._under(shape, "GET", [""]) if row_schema(get)]
            if last_segment(post) and (lists or "201" in post.replies or post.category == "constructor"):
                self.by_shape[shape] = ResourceDraft(None, self.paths[post].rstrip("/"), {}, [post], lists)

    def _adopt_lists(self) -> None:
        """A list elsewhere, such as /members/{id}/loans, shows the same resources."""
        claimed = {one for draft in self.by_shape.values() if not draft.alias for one in draft.lists}
        claimed |= {one for draft in self.by_shape.values() for one in draft.own.values()}
        index = _Index(self.by_shape.values())
        for operation in self._operations:
            is_query = operation.method == "GET" or (operation.method == "POST" and is_read(operation))
            if is_query and operation not in claimed and literal_segments(operation.path):
                self._adopt_list(operation, index)

    def _adopt_list(self, operation: Operation, index: _Index) -> None:
        named = index.by_noun.get(noun(last_segment(operation)), [])
        shape = plain_shape(self.paths[operation])
        for draft in named:
            if any(plain_shape(self.paths[create]) == shape for create in draft.creates):
                draft.lists.insert(0, operation)
                return
        rows = row_schema(operation)
        alike = index.by_schema.get(rows, []) if rows else []
        if (
            rows and not alike
        ):  # a document with no components repeats its schemas, and a row may be a summary
            alike = [draft for draft in named if draft.path and _has_only_members_of(rows, draft)]
        if alike:
            next((draft for draft in alike if draft in named), alike[0]).lists.append(operation)


class _Index:
    """Finds drafts by what they have in common with something else. The shortest paths come first."""

    def __init__(self, drafts: Iterable[ResourceDraft]) -> None:
        self.by_schema: dict[Schema, list[ResourceDraft]] = defaultdict(list)
        self.by_noun: dict[Words, list[ResourceDraft]] = defaultdict(list)
        self.by_collection: dict[str, ResourceDraft] = {}
        self.by_operation: dict[str, ResourceDraft] = {}
        for draft in sorted(drafts, key=lambda draft: len(shape_of(draft.path or draft.collection))):
            self.by_operation.update((operation.name, draft) for operation in draft.own.values())
            if draft.alias is None:
                self.by_collection[plain_shape(draft.collection)] = draft
                self.by_noun[draft.noun].append(draft)
                if (schema := draft.schema) and schema.properties:
                    self.by_schema[schema].append(draft)


def row_schema(operation: Operation) -> Schema | None:
    """The schema of one row, where the operation answers with a list."""
    schema = success_schema(operation)
    found = rows_schema(schema, noun(last_segment(operation))) if schema else None
    return found[1] if found else None


def _has_only_members_of(row: Schema, draft: ResourceDraft) -> bool:
    names = members_of(row).keys()
    return len(names) > 1 and names <= members_of(draft.schema).keys()


def _alias_of(draft: ResourceDraft, creatable: _Index) -> Alias | None:
    above = creatable.by_collection.get(plain_shape(draft.collection).rpartition("/")[0])
    if above and (member := above.member_called(draft.parameter, *draft.noun[-1:])):
        return Alias(above, member, f"the path is named after the member `{member}`")
    if any(_may_create(create) or "DELETE" in draft.own for create in draft.creates):
        return None
    if (schema := draft.schema) and schema in creatable.by_schema:
        return Alias(creatable.by_schema[schema][0], "", "it answers with the same schema")
    if draft.noun in creatable.by_noun:
        return Alias(creatable.by_noun[draft.noun][0], "", "its collection has the same name")
    name = words(draft.parameter)
    if draft.creates or draft.lists or "{" in draft.collection or name[:-1] == draft.noun:
        return None
    for other in creatable.by_noun.get(name[:-1], []):
        if words(other.parameter) in (name, name[-1:]):
            return Alias(other, "", f"`{draft.parameter}` is named after its key", is_the_resource=False)
    return None


def _may_create(operation: Operation) -> bool:
    return "201" in operation.replies or describes_creation(operation.description)


def _only_starts_a_job(operation: Operation) -> bool:
    """Whether its answer describes the work under way, and not the resource."""
    return [status for status in operation.replies if status.startswith("2")] == ["202"]


def _takes_one(operation: Operation) -> bool:
    schema = body_schema(operation)
    return schema is not None and schema.non_null.items is None


def _only_lists(outer: ResourceDraft, inner: ResourceDraft) -> bool:
    """Whether /tags/{type} is no resource, but the list of the rows at /tags/{type}/{value}."""
    if outer.own.keys() != {"GET"}:
        return False
    members = members_of(row_schema(outer.own["GET"]))
    return any(words(member) == words(inner.parameter) for member in members)


def _sends_its_members(post: Operation, draft: ResourceDraft) -> bool:
    """Whether most of the body is members of the resource."""
    sent = draft.members_sent_by([post]).keys()
    known = draft.members.keys() | draft.members_sent_by(draft.own.values()).keys()
    return 2 * len(sent & known) >= len(sent) > 0

"""Builds the resource graph of a document."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from apophis_cli.heuristics.lifecycle import HISTORIES
from apophis_cli.model.categories import category_of, is_read
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.infer import ResourceDraft, ResourceDrafts
from apophis_cli.model.graph.keys import key_members, linked_member, member_named_in
from apophis_cli.model.graph.links import linked_names, links_from
from apophis_cli.model.graph.nodes import Graph, IncomingLink, OperationModel, PathLevel, ResourceKind, Verb
from apophis_cli.model.graph.paths import IMPLIED, documented_prefix, plain_shape, prefixes
from apophis_cli.model.graph.references import ReferenceFinder
from apophis_cli.naming import words
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.values import Pointer

_ITEM_VERBS: dict[str, Verb] = {"GET": "read", "HEAD": "read", "DELETE": "delete"}


def derive_graph(api: Api) -> Graph:
    """What the document alone says and suggests. No request is sent."""
    drafts = ResourceDrafts(api.operations)
    tables = drafts.lookup_tables()
    real = [draft for draft in drafts.by_shape.values() if draft.alias is None]
    builder = _KindBuilder(api.operations, drafts, _unique_names([*real, *tables]))
    kinds = {draft: builder.kind_of(draft) for draft in real}
    lookup_tables = tuple(map(builder.kind_of, tables))
    models = _OperationModels(api, drafts, kinds)
    finder = ReferenceFinder([*kinds.values(), *lookup_tables])
    ops = {operation.name: models.model_of(operation) for operation in api.operations}
    for op in ops.values():
        finder.annotate(op)
    referred = {kind for op in ops.values() for reference in op.references for kind in reference.kinds}
    shown = [*kinds.values(), *(table for table in lookup_tables if table in referred)]
    return Graph({kind.name: kind for kind in shown}, ops, lookup_tables)


def _unique_names(drafts: list[ResourceDraft]) -> dict[ResourceDraft, str]:
    seen: Counter[str] = Counter()
    names = {}
    for draft in drafts:
        name = " ".join(draft.noun)
        seen[name] += 1
        names[draft] = name if seen[name] == 1 else f"{name} {seen[name]}"
    return names


class _KindBuilder:
    def __init__(
        self, operations: Sequence[Operation], drafts: ResourceDrafts, names: dict[ResourceDraft, str]
    ) -> None:
        self._drafts, self._names = drafts, names
        # The operations whose path passes through each draft, with the parameter that takes its key.
        self._uses: dict[ResourceDraft, list[tuple[Operation, str]]] = defaultdict(list)
        for operation in operations:
            for prefix in prefixes(drafts.paths[operation]):
                draft, name = drafts.by_shape.get(shape_of(prefix)), parameter_names(prefix)[-1]
                if draft and name != IMPLIED:
                    self._uses[draft].append((operation, name))
        self._purges = {
            draft.alias.draft: draft.own["DELETE"]
            for draft in drafts.by_shape.values()
            if draft.alias and not draft.alias.is_the_resource
            if "DELETE" in draft.own and HISTORIES.matches(draft.collection)
        }

    def kind_of(self, draft: ResourceDraft) -> ResourceKind:
        operation, parameter = self._addressing(draft)
        members, reason = key_members(draft, operation, parameter)
        declared = operation.parameters if operation else ()
        updates = [one for method, one in draft.own.items() if method in ("PUT", "PATCH", "POST")]
        writes = (draft.members_sent_by([write]) for write in (*draft.creates, *updates))
        query_keys = self._drafts.paths.query_keys
        parent = self._parent(draft)
        return ResourceKind(
            name=self._names[draft],
            noun=draft.noun,
            path=self._documented_path(draft, operation, parameter) if operation else None,
            collection=draft.collection,
            parent=self._names[parent] if parent else None,
            key_members=tuple(members),
            key_reason=reason,
            key_schema=next((one.schema for one in declared if one.name == parameter), None),
            schema=draft.schema,
            read=draft.own.get("GET"),
            delete=draft.own.get("DELETE"),
            purge=self._purges.get(draft) if "DELETE" in draft.own else None,
            creates=tuple(draft.creates),
            lists=tuple(draft.lists),
            writable=frozenset(name for sent in writes for name in sent if not sent[name].read_only),
            query_keys={one: query_keys[one] for one in draft.own.values() if one in query_keys},
            other_keys=self._other_keys(draft, parameter, members[0]),
        )

    def _addressing(self, draft: ResourceDraft) -> tuple[Operation | None, str]:
        """The operation whose way to address the resource is taken for the resource's own."""
        uses = dict(self._uses[draft])
        for operation in (draft.own.get("GET"), draft.own.get("DELETE"), *uses):
            if operation in uses:
                return operation, uses[operation]
        return None, "id"

    def _documented_path(self, draft: ResourceDraft, operation: Operation, parameter: str) -> str:
        if operation in self._drafts.paths.query_keys:
            return f"{operation.path}?{parameter}={{{parameter}}}"
        if operation in draft.own.values() and operation.method in ("GET", "DELETE"):
            return operation.path
        return documented_prefix(operation, parameter)

    def _other_keys(self, draft: ResourceDraft, key_parameter: str, key_member: str) -> dict[Operation, str]:
        """For DELETE /users/{id} beside GET /users/{name}: the member that each such operation takes."""
        members = draft.members
        if key_member not in members:
            return {}
        found = {}
        for operation, parameter in self._uses[draft]:
            name = words(parameter)
            member = linked_member(draft, operation, parameter)
            if member is None and name != words(key_parameter) and name[:-1] in ((), draft.noun):
                member = member_named_in(name, draft.noun, members) if name != draft.noun else None
            if member is None and _takes_only_numbers(operation, parameter) and "id" in members:
                is_text = members[key_member].non_null.types == {"string"}
                member = "id" if is_text and "integer" in members["id"].non_null.types else None
            if member in members and member != key_member:
                found[operation] = member
        return found

    def _parent(self, draft: ResourceDraft) -> ResourceDraft | None:
        """What its path stands under, or else what every way to create it does."""
        if "{" in draft.collection:
            return self._nearest_on(draft.collection, draft)
        above = {self._nearest_on(self._drafts.paths[create], draft) for create in draft.creates}
        return above.pop() if len(above) == 1 else None

    def _nearest_on(self, path: str, child: ResourceDraft) -> ResourceDraft | None:
        """The innermost resource on the path. One that can be created comes before one that cannot."""
        found = [draft.alias.draft if draft.alias else draft for draft in reversed(self._drafts.along(path))]
        found = [draft for draft in found if draft is not child]
        return min(found, key=lambda draft: not draft.creates, default=None)


class _OperationModels:
    def __init__(self, api: Api, drafts: ResourceDrafts, kinds: dict[ResourceDraft, ResourceKind]) -> None:
        self._drafts, self._kinds = drafts, kinds
        self._makes = {create: kind for kind in kinds.values() for create in kind.creates}
        self._lists = {operation: kind for kind in kinds.values() for operation in kind.lists}
        resources = (
            one for one in drafts.by_shape.values() if one.alias is None or one.alias.is_the_resource
        )
        self._at_item = {operation for draft in resources for operation in draft.own.values()}
        self._gets = {plain_shape(drafts.paths[one]): one for one in api.operations if one.method == "GET"}
        self._links: dict[str, list[IncomingLink]] = defaultdict(list)
        for source in api.operations:
            for name in linked_names(source):
                if name in api.by_name and name != source.name:
                    self._links[name] += links_from(source, api.by_name[name])

    def model_of(self, operation: Operation) -> OperationModel:
        """All but the references."""
        levels = tuple(self._levels(operation))
        verb = self._verb(operation, levels)
        makes = self._makes.get(operation)
        written = makes or (levels[-1].kind if verb == "update" else None)
        replaces = operation.method in ("PUT", "PATCH") and verb != "create"
        return OperationModel(
            operation=operation,
            category=category_of(operation),
            verb=verb,
            writes=not is_read(operation),
            levels=levels,
            makes=makes,
            lists=self._lists.get(operation),
            links=tuple(self._links[operation.name]),
            own_key=_own_key(operation, written) if written else None,
            read_operation=self._gets.get(plain_shape(self._drafts.paths[operation])) if replaces else None,
        )

    def _levels(self, operation: Operation) -> Iterator[PathLevel]:
        by_shape, paths = self._drafts.by_shape, self._drafts.paths
        shapes = [shape_of(prefix) for prefix in prefixes(paths[operation])]
        for prefix, shape in zip(prefixes(paths[operation]), shapes, strict=True):
            draft, names = by_shape.get(shape), parameter_names(prefix)
            if draft is None or names[-1] == IMPLIED:
                continue
            names = tuple(name for name in names if name != IMPLIED)
            if (alias := draft.alias) is None:
                yield _level(
                    self._kinds[draft], operation, names, paths.query_keys.get(operation) == names[-1]
                )
                continue
            starts_composite_key = f"{shape}/{{}}" in shapes and by_shape.get(f"{shape}/{{}}") is alias.draft
            if not starts_composite_key:
                yield PathLevel(self._kinds[alias.draft], names[-1:], alias.member, alias.reason)

    def _verb(self, operation: Operation, levels: tuple[PathLevel, ...]) -> Verb:
        if operation in self._at_item:
            return _ITEM_VERBS.get(operation.method, "view" if is_read(operation) else "update")
        if operation in self._makes:
            return "create"
        if operation in self._lists:
            return "list"
        if not levels:
            return "other"
        return "view" if is_read(operation) else "act"


def _takes_only_numbers(operation: Operation, parameter: str) -> bool:
    return any(one.name == parameter and one.schema.types == {"integer"} for one in operation.parameters)


def _level(kind: ResourceKind, operation: Operation, names: tuple[str, ...], key_in_query: bool) -> PathLevel:
    if member := kind.other_keys.get(operation):
        reason = f"`{names[-1]}` fits that member, and not the key"
        return PathLevel(kind, names[-1:], member, reason, key_in_query)
    return PathLevel(kind, names, key_in_query=key_in_query)


def _own_key(operation: Operation, kind: ResourceKind) -> Pointer | None:
    schema = body_schema(operation)
    if schema is None or kind.path is None:
        return None
    envelope, inner = unwrapped_schema(schema, kind.noun)
    member = inner.members.get(kind.key_members[0])
    return ("body", *envelope, kind.key_members[0]) if member and not member.read_only else None

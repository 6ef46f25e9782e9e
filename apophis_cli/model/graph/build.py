"""Builds the resource graph of a document."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from apophis_cli.model.categories import category_of, is_read
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph.infer import ResourceDraft, draft_resources, plain_shape, prefixes
from apophis_cli.model.graph.nodes import Graph, OperationModel, PathLevel, ResourceKind, Verb
from apophis_cli.model.graph.references import ReferenceFinder
from apophis_cli.naming import KEY_WORDS, words
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.values import Pointer

_VERBS: dict[str, Verb] = {"GET": "read", "HEAD": "read", "DELETE": "delete"}


def derive_graph(api: Api) -> Graph:
    drafts = draft_resources(api.operations)
    names = _unique_names([draft for draft in drafts.values() if draft.alias is None])
    kinds = {draft: _kind(draft, names, drafts) for draft in names}
    ops = _OperationModels(api, drafts, kinds)
    return Graph(
        {kind.name: kind for kind in kinds.values()},
        {operation.name: ops.of(operation) for operation in api.operations},
    )


def _unique_names(drafts: list[ResourceDraft]) -> dict[ResourceDraft, str]:
    seen: Counter[str] = Counter()
    names = {}
    for draft in drafts:
        name = " ".join(draft.noun)
        seen[name] += 1
        names[draft] = name if seen[name] == 1 else f"{name} {seen[name]}"
    return names


def _kind(
    draft: ResourceDraft, names: Mapping[ResourceDraft, str], drafts: Mapping[str, ResourceDraft]
) -> ResourceKind:
    key = parameter_names(draft.path)[-1] if draft.path else "id"
    writes = [
        *draft.creates,
        *(o for method, o in draft.own.items() if method in ("PUT", "PATCH", "POST")),
    ]
    sent = [unwrapped_schema(schema, draft.noun)[1] for write in writes if (schema := body_schema(write))]
    keys = (p for o in draft.own.values() for p in o.parameters if p.name == parameter_names(o.path)[-1])
    parent = _parent(draft, drafts)
    return ResourceKind(
        name=names[draft],
        noun=draft.noun,
        path=_item_path(draft),
        collection=draft.collection,
        parent=names[parent] if parent else None,
        key_members=_key_members(draft, key),
        key_schema=next((parameter.schema for parameter in keys if parameter.place == "path"), None),
        schema=draft.schema,
        read=draft.own.get("GET"),
        delete=draft.own.get("DELETE"),
        creates=tuple(draft.creates),
        lists=tuple(draft.lists),
        writable=frozenset(n for schema in sent for n, m in members_of(schema).items() if not m.read_only),
    )


def _item_path(draft: ResourceDraft) -> str | None:
    own = draft.own.get("GET") or draft.own.get("DELETE")
    return own.path if own else draft.path


def _parent(draft: ResourceDraft, drafts: Mapping[str, ResourceDraft]) -> ResourceDraft | None:
    """What its path stands under, or else what every way to create it does."""
    paths = [draft.collection] if "{" in draft.collection else [create.path for create in draft.creates]
    above = []
    for path in paths:
        found = [drafts[shape] for prefix in prefixes(path) if (shape := shape_of(prefix)) in drafts]
        found = [other.alias[0] if other.alias else other for other in found]
        above.append(next((other for other in reversed(found) if other is not draft), None))
    return above[0] if len(set(above)) == 1 else None


def _key_members(draft: ResourceDraft, parameter: str) -> tuple[str, ...]:
    own = {operation.name for operation in draft.own.values()}
    links = (link for create in draft.creates for reply in create.replies.values() for link in reply.links)
    carried = [str(link.parameters.get(parameter, "")) for link in links if link.operation in own]
    linked = [expression.rpartition("/")[2] for expression in carried if ".body#/" in expression]
    key = words(parameter)
    wanted = [key, key[-1:], key[:1], (*draft.noun, *key[-1:])]
    wanted += [name for word in KEY_WORDS for name in ((word,), (*draft.noun, word))]
    members = draft.members
    named = [member for name in wanted for member in members if words(member) == name]
    return tuple(dict.fromkeys([*linked, *named, parameter, "id"]))


class _OperationModels:
    def __init__(
        self, api: Api, drafts: Mapping[str, ResourceDraft], kinds: Mapping[ResourceDraft, ResourceKind]
    ) -> None:
        self._drafts, self._kinds = drafts, kinds
        self._finder = ReferenceFinder(list(kinds.values()), api.operations)
        self._makes = {create: kind for kind in kinds.values() for create in kind.creates}
        self._lists = {operation: kind for kind in kinds.values() for operation in kind.lists}
        self._at_item = {operation for draft in drafts.values() for operation in draft.own.values()}
        self._gets = {plain_shape(o.path): o for o in api.operations if o.method == "GET"}

    def of(self, operation: Operation) -> OperationModel:
        levels = self._levels(operation)
        verb = self._verb(operation, levels)
        makes = self._makes.get(operation)
        own = makes or (levels[-1].kind if verb == "update" else None)
        own_key = _own_key(operation, own) if own else None
        borrowed = self._finder.for_key(makes, operation) if makes and verb == "update" else None
        replaces = operation.method in ("PUT", "PATCH") and verb != "create"
        return OperationModel(
            operation=operation,
            category=category_of(operation),
            verb=verb,
            writes=not is_read(operation),
            levels=levels,
            makes=makes,
            lists=self._lists.get(operation),
            references=(*self._finder.find(operation, own, own_key), *filter(None, [borrowed])),
            own_key=own_key,
            read_operation=self._gets.get(plain_shape(operation.path)) if replaces else None,
        )

    def _levels(self, operation: Operation) -> tuple[PathLevel, ...]:
        levels = []
        for prefix in prefixes(operation.path):
            draft, names = self._drafts.get(shape_of(prefix)), parameter_names(prefix)
            if draft and draft.alias:
                levels.append(PathLevel(self._kinds[draft.alias[0]], names[-1:], draft.alias[1]))
            elif draft:
                levels.append(PathLevel(self._kinds[draft], names))
        return tuple(levels)

    def _verb(self, operation: Operation, levels: tuple[PathLevel, ...]) -> Verb:
        if operation in self._at_item:
            return _VERBS.get(operation.method, "view" if is_read(operation) else "update")
        if operation in self._makes:
            return "create"
        if operation in self._lists:
            return "list"
        if not levels:
            return "other"
        return "view" if is_read(operation) else "act"


def _own_key(operation: Operation, kind: ResourceKind) -> Pointer | None:
    schema = body_schema(operation)
    if schema is None or kind.path is None:
        return None
    envelope, inner = unwrapped_schema(schema, kind.noun)
    member = members_of(inner).get(kind.key_members[0])
    return ("body", *envelope, kind.key_members[0]) if member and not member.read_only else None

"""Builds the resource graph of a document."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from apophis_cli.model.categories import category_of, is_read
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph import Graph, Kind, Role, Stop, Verb
from apophis_cli.model.names import KEY_WORDS, words
from apophis_cli.model.outline import Outline, outline_resources, plain_shape, prefixes
from apophis_cli.model.references import ReferenceFinder
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.values import Spot

_VERBS: dict[str, Verb] = {"GET": "read", "HEAD": "read", "DELETE": "delete"}


def derive_graph(api: Api) -> Graph:
    outlines = outline_resources(api.operations)
    names = _unique_names([outline for outline in outlines.values() if outline.alias is None])
    kinds = {outline: _kind(outline, names, outlines) for outline in names}
    roles = _Roles(api, outlines, kinds)
    return Graph(
        {kind.name: kind for kind in kinds.values()},
        {operation.name: roles.of(operation) for operation in api.operations},
    )


def _unique_names(outlines: list[Outline]) -> dict[Outline, str]:
    seen: Counter[str] = Counter()
    names = {}
    for outline in outlines:
        name = " ".join(outline.noun)
        seen[name] += 1
        names[outline] = name if seen[name] == 1 else f"{name} {seen[name]}"
    return names


def _kind(outline: Outline, names: Mapping[Outline, str], outlines: Mapping[str, Outline]) -> Kind:
    key = parameter_names(outline.path)[-1] if outline.path else "id"
    writes = [
        *outline.creates,
        *(o for method, o in outline.own.items() if method in ("PUT", "PATCH", "POST")),
    ]
    sent = [unwrapped_schema(schema, outline.noun)[1] for write in writes if (schema := body_schema(write))]
    keys = (p for o in outline.own.values() for p in o.parameters if p.name == parameter_names(o.path)[-1])
    parent = _parent(outline, outlines)
    return Kind(
        name=names[outline],
        noun=outline.noun,
        path=_item_path(outline),
        collection=outline.collection,
        parent=names[parent] if parent else None,
        key_members=_key_members(outline, key),
        key_schema=next((parameter.schema for parameter in keys if parameter.place == "path"), None),
        schema=outline.schema,
        read=outline.own.get("GET"),
        delete=outline.own.get("DELETE"),
        creates=tuple(outline.creates),
        lists=tuple(outline.lists),
        writable=frozenset(n for schema in sent for n, m in members_of(schema).items() if not m.read_only),
    )


def _item_path(outline: Outline) -> str | None:
    own = outline.own.get("GET") or outline.own.get("DELETE")
    return own.path if own else outline.path


def _parent(outline: Outline, outlines: Mapping[str, Outline]) -> Outline | None:
    """What its path stands under, or else what every way to create it does."""
    paths = [outline.collection] if "{" in outline.collection else [create.path for create in outline.creates]
    above = []
    for path in paths:
        found = [outlines[shape] for prefix in prefixes(path) if (shape := shape_of(prefix)) in outlines]
        found = [other.alias[0] if other.alias else other for other in found]
        above.append(next((other for other in reversed(found) if other is not outline), None))
    return above[0] if len(set(above)) == 1 else None


def _key_members(outline: Outline, parameter: str) -> tuple[str, ...]:
    own = {operation.name for operation in outline.own.values()}
    links = (link for create in outline.creates for reply in create.replies.values() for link in reply.links)
    carried = [str(link.parameters.get(parameter, "")) for link in links if link.operation in own]
    linked = [expression.rpartition("/")[2] for expression in carried if ".body#/" in expression]
    key = words(parameter)
    wanted = [key, key[-1:], key[:1], (*outline.noun, *key[-1:])]
    wanted += [name for word in KEY_WORDS for name in ((word,), (*outline.noun, word))]
    members = outline.members
    named = [member for name in wanted for member in members if words(member) == name]
    return tuple(dict.fromkeys([*linked, *named, parameter, "id"]))


class _Roles:
    def __init__(self, api: Api, outlines: Mapping[str, Outline], kinds: Mapping[Outline, Kind]) -> None:
        self._outlines, self._kinds = outlines, kinds
        self._finder = ReferenceFinder(list(kinds.values()), api.operations)
        self._makes = {create: kind for kind in kinds.values() for create in kind.creates}
        self._lists = {operation: kind for kind in kinds.values() for operation in kind.lists}
        self._at_item = {operation for outline in outlines.values() for operation in outline.own.values()}
        self._gets = {plain_shape(o.path): o for o in api.operations if o.method == "GET"}

    def of(self, operation: Operation) -> Role:
        stops = self._stops(operation)
        verb = self._verb(operation, stops)
        makes = self._makes.get(operation)
        own = makes or (stops[-1].kind if verb == "update" else None)
        own_key = _own_key(operation, own) if own else None
        borrowed = self._finder.for_key(makes, operation) if makes and verb == "update" else None
        replaces = operation.method in ("PUT", "PATCH") and verb != "create"
        return Role(
            operation=operation,
            category=category_of(operation),
            verb=verb,
            writes=not is_read(operation),
            stops=stops,
            makes=makes,
            lists=self._lists.get(operation),
            references=(*self._finder.find(operation, own, own_key), *filter(None, [borrowed])),
            own_key=own_key,
            mirror=self._gets.get(plain_shape(operation.path)) if replaces else None,
        )

    def _stops(self, operation: Operation) -> tuple[Stop, ...]:
        stops = []
        for prefix in prefixes(operation.path):
            outline, names = self._outlines.get(shape_of(prefix)), parameter_names(prefix)
            if outline and outline.alias:
                stops.append(Stop(self._kinds[outline.alias[0]], names[-1:], outline.alias[1]))
            elif outline:
                stops.append(Stop(self._kinds[outline], names))
        return tuple(stops)

    def _verb(self, operation: Operation, stops: tuple[Stop, ...]) -> Verb:
        if operation in self._at_item:
            return _VERBS.get(operation.method, "view" if is_read(operation) else "update")
        if operation in self._makes:
            return "create"
        if operation in self._lists:
            return "list"
        if not stops:
            return "other"
        return "view" if is_read(operation) else "act"


def _own_key(operation: Operation, kind: Kind) -> Spot | None:
    schema = body_schema(operation)
    if schema is None or kind.path is None:
        return None
    envelope, inner = unwrapped_schema(schema, kind.noun)
    member = members_of(inner).get(kind.key_members[0])
    return ("body", *envelope, kind.key_members[0]) if member and not member.read_only else None

"""Which values of a request hold the key of another resource."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax.tree import (
    Access,
    Call,
    Each,
    Index,
    Member,
    Name,
    Node,
    Quantifier,
    children,
)
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.model.graph.nodes import EVERY, Reference, ResourceKind
from apophis_cli.naming import ID_WORDS, KEY_WORDS, Words, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import shape_of
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Pointer

# Names for the part that another resource plays, which do not say what it is.
_PARTS = frozenset(
    {"from", "to", "source", "target", "destination", "owner", "assignee", "author", "sender", "recipient"}
    | {"receiver", "payer", "payee", "buyer", "seller", "manager", "holder", "parent", "reviewer", "lead"}
)
_MAX_DEPTH = 4
_MAX_CANDIDATES = 5


class ReferenceFinder:
    def __init__(self, kinds: Sequence[ResourceKind], operations: Sequence[Operation]) -> None:
        addressable = sorted((kind for kind in kinds if kind.path), key=lambda kind: len(kind.parameters))
        self._creatable = [kind for kind in addressable if kind.creates]
        self._by_shape = {shape_of(kind.path or ""): kind for kind in addressable}
        self._by_noun: dict[Words, ResourceKind] = {}
        self._by_key: dict[Words, ResourceKind] = {}
        for kind in addressable:
            self._by_noun.setdefault(kind.noun, kind)
            for name in (kind.parameters[-1], *kind.key_members[:1]):
                if len(words(name)) > 1 or name.lower() not in KEY_WORDS:
                    self._by_key.setdefault(words(name), kind)
        for kind in addressable:
            if kind.schema and kind.schema.name:
                self._by_noun.setdefault(noun(kind.schema.name), kind)
        self._by_look: dict[str | None, list[ResourceKind]] = defaultdict(list)
        for kind in self._creatable:
            if kind.key_schema and (look := _look(kind.key_schema.non_null)):
                self._by_look[look].append(kind)
        self._linked = _linked_pointers(kinds, operations)

    def find(
        self, operation: Operation, own: ResourceKind | None, own_key: Pointer | None
    ) -> tuple[Reference, ...]:
        """`own` is the kind that the operation creates or updates."""
        told = self._linked.get(operation.name, {}) | self._told_by_formulas(operation)
        found = []
        for pointer, schema, required in _scalars(operation):
            if pointer in told and not (pointer == own_key and told[pointer] is own):
                found.append(Reference(pointer, (told[pointer],), sure=True, required=required))
            elif _could_be_key(schema):
                kinds, sure = self._by_name(pointer, schema, own)
                if kinds and not (pointer == own_key and (kinds[0] is own or not sure)):
                    found.append(Reference(pointer, kinds, sure, required))
        return tuple(found)

    def for_key(self, kind: ResourceKind, operation: Operation) -> Reference | None:
        """The other resource whose key this one borrows, as in PUT /teams/{id}/members/{userId}."""
        name = [part for part in operation.parameters if part.place == "path" and part.name in operation.path]
        last = max(name, key=lambda parameter: operation.path.find("{" + parameter.name + "}"), default=None)
        if last is None:
            return None
        pointer = ("path", last.name)
        told = self._told_by_formulas(operation).get(pointer)
        kinds, sure = (
            ((told,), True) if told and told is not kind else self._by_name(pointer, last.schema, kind)
        )
        borrowed = sure and kinds[0] is not kind and kinds[0].noun != kind.noun
        return Reference(pointer, kinds, sure=True, required=True) if borrowed else None

    def _by_name(
        self, pointer: Pointer, schema: Schema, own: ResourceKind | None
    ) -> tuple[tuple[ResourceKind, ...], bool]:
        names = [str(step) for step in pointer[1:] if step != EVERY]
        name = noun(names[-1]) if names else ()
        if not name or (pointer[-1] != EVERY and name != words(names[-1])):  # `maxColumns` counts them
            return (), False
        if len(name) == 1 and name[0] in KEY_WORDS:  # {"player": {"id": 7}}
            holder = self._ending(noun(names[-2])) if len(names) > 1 else None
            return ((holder,), True) if holder and names[-1] in holder.key_members[:1] else ((), False)
        kind = self._by_key.get(name) or self._keyed(name)
        if kind is None and name[0] == "parent" and name[-1] in ID_WORDS:
            return ((own,), False) if own and own.path else ((), False)
        if kind and _fits(schema, kind):
            return (kind,), True
        return self._guesses(name, schema), False

    def _keyed(self, name: Words) -> ResourceKind | None:
        """The kind in a name such as `fromAccountId` or `productSku`."""
        kind = self._ending(name[:-1])
        keys = {words(member)[-1] for member in kind.key_members[:1] if words(member)} if kind else set()
        return kind if name[-1] in ID_WORDS | keys else None

    def _guesses(self, name: Words, schema: Schema) -> tuple[ResourceKind, ...]:
        named = self._ending(name) or (self._ending(name[:-1]) if name[-1] in KEY_WORDS[:-1] else None)
        if named:
            return (named,) if _fits(schema, named) else ()
        if name[-1] not in ID_WORDS and name[-1] not in _PARTS:
            return tuple(self._by_look.get(_look(schema), ()))[:_MAX_CANDIDATES]
        described = set(map(noun, str(schema.keywords.get("description", "")).split()))
        fitting = [kind for kind in self._creatable if _fits(schema, kind)]
        return tuple(sorted(fitting, key=lambda kind: kind.noun not in described)[:_MAX_CANDIDATES])

    def _ending(self, name: Words) -> ResourceKind | None:
        return next((self._by_noun[name[i:]] for i in range(len(name)) if name[i:] in self._by_noun), None)

    def _told_by_formulas(self, operation: Operation) -> dict[Pointer, ResourceKind]:
        """`GET /members/{memberId}` in a formula says what `memberId` is."""
        names: dict[str, Pointer] = {name: ("body", name) for name in members_of(body_schema(operation))}
        names |= {p.name: (p.place, p.name) for p in operation.parameters if p.place in ("path", "query")}
        told: dict[Pointer, ResourceKind] = {}
        for clause in (*operation.requires, *operation.ensures):
            for call, bound in _calls(clause.tree, names):
                pieces = call_shape(call).split("{}")
                terms = [part for part in call.url if isinstance(part, Node)]
                for count, term in enumerate(terms[: len(pieces) - 1], 1):
                    kind, pointer = (
                        self._by_shape.get("{}".join(pieces[:count]) + "{}"),
                        _pointer_of(term, bound),
                    )
                    if (
                        kind
                        and pointer
                        and (pointer not in told or len(kind.parameters) < len(told[pointer].parameters))
                    ):
                        told[pointer] = kind
        return told


def _calls(node: Node, names: Mapping[str, Pointer]) -> Iterator[tuple[Call, Mapping[str, Pointer]]]:
    if isinstance(node, Call):
        yield node, names
    if isinstance(node, Quantifier):
        source = _pointer_of(node.source, names)
        names = {name: pointer for name, pointer in names.items() if name not in node.names}
        names |= {name: (*source, EVERY) for name in node.names if source}
    for child in children(node):
        yield from _calls(child, names)


def _pointer_of(node: Node, names: Mapping[str, Pointer]) -> Pointer | None:
    if isinstance(node, Name):
        return names.get(node.name)
    if isinstance(node, Access) and node.call is None:
        place = {"request_body": "body", "query_params": "query", "request_params": "path"}.get(node.accessor)
        return (place,) if place else None
    if isinstance(node, Member | Index | Each) and (owner := _pointer_of(node.owner, names)):
        return (*owner, node.name if isinstance(node, Member) else EVERY)
    return None


def _linked_pointers(
    kinds: Sequence[ResourceKind], operations: Sequence[Operation]
) -> dict[str, dict[Pointer, ResourceKind]]:
    """OpenAPI links that carry a new resource's key into a body or a query."""
    queries = {(o.name, p.name) for o in operations for p in o.parameters if p.place == "query"}
    linked: dict[str, dict[Pointer, ResourceKind]] = defaultdict(dict)
    for kind in kinds:
        keys = tuple(f"/{member}" for member in kind.key_members[:1])
        for link in (k for create in kind.creates for reply in create.replies.values() for k in reply.links):
            values: dict[Pointer, object] = {
                ("query", name): value
                for name, value in link.parameters.items()
                if (link.operation, name) in queries
            }
            values |= {("body", n): v for n, v in link.body.items()} if isinstance(link.body, dict) else {}
            for pointer, value in values.items():
                if kind.path and "$response.body#" in str(value) and str(value).rstrip("}").endswith(keys):
                    linked[link.operation][pointer] = kind
    return linked


def _scalars(operation: Operation) -> Iterator[tuple[Pointer, Schema, bool]]:
    for parameter in operation.parameters:
        if parameter.place == "query":
            yield from _scalars_in(parameter.schema, ("query", parameter.name), parameter.required)
    if schema := body_schema(operation):
        yield from _scalars_in(schema, ("body",), True)


def _scalars_in(schema: Schema, pointer: Pointer, required: bool) -> Iterator[tuple[Pointer, Schema, bool]]:
    non_null = schema.non_null
    members = members_of(non_null)
    if schema.read_only or len(pointer) > _MAX_DEPTH + 1:
        return
    if non_null.items is not None:
        yield from _scalars_in(non_null.items, (*pointer, EVERY), required)
    elif not members:
        yield pointer, non_null, required
    for name, member in members.items():
        yield from _scalars_in(member, (*pointer, name), required and name in non_null.required)


def _could_be_key(schema: Schema) -> bool:
    plain = "enum" not in schema.keywords and schema.keywords.get("format") not in (
        "date",
        "date-time",
        "binary",
    )
    return plain and (not schema.types or bool(schema.types & {"string", "integer"}))


def _look(schema: Schema) -> str | None:
    """What a member may share with a key, besides a name."""
    keywords = schema.keywords
    return "uuid" if keywords.get("format") == "uuid" else keywords.get("pattern") or keywords.get("x-regex")


def _fits(schema: Schema, kind: ResourceKind) -> bool:
    key = kind.key_schema.non_null if kind.key_schema else None
    if key is None or not key.types or not schema.types:
        return True
    formats = {schema.keywords.get("format"), key.keywords.get("format")} - {None, "int32", "int64"}
    member = members_of(kind.schema).get("".join(kind.key_members[:1]))
    types = key.types | (member.non_null.types if member else frozenset())
    return bool(types & schema.types - {"null"}) and len(formats) < 2

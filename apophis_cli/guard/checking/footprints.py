"""What a write may change, by the resource graph, and whether that includes what a read shows.

Where the graph cannot tell, a write is taken to change the read: that costs a check, never a false alarm.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.operators import ARITHMETIC
from apophis_cli.formula.syntax import tree
from apophis_cli.guard.checking.kind_links import KindLinks, member_name
from apophis_cli.guard.checking.resource_keys import ResourceKey, normalised, resources_on_path
from apophis_cli.heuristics.amounts import CAPACITIES, HOLDINGS, MONEY
from apophis_cli.heuristics.keys import MEASURES
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.spec.api import Api
from apophis_cli.spec.routes import Router
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json, Pointer, is_number, leaves
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Exchange, Request, Response

_MOST_VALUES = 500  # a request with more may name any resource

# The normalised values that a call has sent or been shown, by the name of their member.
SeenValues: TypeAlias = Mapping[str, Collection[str]]


@dataclass(frozen=True)
class ReadExtent:
    """The resources that one GET shows."""

    path: tuple[ResourceKey, ...]
    listed_kind: str | None
    row_keys: frozenset[str]  # of a list that is under no resource
    is_missing: bool  # it answered 404
    is_after_call: bool

    @property
    def kinds(self) -> set[str]:
        kinds = {resource.kind for resource in self.path}
        return kinds | {self.listed_kind} if self.listed_kind else kinds


@dataclass(eq=False)
class Footprint:
    """What one write may change. With no `model`, that is everything."""

    model: FootprintModel | None = None
    path: tuple[ResourceKey, ...] = ()
    created_kind: str | None = None
    identity: tuple[
        ResourceKey, ...
    ] = ()  # what else marks its resource: a chosen key, or what it belongs to
    named: frozenset[ResourceKey] = frozenset()  # other resources that it is known to involve
    possible_keys: frozenset[str] = frozenset()  # the other values of the request, of no known kind
    linked_kinds: frozenset[str] = frozenset()  # it may change any resource of these
    created_keys: frozenset[str] | None = None  # once its answer has shown them

    def may_create(self, resource: ResourceKey) -> bool:
        if self.created_kind != resource.kind:
            return False
        keys = self.created_keys
        return keys is None or any(resource.may_be(ResourceKey(resource.kind, key)) for key in keys)

    def touches(self, model: FootprintModel, read: ReadExtent | None, seen: SeenValues) -> bool:
        """`seen` is of the call that made the read."""
        if read is None or self.model is not model:
            return True
        if not self.linked_kinds.isdisjoint(read.kinds) or self._names(read):
            return True
        if _are_apart(self.path, read.path):
            return False
        parents = self.path if self.created_kind else self.path[:-1]
        if _are_apart(self.identity, read.path) and all(
            parent.kind != read.listed_kind for parent in parents
        ):
            return False
        path_kinds = {resource.kind for resource in self.path}
        if self.created_kind not in path_kinds and any(one.kind == self.created_kind for one in read.path):
            # Only what was missing before the call can have been created in time for it.
            return read.is_missing and not read.is_after_call and any(map(self.may_create, read.path))
        if not read.kinds.isdisjoint({*path_kinds, self.created_kind}):
            return True
        return bool(self.path) and self._may_cascade(model.links, read, seen)

    def _names(self, read: ReadExtent) -> bool:
        """Whether the write involves a resource of the read, other than by its own path."""
        if not self.possible_keys.isdisjoint(read.row_keys):
            return True
        if any(named.kind == read.listed_kind for named in self.named):
            return True
        return any(
            resource.key in self.possible_keys or any(map(resource.may_be, self.named))
            for resource in read.path
            if resource not in self.path
        )

    def _may_cascade(self, links: KindLinks, read: ReadExtent, seen: SeenValues) -> bool:
        """Whether what the read shows may refer to the write's resource, and so change or go with it."""
        subject = self.path[-1]
        for link in (link for kind in read.kinds for link in links.of(kind)):
            if subject.kind in links.reachable([link.target]):
                return True
            if link.target != subject.kind:
                continue
            if link.member is None or subject.alias or (read.is_missing and link.member not in seen):
                return True  # nothing shows what it refers to
            if subject.key in seen.get(link.member, ()):
                return True
        return False


class FootprintModel:
    """Works out footprints and the extents of reads for one document."""

    def __init__(self, api: Api) -> None:
        self.graph = derive_graph(api)
        self.links = KindLinks(self.graph)
        self._router = Router(api.operations)
        self._quantities = {op.name: set(_quantities(op)) for op in self.graph.operations.values()}
        self._promised = {op.name: set(self._promised_kinds(op)) for op in self.graph.operations.values()}

    def of_write(
        self, call: Call, previous: Iterable[str] = (), reads: Mapping[str, Exchange] = {}
    ) -> Footprint:
        """`reads` were made before the call. Its contract expects it to change the `previous` ones."""
        op = self.graph.model_of(call.operation)
        path, values = resources_on_path(op, call.inputs), _values_of(call)
        extents = filter(None, (self.of_read(target, None) for target in previous))
        expected = {resource for extent in extents for resource in extent.path if resource not in path}
        is_visible = op.makes is not None and bool(op.makes.read or op.makes.lists)
        if values is None or not (path or is_visible or expected):
            return Footprint()
        referred, others = _split_references(op, values)
        stored, unknown_kinds = self._stored_links(op, call, reads)
        named = referred | stored | expected
        unknown_kinds |= self._promised[op.name] - {one.kind for one in (*path, *named)} - _own_kinds(op)
        unknown_kinds -= {resource.kind for resource in expected}
        unknown_kinds |= {one.kinds[0].name for one in op.references if one.member}  # not named by their keys
        onward = self.links.reachable({one.kind for one in named} | unknown_kinds, {one.kind for one in path})
        return Footprint(
            model=self,
            path=path,
            created_kind=op.makes.name if op.makes else None,
            identity=(*referred, *stored, *_chosen_key(op, call)),
            named=frozenset(named),
            possible_keys=frozenset(_possible_keys(others, self._quantities[op.name])),
            linked_kinds=frozenset(unknown_kinds | onward),
        )

    def keys_created(self, call: Call, response: Response) -> frozenset[str] | None:
        """None where the answer does not tell."""
        kind = self.graph.model_of(call.operation).makes
        if kind is None or 400 <= response.status < 500:
            return frozenset()
        keys = _values_named(response.json, kind.key_members[:1])
        keys |= _keys_in(response.headers.get("location"))
        return frozenset(keys) if keys and response.ok else None

    def of_read(
        self, target: str, response: Response | None, is_after_call: bool = False
    ) -> ReadExtent | None:
        """None for a read that is about no resource, such as /stats."""
        found = self._router.match("GET", target)
        op = self.graph.model_of(found[0]) if found else None
        if op is None or not (op.levels or op.lists):
            return None
        path = resources_on_path(op, decode(op.operation, Request("GET", target)))
        row_keys: frozenset[str] = frozenset()
        if response and op.lists and not path:
            row_keys = frozenset(_values_named(response.json, op.lists.key_members or ("id",)))
        is_missing = response is not None and not response.ok
        return ReadExtent(path, op.lists.name if op.lists else None, row_keys, is_missing, is_after_call)

    def values_seen(self, call: Call, responses: Iterable[Response]) -> SeenValues:
        """In the members that link resources."""
        seen: dict[str, set[str]] = {}
        shown = [response.json for response in responses if response.ok]
        for pointer, value in (*(_values_of(call) or ()), *leaves(shown)):
            for name in self.links.members.intersection(pointer):
                seen.setdefault(name, set()).add(normalised(value))
        return seen

    def _stored_links(
        self, op: OperationModel, call: Call, reads: Mapping[str, Exchange]
    ) -> tuple[set[ResourceKey], set[str]]:
        """What the resources on the path refer to: the keys that a read showed, and the kinds of the rest."""
        on_path, known, unknown_kinds = {level.kind.name for level in op.levels}, set(), set()
        for level in op.levels:
            links, shown = self.links.of(level.kind.name, on_path), None
            if links and reads and level.kind.path and level.alias is None:
                read = reads.get(level.kind.target(None, level.address(call.inputs)))
                shown = unwrapped(read.response.json, level.kind.noun) if read and read.response else None
            own_key = dict.fromkeys(level.kind.key_members[:1], level.address(call.inputs)[-1])
            shown = (shown if isinstance(shown, dict) else {}) | (own_key if level.alias is None else {})
            for link in links:
                if link.member is not None and link.member in shown:
                    known |= {ResourceKey(link.target, key) for key in _keys_in(shown[link.member])}
                else:
                    unknown_kinds.add(link.target)
        return known, unknown_kinds

    def _promised_kinds(self, op: OperationModel) -> Iterator[str]:
        """The kinds that the postconditions read, and so may expect to change."""
        for node in _nodes(op):
            read = self._router.by_shape("GET", call_shape(node)) if isinstance(node, tree.Call) else None
            model = self.graph.model_of(read) if read else None
            if model and (kind := model.subject or model.lists):
                yield kind.name


def _are_apart(ours: Iterable[ResourceKey], theirs: Collection[ResourceKey]) -> bool:
    return any(one.is_other_than(other) for one in ours for other in theirs)


def _nodes(op: OperationModel) -> Iterator[tree.Node]:
    for clause in op.operation.ensures:
        yield from tree.walk(clause.tree)


def _quantities(op: OperationModel) -> Iterator[str]:
    """The members that the contract calculates with, and the plain ones that an update stores."""
    if op.verb == "update" and op.subject:
        yield from members_of(op.subject.schema).keys() - set(map(member_name, op.references))
    for node in _nodes(op):
        if isinstance(node, tree.Binary) and node.operator in ARITHMETIC:
            for term in (node.left, node.right):
                if isinstance(term, tree.Name | tree.Member):
                    yield term.name


def _own_kinds(op: OperationModel) -> set[str]:
    return {op.makes.name} if op.makes else set()


def _values_of(call: Call) -> list[tuple[Pointer, Json]] | None:
    """Those of the path, the query and the body. None where they are not all known."""
    inputs = call.inputs
    if isinstance(inputs.body, Unknown):
        return None
    parts = {"path": inputs.path, "query": inputs.query, "body": inputs.body}
    values = list(islice(leaves(parts), _MOST_VALUES + 1))
    return values if len(values) <= _MOST_VALUES else None


def _name_at(pointer: Pointer) -> str:
    return next((step for step in reversed(pointer) if isinstance(step, str)), "")


def _split_references(
    op: OperationModel, values: list[tuple[Pointer, Json]]
) -> tuple[set[ResourceKey], list[tuple[str, Json]]]:
    """The resources that the request surely names, and its other values by name."""
    sure = {(one.pointer[0], member_name(one)): one for one in op.references if one.sure and not one.member}
    borrowed = {level.parameters[-1] for level in op.levels[1:] if not _has_own_keys(level.kind)}
    referred, others = set(), []
    for pointer, value in values:
        place, name = pointer[0], _name_at(pointer)
        if (reference := sure.get((place, name))) and value is not None:
            referred.add(ResourceKey(reference.kinds[0].name, normalised(value)))
        elif place != "path" or name in borrowed:
            others.append((name, value))
    return referred, others


def _has_own_keys(kind: ResourceKind) -> bool:
    """False for the last of /users/{id}/following/{other}, whose key is likely another resource's."""
    is_shown = kind.read is not None and bool(members_of(kind.schema))
    return is_shown or any(not create.path.endswith("}") for create in kind.creates)


def _chosen_key(op: OperationModel, call: Call) -> list[ResourceKey]:
    key = call.inputs.at(op.own_key) if op.own_key and op.verb == "create" else None
    return [ResourceKey(op.makes.name, normalised(key))] if op.makes and isinstance(key, str | int) else []


def _possible_keys(values: list[tuple[str, Json]], quantities: Collection[str]) -> Iterator[str]:
    for name, value in values:
        is_amount = name in quantities or any(
            one.ends(name) for one in (MONEY, HOLDINGS, CAPACITIES, MEASURES)
        )
        if isinstance(value, str) or (is_number(value) and not is_amount):
            yield normalised(value)


def _keys_in(value: Json) -> set[str]:
    return {normalised(leaf) for _, leaf in leaves(value) if leaf is not None}


def _values_named(value: Json, members: Collection[str]) -> set[str]:
    return {normalised(leaf) for pointer, leaf in leaves(value) if any(step in members for step in pointer)}

"""What a write may change, by the resource graph, and whether that includes what a read shows.

Where the graph cannot tell, a write is taken to change the read: that costs a check, never a false alarm.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.operators import ARITHMETIC
from apophis_cli.formula.syntax import tree
from apophis_cli.heuristics.amounts import HOLDINGS, MONEY
from apophis_cli.heuristics.headers import SELF_KEYS
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import Router
from apophis_cli.values import Json, is_number, leaves, value_at
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request, Response

_UUID = re.compile(r"[0-9a-f]{32}")
_MOST_VALUES = 500  # a request with more may name any resource


class ResourceKey(NamedTuple):
    """One resource on a path."""

    kind: str
    alias: str | None  # the member by which it is addressed, if that is not its key
    key: str  # normalised

    def is_other_than(self, other: ResourceKey) -> bool:
        """Whether the two are surely different resources of one kind. An id and a slug may be one."""
        if (self.kind, self.alias) != (other.kind, other.alias) or self.key == other.key:
            return False
        return _form(self.key) == _form(other.key) and SELF_KEYS.among((self.key, other.key)) is None


@dataclass(frozen=True)
class ReadExtent:
    """The resources that one GET shows."""

    path: tuple[ResourceKey, ...]
    listed_kind: str | None
    row_keys: frozenset[str]  # the values in a list that is under no resource
    is_missing: bool  # it answered 404

    @property
    def kinds(self) -> set[str]:
        kinds = {resource.kind for resource in self.path}
        return kinds | {self.listed_kind} if self.listed_kind else kinds


@dataclass(frozen=True, eq=False)
class Footprint:
    """What one write may change. With no `model`, that is everything."""

    model: FootprintModel | None = None
    path: tuple[ResourceKey, ...] = ()
    owners: tuple[ResourceKey, ...] = ()  # what the resource that it creates refers to
    created_kind: str | None = None
    named_keys: frozenset[str] = frozenset()  # the values of the request that may be keys
    named_kinds: frozenset[str] = frozenset()  # the kinds that its references name
    linked_kinds: frozenset[str] = frozenset()  # it may change any resource of these
    dependent_kinds: frozenset[str] = frozenset()  # resources of these may refer to what it changes

    def touches(self, model: FootprintModel, read: ReadExtent | None) -> bool:
        if read is None or self.model is not model:
            return True
        if not self.linked_kinds.isdisjoint(read.kinds) or self._names(read):
            return True
        if any(ours.is_other_than(theirs) for ours in (*self.path, *self.owners) for theirs in read.path):
            return False
        path_kinds = {resource.kind for resource in self.path}
        if self.created_kind not in path_kinds and any(one.kind == self.created_kind for one in read.path):
            return read.is_missing  # else it existed already
        return not read.kinds.isdisjoint({*path_kinds, self.created_kind, *self.dependent_kinds})

    def _names(self, read: ReadExtent) -> bool:
        """Whether the request names a resource of the read, other than by its own path."""
        if read.listed_kind in self.named_kinds or not self.named_keys.isdisjoint(read.row_keys):
            return True
        for resource in read.path:
            if resource not in self.path and (resource.key in self.named_keys or self._shares_key(resource)):
                return True
        return any(one.kind in self.named_kinds and (one.alias or one.key in SELF_KEYS) for one in read.path)

    def _shares_key(self, resource: ResourceKey) -> bool:
        """As /profiles/7 does with /users/7."""
        return bool(self.path) and self.path[0].key == resource.key and self.path[0].kind != resource.kind


class FootprintModel:
    """Works out footprints and the extents of reads for one document."""

    def __init__(self, api: Api) -> None:
        self.graph = derive_graph(api)
        self._router = Router(api.operations)
        self._refers_to = {name: self._references_of(name) for name in self.graph.kinds}
        self._by_operation: dict[Operation, _OperationFacts] = {}

    def of_write(self, call: Call, previous_targets: Iterable[str]) -> Footprint:
        """`previous_targets` were read for `previous(...)`, so the call is expected to change them."""
        op = self.graph.model_of(call.operation)
        facts = self._by_operation.get(call.operation) or self._facts(op)
        path = _resource_keys(op, call.inputs)
        keys = _possible_keys(call, facts.quantities)
        extents = filter(None, (self.of_read(target, None) for target in previous_targets))
        expected = {resource for extent in extents for resource in extent.path if resource not in path}
        if keys is None or not (facts.has_resource or expected):
            return Footprint()
        expected_kinds = {resource.kind for resource in expected}
        return Footprint(
            model=self,
            path=path,
            owners=_owners(op, call),
            created_kind=op.makes.name if op.makes else None,
            named_keys=keys | {resource.key for resource in expected},
            named_kinds=facts.named_kinds | expected_kinds,
            linked_kinds=facts.linked_kinds - expected_kinds,
            dependent_kinds=facts.dependent_kinds,
        )

    def of_read(self, target: str, response: Response | None) -> ReadExtent | None:
        """None for a read that is about no resource, such as /stats."""
        found = self._router.match("GET", target)
        op = self.graph.model_of(found[0]) if found else None
        if found is None or op is None or not (op.levels or op.lists):
            return None
        path = _resource_keys(op, decode(found[0], Request("GET", target)))
        row_keys: frozenset[str] = frozenset()
        if response and op.lists and not path:
            members = op.lists.key_members or ("id",)
            values = leaves(response.json)
            row_keys = frozenset(_normalised(value) for at, value in values if at and at[-1] in members)
        is_missing = response is not None and not response.ok
        return ReadExtent(path, op.lists.name if op.lists else None, row_keys, is_missing)

    def _references_of(self, name: str) -> set[str]:
        """The kinds whose keys a resource of this kind may hold, apart from its parent's."""
        kind, found = self.graph.kinds[name], set[str]()
        for op in self.graph.operations_of(kind):
            if op.verb in ("create", "update"):
                for reference in op.references:
                    found |= {one.name for one in reference.kinds if reference.sure or one is not kind}
        return found

    def _reachable(self, starts: Iterable[str], on_path: Collection[str]) -> set[str]:
        """The kinds that references lead to, and the parents that the path does not name."""
        found, waiting = set[str](), list(starts)
        while waiting:
            name = waiting.pop()
            if name not in self.graph.kinds:  # a lookup table
                continue
            parent = self.graph.kinds[name].parent
            onward = self._refers_to[name] | ({parent} if parent and parent not in on_path else set())
            waiting += onward - found
            found |= onward
        return found

    def _facts(self, op: OperationModel) -> _OperationFacts:
        on_path = {level.kind.name for level in op.levels}
        named = {kind.name for reference in op.references for kind in reference.kinds}
        own = on_path | {op.makes.name} if op.makes else on_path
        linked = self._reachable(on_path | named, on_path) | (set(self._promised_kinds(op)) - own - named)
        # The request names these by another member than the key that a read has.
        linked |= {reference.kinds[0].name for reference in op.references if reference.member}
        changed = set() if op.verb == "create" else on_path
        dependent = {name for name in self.graph.kinds if not changed.isdisjoint(self._reachable([name], ()))}
        is_visible = op.makes is not None and bool(op.makes.read or op.makes.lists)
        facts = self._by_operation[op.operation] = _OperationFacts(
            has_resource=bool(on_path) or is_visible,
            quantities=frozenset(_quantities(op)),
            named_kinds=frozenset(named),
            linked_kinds=frozenset(linked),
            dependent_kinds=frozenset(dependent),
        )
        return facts

    def _promised_kinds(self, op: OperationModel) -> Iterator[str]:
        """The kinds that the postconditions read, and so may expect to change."""
        for node in _nodes(op):
            read = self._router.by_shape("GET", call_shape(node)) if isinstance(node, tree.Call) else None
            model = self.graph.model_of(read) if read else None
            if model and (kind := model.subject or model.lists):
                yield kind.name


@dataclass(frozen=True)
class _OperationFacts:
    has_resource: bool
    quantities: frozenset[str]  # the members that the contract calculates with
    named_kinds: frozenset[str]
    linked_kinds: frozenset[str]
    dependent_kinds: frozenset[str]


def _nodes(op: OperationModel) -> Iterator[tree.Node]:
    for clause in op.operation.ensures:
        yield from tree.walk(clause.tree)


def _quantities(op: OperationModel) -> Iterator[str]:
    for node in _nodes(op):
        if isinstance(node, tree.Binary) and node.operator in ARITHMETIC:
            for term in (node.left, node.right):
                if isinstance(term, tree.Name | tree.Member):
                    yield term.name


def _resource_keys(op: OperationModel, inputs: Inputs) -> tuple[ResourceKey, ...]:
    return tuple(
        ResourceKey(level.kind.name, level.alias or None, _normalised(level.address(inputs)[-1]))
        for level in op.levels
    )


def _owners(op: OperationModel, call: Call) -> tuple[ResourceKey, ...]:
    if op.verb != "create":
        return ()
    owners = []
    for reference in op.references:
        value = value_at(call.inputs.body, reference.pointer[1:]) if reference.pointer[0] == "body" else None
        if reference.sure and reference.member is None and isinstance(value, str | int):
            owners.append(ResourceKey(reference.kinds[0].name, None, _normalised(value)))
    return tuple(owners)


def _possible_keys(call: Call, quantities: Collection[str]) -> frozenset[str] | None:
    """The values of the query and the body, but for amounts. None where they are not all known."""
    if isinstance(call.inputs.body, Unknown):
        return None
    values = list(islice(leaves([call.inputs.query, call.inputs.body]), _MOST_VALUES + 1))
    if len(values) > _MOST_VALUES:
        return None
    keys = set()
    for pointer, value in values:
        name = str(pointer[-1])
        if isinstance(value, str):
            keys |= {_normalised(value), _normalised(value.rpartition("/")[2])}  # a URL ends with a key
        elif is_number(value) and not (name in quantities or MONEY.ends(name) or HOLDINGS.ends(name)):
            keys.add(_normalised(value))
    return frozenset(keys)


def _normalised(key: Json) -> str:
    """One spelling for those that a server may take for the same key."""
    text = str(key)[:200].strip().casefold().replace("-", "").removesuffix(".0")
    return text.lstrip("0") or text[:1]


def _form(key: str) -> str:
    if key.isdecimal():
        return "number"
    return "uuid" if _UUID.fullmatch(key.zfill(32)) and len(key) > 16 else "text"

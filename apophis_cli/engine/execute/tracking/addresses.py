"""Where a call's resources are, or may be: by its request, and by what its answer says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple
from urllib.parse import unquote

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.errors import EncodingError
from apophis_cli.heuristics.keys import IDS, KEYS
from apophis_cli.model.envelopes import envelope_of
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Collection, is_key, primary_collection
from apophis_cli.model.state import Resource
from apophis_cli.naming import words
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.values import Json, Pointer, leaves, value_at
from apophis_cli.wire.codec.encode import fill_path
from apophis_cli.wire.messages import Response

_DEEPEST_KEY = 3  # members down in an answer
_LONGEST_PREFIX = 6  # segments that a proxy may put before a path
_LONGEST_NUMBER = 100  # digits


class Candidate(NamedTuple):
    """An address at which a new resource may be."""

    address: tuple[Json, ...]
    source: Pointer = ()  # where the answer has the key; empty where the client chose it
    sure: bool = False  # the key came from where the document puts it


def parent_for(prepared: Prepared, kind: ResourceKind) -> Resource | None:
    """The resource of the run's under which the call would create one of `kind`."""
    for resource in prepared.named_resources:
        for other in resource.ancestry():
            if other.kind.name == kind.parent and other.owner.scope == prepared.step.actor.scope:
                return other
    return None


def outer_address(prepared: Prepared, kind: ResourceKind) -> tuple[Json, ...]:
    """The parts of an address that come before the key, as far as the request shows them."""
    outer = prepared.outer_address(kind)
    parent = parent_for(prepared, kind)
    if parent and len(outer) < len(parent.address) < len(kind.parameters):
        return parent.address
    return outer


def address_with(
    prepared: Prepared, kind: ResourceKind, key: Json, members: Mapping[str, Json]
) -> tuple[Json, ...]:
    """The address of a key. The other parts of a composite key come from `members`."""
    outer = outer_address(prepared, kind)
    return (*outer, *(members.get(name) for name in kind.address_members[len(outer) : -1]), key)


def chosen_address(prepared: Prepared, kind: ResourceKind) -> tuple[Json, ...] | None:
    """The address of what the call creates, where the client chooses it."""
    op = prepared.op
    if op.names_its_key:
        return op.levels[-1].address(prepared.inputs)
    key = prepared.inputs.at(op.own_key) if op.own_key else None
    if not is_key(key):
        return None
    return address_with(prepared, kind, key, sent_members(prepared.call, kind.noun, {}))


def collection_for(prepared: Prepared, kind: ResourceKind) -> Collection | None:
    """The list to which the call would add a resource of `kind`."""
    holders = (other for resource in prepared.named_resources for other in resource.ancestry())
    return primary_collection(prepared.client.run.graph, kind, holders, list_path(prepared, kind))


def list_path(prepared: Prepared, kind: ResourceKind) -> str | None:
    """The path of the kind's own list, where that lies under resources which the call's path names."""
    path = kind.lists[0].path if kind.lists else ""
    count, own = len(parameter_names(path)), prepared.op.operation.path
    if not count or not shape_of(own).startswith(shape_of(path).rpartition("{}")[0] + "{}"):
        return None
    try:
        return fill_path(path, [prepared.inputs.path.get(name) for name in parameter_names(own)[:count]])
    except EncodingError:
        return None


def located(prepared: Prepared, url: Json) -> tuple[ResourceKind, tuple[Json, ...]] | None:
    """The kind and the address of the resource that a URL from the server names."""
    if not isinstance(url, str) or "/" not in url:
        return None
    run = prepared.client.run
    # A server behind a proxy names another host, or another prefix, for the same path.
    segments = url.partition("?")[0].split("/")
    tails = ("/" + "/".join(segments[start:]) for start in range(1, _LONGEST_PREFIX + 1))
    for path in filter(None, (run.gateway.client.target_of(url, prepared.request.base_path), *tails)):
        match = run.router.match("GET", path) or run.router.match("DELETE", path)
        if match is None:
            continue
        op, names = run.graph.model_of(match[0]), parameter_names(match[0].path)
        if names and op.verb in ("read", "delete") and op.levels[-1].alias is None:
            *outer, key = (unquote(match[1][name]) for name in names)
            return op.levels[-1].kind, (*outer, _typed(op.levels[-1].kind, key))
    return None


def candidates(prepared: Prepared, kind: ResourceKind, response: Response) -> Iterator[Candidate]:
    """The addresses that an answer may be naming, the likeliest first. A read of each decides."""
    envelope = envelope_of(response.json, kind.noun)
    answered = answered_members(kind, response)
    sent = sent_members(prepared.call, kind.noun, answered)

    def at(key: Json, source: Pointer, sure: bool = False) -> Candidate:
        return Candidate(address_with(prepared, kind, key, sent | answered), source, sure)

    found = located(prepared, response.headers.get("location"))
    if found and found[0] is kind:
        chosen, outer = chosen_address(prepared, kind), outer_address(prepared, kind)
        source = () if chosen and str(chosen[-1]) == str(found[1][-1]) else ("location",)
        yield Candidate((*outer, *found[1][len(outer) :]), source, sure=True)
    for index, name in enumerate(kind.key_members):
        if is_key(answered.get(name)) and answered[name] != sent.get(name):
            yield at(answered[name], ("body", *envelope, name), sure=index == 0)
        elif is_key(sent.get(name)):
            yield at(sent[name], (), sure=index == 0)
    in_body = [(pointer, key) for pointer, key in leaves(response.json) if len(pointer) <= _DEEPEST_KEY]
    for pointer, key in sorted(in_body, key=lambda leaf: (_rank(kind, leaf[0]), len(leaf[0]))):
        if (found := located(prepared, key)) and found[0] is kind:
            yield Candidate(found[1])
        if is_key(key):
            yield at(key, ("body", *pointer))
    yield from (at(value, ()) for value in sent.values() if is_key(value))


def answered_members(kind: ResourceKind, response: Response) -> dict[str, Json]:
    """The answer's body without its envelope."""
    answered = value_at(response.json, envelope_of(response.json, kind.noun))
    return answered if isinstance(answered, dict) else {}


def _typed(kind: ResourceKind, key: str) -> Json:
    is_numeric = kind.key_schema is not None and kind.key_schema.non_null.types == {"integer"}
    return int(key) if is_numeric and key.isdecimal() and len(key) < _LONGEST_NUMBER else key


def _rank(kind: ResourceKind, pointer: Pointer) -> int:
    """Lowest for the member whose name is likeliest to be that of the kind's key."""
    if not pointer:
        return 0
    name = words(str(pointer[-1]))
    last = "".join(name[-1:])
    if last in IDS:
        return 1 if name[:-1] == kind.noun else 2
    return 3 if last in KEYS else 4

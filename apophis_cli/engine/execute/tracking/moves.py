"""Follows a resource whose address a write has changed, as a rename does where the name is the key."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking import addresses
from apophis_cli.engine.undo.written_texts import Texts, carries
from apophis_cli.model.snapshot import primary_collection, read_address
from apophis_cli.model.state import Resource
from apophis_cli.values import Json
from apophis_cli.wire.messages import Response

_MOST_CANDIDATES = 10


def new_address(prepared: Prepared, resource: Resource, response: Response) -> tuple[Json, ...] | None:
    """Where a resource that no longer answers at its address is now, if anywhere."""
    client, kind, inventory = prepared.client, resource.kind, prepared.client.run.inventory
    texts = Texts([prepared.inputs.body, prepared.inputs.query, resource.members])
    seen = {repr(resource.address)}
    for address, row in islice(_candidates(prepared, resource, response), _MOST_CANDIDATES):
        known = inventory.find(kind, address, resource.owner.scope)
        is_taken = known is not resource and known in inventory.entries
        if repr(address) in seen or is_taken or inventory.census.is_older(kind, address, resource.owner):
            continue
        seen.add(repr(address))
        members = row or read_address(kind, address, client.reads(resource.owner).get).members
        if members and carries(kind, members, texts):
            return address
    return None


def _candidates(
    prepared: Prepared, resource: Resource, response: Response
) -> Iterator[tuple[tuple[Json, ...], Json]]:
    """Addresses, the likeliest first, each with its row where that came from the list."""
    kind, client = resource.kind, prepared.client
    census = client.run.inventory.census
    offered = list(addresses.candidates(prepared, kind, response))
    yield from ((one.address, None) for one in offered if one.sure)
    for other in prepared.referred:
        if other.kind.name == kind.parent and len(other.address) == len(resource.address) - 1:
            yield (*other.address, resource.key), None
    collection = primary_collection(client.run.graph, kind, resource.ancestry(), resource.list_path)
    listing = client.read_listing(collection, resource.owner, every_page=True) if collection else None
    if listing is None:
        yield from ((one.address, None) for one in offered if not one.sure)
        return
    for row in reversed(listing.rows):
        tail = listing.collection.address_of(row, resource.key_member)
        if tail is None or census.is_older(kind, tail, resource.owner):
            continue
        if client.run.inventory.find(kind, tail, resource.owner.scope) is None:
            yield (*resource.address[: -len(tail)], *tail), row

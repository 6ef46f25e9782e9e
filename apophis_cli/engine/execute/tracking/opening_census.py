"""Takes the opening census: reads each list before the first write that could add to it."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.engine.context import RunContext
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking.addresses import collection_for
from apophis_cli.engine.execute.tracking.extra_rows import kinds_near
from apophis_cli.engine.undo.census import PriorList
from apophis_cli.engine.undo.pending import MOST_PAGES
from apophis_cli.engine.undo.written_texts import carries
from apophis_cli.heuristics.lifecycle import HISTORIES
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.snapshot import Collection, Listing, collections_of, primary_collection
from apophis_cli.model.state import Actor, Resource
from apophis_cli.naming import literal_segments
from apophis_cli.values import Json

MAY_BE_FILTERED = "a filter with a default may hide rows"
_LOOKS_FOR_A_NEW_ROW = 5


def take_baselines(prepared: Prepared) -> None:
    """Reads the top-level lists before an actor's first write, and any under somebody else's parent."""
    client, actor = prepared.client, prepared.reader
    census, turn = client.run.inventory.census, client.run.gateway.turn
    while census.is_being_taken:  # by another worker
        turn.wait()
    collections = [] if actor in census.actors or actor.headers else list(_top_level_collections(client.run))
    if not any(resource for _, resource in prepared.addressed[: _levels_above(prepared.op)]):
        kinds = filter(None, (prepared.op.makes, *kinds_near(prepared)))
        nested = filter(None, (collection_for(prepared, kind) for kind in kinds))
        collections += [one for one in nested if not _is_under_ours(prepared, one)]
    missing = [one for one in collections if census.of(one, actor) is None]
    census.actors.add(actor)
    if not missing:
        return
    census.is_being_taken, sent = True, client.run.gateway.client.count
    try:
        for collection in missing:
            listing = client.read_listing(collection, actor, every_page=True)
            if listing is None and (actor.headers or "{" in collection.operation.path):
                continue  # the tenant or the parent is made up
            gap = why_not_whole(client, collection, actor, listing)
            census.baselines[collection.target, actor] = PriorList(
                collection, actor, _older_rows(client, listing), gap
            )
    finally:
        census.requests += client.run.gateway.client.count - sent
        census.is_being_taken = False
        turn.notify_all()


def why_not_whole(
    client: PlanClient, collection: Collection, actor: Actor, listing: Listing | None
) -> str | None:
    """Why a reading of a list may lack some of its rows. None where it has them all."""
    if listing is None:
        exchange = client.reads(actor).get(collection.target)
        if exchange is None or exchange.response is None:
            return "it got no answer"
        return "its answer is no list" if exchange.response.ok else f"it answered {exchange.status}"
    if listing.walked_to_end and not listing.is_whole:
        return MAY_BE_FILTERED
    if not listing.is_whole:
        return f"only its first {len(listing.rows)} rows could be read, in at most {MOST_PAGES} pages"
    return None


def learn_if_listed(client: PlanClient, resource: Resource) -> None:
    """Looks for a new resource in its lists, until each is known to show new rows."""
    inventory = client.run.inventory
    record = inventory.kinds[resource.kind]
    own = primary_collection(client.run.graph, resource.kind, resource.ancestry(), resource.list_path)
    counted = (one.collection for one in inventory.census.of_kind(resource.kind, resource.owner))
    lists = [one for one in (own, *counted) if one and one.operation not in inventory.census.showing_new_rows]
    if not lists or not resource.address or record.looks_in_list >= _LOOKS_FOR_A_NEW_ROW:
        return
    record.looks_in_list += 1
    for collection in lists:
        listing = client.read_listing(collection, resource.owner, every_page=True)
        if listing and listing.has(resource.address, resource.key_member):
            inventory.census.showing_new_rows.add(collection.operation)


def _older_rows(client: PlanClient, listing: Listing | None) -> list[Json]:
    """Without those of the run's own resources that a second actor sees too."""
    if listing is None:
        return []
    inventory, collection = client.run.inventory, listing.collection

    def is_ours(row: Json) -> bool:
        address = collection.address_of(row, inventory.census.key_members.get(collection.kind))
        live = inventory.live_with_key(collection.kind, address[-1]) if address else []
        if live and carries(collection.kind, row, inventory.written):
            return True
        return any(_is_mostly(row, resource.members) for resource in live)

    return [row for row in listing.rows if not is_ours(row)]


def _is_mostly(row: Json, members: dict[str, Json]) -> bool:
    """Whether two in three of the members that both show are equal. Two tenants may use one key."""
    equal = (
        [value == members[name] for name, value in row.items() if name in members]
        if isinstance(row, dict)
        else []
    )
    return len(equal) > 1 and 3 * sum(equal) >= 2 * len(equal)


def _levels_above(op: OperationModel) -> int:
    """How many levels of the path lie above the lists that the operation may add to."""
    return len(op.levels) if op.verb == "create" else len(op.levels) - 1


def _is_under_ours(prepared: Prepared, collection: Collection) -> bool:
    targets = (one.target for resource in prepared.named_resources for one in resource.ancestry())
    return any(target and collection.path.startswith(target.rstrip("/") + "/") for target in targets)


def _top_level_collections(run: RunContext) -> Iterator[Collection]:
    """One list of each kind, and the lists of no kind. Logs, which every write adds to, are left out."""
    for kind in (*run.graph.kinds.values(), *run.graph.lookup_tables):
        is_written = any(create.name in run.selection.usable for create in kind.creates)
        for collection in collections_of(run.graph, kind, ()):
            is_log = not kind.creates and HISTORIES.among(literal_segments(collection.path))
            if is_written or (collection.operation.name in run.selection.usable and not is_log):
                yield collection
                break

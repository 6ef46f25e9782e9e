"""Finds the rows that a call adds besides what it is known to create: clones, imports, stock rows."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking import addresses
from apophis_cli.engine.undo.written_texts import Texts, carries
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Collection, Listing, read_address
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import words
from apophis_cli.spec.routes import shape_of
from apophis_cli.values import Json, leaves
from apophis_cli.wire.messages import Response

# An operation that has added no row in so many successes, or calls, is left to the census.
_WATCHED_SUCCESSES, _WATCHED_CALLS = 2, 8
_QUOTED = 8  # characters
_WIDELY_WATCHED_CALLS, _MOST_LISTS, _SHORT_LIST = 3, 16, 200
_MOST_ANSWERED_ROWS = 200


def kinds_near(prepared: Prepared) -> list[ResourceKind]:
    """The kinds to which a call that is no plain creation, update or deletion is likeliest to add rows."""
    op = prepared.op
    if op.verb not in ("act", "other", "create") or op.is_singleton:
        return []
    if op.makes and op.makes.path and not _holds_rows(prepared.inputs.body):
        return []
    shape = shape_of(op.operation.path)
    kinds = prepared.client.run.graph.kinds.values()
    above = [kind for kind in kinds if shape.startswith(shape_of(kind.collection).rstrip("/"))]
    nearest = sorted((kind for kind in above if kind.path), key=lambda kind: -len(kind.collection))[:1]
    return [kind for kind in dict.fromkeys([op.makes, *nearest]) if kind and kind.path]


class SideEffects:
    """Compares the lists near one write before and after it. They are first read on construction."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self._client = prepared, prepared.client
        self._inventory = prepared.client.run.inventory
        self._record = self._inventory.operations[prepared.op.name]
        self._kinds = kinds_near(prepared)
        self._before = {kind: listing for kind in self._watched() if (listing := self._read(kind))}

    def new_resources(self, response: Response | None, succeeded: bool) -> list[Resource]:
        """The new rows that carry the call's values. Other new rows are noted for the census."""
        if response and 400 <= response.status < 500 and not self._record.adds_rows:
            return []
        if self._before and succeeded:
            self._record.watched_successes += 1
        prepared = self._prepared
        kinds = dict.fromkeys([*self._kinds, *self._before])
        sources = [resource.members for resource in prepared.named_resources]
        texts = Texts([prepared.inputs.body, prepared.inputs.query, *sources] if kinds else [])
        found: list[Resource] = []
        for kind in kinds:
            if kind in self._before:
                found += self._in_list(self._before[kind], texts)
            elif response and succeeded:
                found += self._in_answer(kind, response, texts)
        self._record.adds_rows.update(resource.kind for resource in found)
        return found

    def _watched(self) -> list[ResourceKind]:
        """The kinds whose lists are compared. An action's first success is looked for in any short list."""
        prepared, record = self._prepared, self._record
        known = sorted(record.adds_rows, key=lambda kind: kind.name)
        is_action = prepared.op.verb in ("act", "other") and not (
            prepared.op.is_singleton or prepared.op.makes
        )
        is_tried = record.watched_successes >= _WATCHED_SUCCESSES or record.watched >= _WATCHED_CALLS
        if is_tried or prepared.before.truth is False or not (self._kinds or is_action):
            return known
        record.watched += 1
        others = []
        if is_action and not record.watched_successes and record.watched <= _WIDELY_WATCHED_CALLS:
            baselines = (one for one in self._inventory.census.baselines.values() if one.is_whole)
            short = (one.collection.kind for one in baselines if len(one.rows) <= _SHORT_LIST)
            others = [kind for kind in dict.fromkeys(short) if kind.delete][:_MOST_LISTS]
        return list(dict.fromkeys([*self._kinds, *known, *others]))

    def _read(self, kind: ResourceKind) -> Listing | None:
        collection = addresses.collection_for(self._prepared, kind)
        if collection is None:
            return None
        listing = self._client.read_listing(collection, self._prepared.reader, every_page=True)
        return listing if listing and listing.is_whole else None

    def _in_list(self, before: Listing, texts: Texts) -> Iterator[Resource]:
        collection, kind = before.collection, before.collection.kind
        now = self._read(kind)
        member = self._inventory.census.key_members.get(kind)
        baseline = self._inventory.census.of(collection, self._prepared.reader)
        common = [baseline.texts] if baseline else []
        strangers = []
        for row in now.rows if now else []:
            address = self._address_if_unknown(collection, row)
            if address is None or before.has(address, member):
                continue
            self._inventory.census.showing_new_rows.add(collection.operation)
            is_under_ours = baseline is None and addresses.parent_for(self._prepared, kind) is not None
            if is_under_ours or carries(kind, row, texts, common) or self._derives_from_ours(row):
                yield self._resource(collection, address, row)
            else:
                strangers.append(collection.address_of(row, member) or ())
        if strangers:
            self._record.adds_rows.add(kind)
            self._record.presumed += len(strangers)
        for tail in strangers:
            self._inventory.presumed[kind, tuple(map(str, tail))] = self._prepared.op.name

    def _derives_from_ours(self, row: Json) -> bool:
        """Whether the row refers to a resource that the call names, or quotes it, as "Copy of ..." does."""
        for resource in self._prepared.named_resources:
            texts = distinctive_strings(resource.sent, _QUOTED)
            for pointer, value in leaves(row):
                name = tuple(word for step in pointer for word in words(str(step)))
                is_named = set(resource.kind.noun) <= set(name)
                if is_named and same_key(value, resource.key):
                    return True
                if isinstance(value, str) and any(text in value and text != value for text in texts):
                    return True
        return False

    def _in_answer(self, kind: ResourceKind, response: Response, texts: Texts) -> Iterator[Resource]:
        """Without a list to compare, only rows that the census, or a 201, shows to be new are taken."""
        reader, census = self._prepared.reader, self._inventory.census
        if response.status != 201 and not any(one.is_whole for one in census.of_kind(kind, reader)):
            return
        collection = addresses.collection_for(self._prepared, kind) or Collection(
            kind, self._prepared.op.operation, "", is_primary=False
        )
        rows = rows_of(response.json, kind.noun) or []
        for row in [unwrapped(response.json, kind.noun), *rows[:_MOST_ANSWERED_ROWS]]:
            address = self._address_if_unknown(collection, row)
            if address is None or self._inventory.find(kind, address, reader.scope):
                continue
            members = read_address(kind, address, self._client.reads(reader).get).members
            if members and carries(kind, members, texts):
                yield self._resource(collection, address, members)

    def _address_if_unknown(self, collection: Collection, row: Json) -> tuple[Json, ...] | None:
        kind, reader, inventory = collection.kind, self._prepared.reader, self._inventory
        tail = collection.address_of(row, inventory.census.key_members.get(kind))
        if tail is None or inventory.census.is_older(kind, tail, reader):
            return None
        address = addresses.address_with(self._prepared, kind, tail[-1], row if isinstance(row, dict) else {})
        return None if inventory.find(kind, address, reader.scope) in inventory.entries else address

    def _resource(self, collection: Collection, address: tuple[Json, ...], row: Json) -> Resource:
        prepared, kind = self._prepared, collection.kind
        return Resource(
            kind=kind,
            label=prepared.step.label,
            address=address,
            owner=prepared.reader,
            parent=addresses.parent_for(prepared, kind),
            refers_to=list(prepared.named_resources),
            made_by=prepared.op.name,
            members=row if isinstance(row, dict) else {},
            key_member=collection.key_member(row, self._inventory.census.key_members.get(kind)),
            list_path=addresses.list_path(prepared, kind),
        )


def _holds_rows(body: Json) -> bool:
    """Whether a body is a list, or little more than a list of objects."""
    if isinstance(body, list):
        return True
    rows = rows_of(body)
    return (
        bool(rows)
        and isinstance(body, dict)
        and len(body) <= 2
        and all(isinstance(row, dict) for row in rows or ())
    )

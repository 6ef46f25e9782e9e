"""Sends the requests of one plan, and caches its reads until the next write."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from apophis_cli.check.reads import ReadCache, ServerLayout
from apophis_cli.check.verdict import answer_problems
from apophis_cli.check.world import Received
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.dependency.mock_journal import watch_mock
from apophis_cli.engine.core.options import IN_PROCESS_URL
from apophis_cli.engine.execute.caller_parameters import identified
from apophis_cli.engine.undo.pending import LEAST_PATIENCE, MOST_PAGES
from apophis_cli.engine.undo.request import Undoer
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.paging import paging_of, walk_pages, with_largest_pages
from apophis_cli.model.snapshot import (
    Collection,
    Listing,
    Snapshot,
    read_address,
    read_listing,
    read_resource,
)
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, leaves
from apophis_cli.wire.messages import Exchange, Request

_SLOW_FROM = 5.0  # milliseconds that the fastest read took. Below that, threads cost more than they save
_READS_AT_ONCE = 6
_FAILURES_WITH_PATIENCE = 2  # deletions of a kind that did nothing, after which none is waited for
_MADE_UP_NUMBER, _MADE_UP_TEXT = 987_654_321, "zq7x9vk4"  # keys that are only ever read


class PlanClient:
    def __init__(self, run: RunContext, headers: Mapping[str, str]) -> None:
        """`headers` go on every request, such as the id by which a mock knows the plan's scenario."""
        self.run, self._headers = run, dict(headers)
        self._reads: dict[Actor, ReadCache] = {}
        self._requests: dict[str, tuple[Operation | None, Request]] = {}
        self._walks: dict[tuple[str, Actor], Listing] = {}
        self._last_seen: dict[Operation, tuple[int, int]] = {}
        # Reads that were made for a check and got a wrong answer themselves, by the problem's key.
        # Each is sent again as a step, so that it can become a finding.
        self.unconfirmed_problems: dict[str, tuple[Operation, Request]] = {}

    def tagged(self, request: Request) -> Request:
        """The request with the plan's headers."""
        return replace(request, headers=request.headers | self._headers) if self._headers else request

    def send(
        self, request: Request, actor: Actor, operation: Operation | None = None, *, retry_on_429: bool = True
    ) -> Exchange:
        if operation is None and (match := self.run.router.match(request.method, request.target)):
            operation = match[0]
        return self.run.gateway.send(self.tagged(request), actor, operation, retry_on_429=retry_on_429)

    def reads(self, actor: Actor = USER) -> ReadCache:
        if any(reads.is_outdated for reads in self._reads.values()):  # an `eventually` has waited
            self.invalidate()
        if actor not in self._reads:
            layout = ServerLayout(self.run.router, self.run.options.base_url)
            self._reads[actor] = ReadCache(partial(self.fetch, actor), layout)
        return self._reads[actor]

    def watch_mock(self) -> Received:
        """Starts to note what the mock gets for this plan, for `received(...)`."""
        return watch_mock(self.run.options, self._headers).matching

    def invalidate(self, keep: Callable[[str], bool] | None = None) -> None:
        """Starts new caches, with the answers for the targets that `keep` accepts.

        An old cache keeps its answers, for `previous`, and reads nothing more.
        """
        old, self._reads, self._walks = self._reads, {}, {}
        for actor, reads in old.items():
            reads.close()
            if keep and not reads.is_outdated:
                self.reads(actor).seen.update(
                    (target, one) for target, one in reads.seen.items() if keep(target)
                )

    def prefetch(self, wanted: Iterable[tuple[Actor, str | None]]) -> None:
        """Reads the targets at once, if the server is slow enough for that to pay."""
        gateway, inventory = self.run.gateway, self.run.inventory
        is_in_process = inventory.journal.head["base_url"].startswith(IN_PROCESS_URL)
        if is_in_process or not _SLOW_FROM <= inventory.fastest_read < math.inf:
            return
        missing = [
            (actor, target)
            for actor, target in dict.fromkeys(wanted)
            if target and target not in self.reads(actor).seen
        ]
        if len(missing) < 2:
            return

        def send(actor: Actor, target: str) -> Exchange:
            with gateway.turn:
                operation, request = self._request_of(target)
                return self.send(request, actor, operation)

        gateway.turn.release()
        try:
            with ThreadPoolExecutor(min(len(missing), _READS_AT_ONCE)) as pool:
                exchanges = list(pool.map(send, *zip(*missing, strict=True)))
        finally:
            gateway.turn.acquire()
        for (actor, target), exchange in zip(missing, exchanges, strict=True):
            self.reads(actor).seen[target] = self._noted(actor, target, exchange)

    def pause(self, seconds: float) -> None:
        """Waits, and lets other workers go on meanwhile."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.run.gateway.turn.wait(left)

    def undoer(self, kind: ResourceKind | None = None) -> Undoer:
        """For the deletions of `kind`. It waits for a row to go unless those are known to do nothing."""
        if kind and self.run.inventory.kinds[kind].failed >= _FAILURES_WITH_PATIENCE:
            return Undoer(self.send, self.pause, 0.0)
        return Undoer(self.send, self.pause, max(self.run.options.settle, LEAST_PATIENCE))

    def read_resource(self, resource: Resource, *, afresh: bool = False) -> Snapshot:
        """Reads a resource as its owner, and updates its members. `afresh` passes the cache by."""
        read = partial(self.fetch, resource.owner) if afresh else self.reads(resource.owner).get
        snapshot = read_resource(self.run.graph, resource, read)
        if snapshot.present:
            resource.members, resource.was_seen = snapshot.members, True
        return snapshot

    def read_listing(
        self, collection: Collection, actor: Actor, *, every_page: bool = False
    ) -> Listing | None:
        """The first page of a list, or all of its pages up to a limit. None where the answer is no list."""
        listing = read_listing(collection, self.reads(actor).get)
        if listing is None:
            return None
        if every_page and not listing.is_whole:
            if (collection.target, actor) not in self._walks:
                self._walks[collection.target, actor] = self._walk(listing, actor)
            listing = self._walks[collection.target, actor]
        return replace(
            listing, shows_new_rows=collection.operation in self.run.inventory.census.showing_new_rows
        )

    def is_blank(self, kind: ResourceKind, address: Sequence[Json], actor: Actor = USER) -> bool:
        """Whether a read answers 200 just as it does for a key that nobody has, but for the key itself."""
        made_up = (*address[:-1], _MADE_UP_NUMBER if isinstance(address[-1], int) else _MADE_UP_TEXT)
        shown = []
        for one in (address, made_up):
            snapshot = read_address(kind, one, self.reads(actor).get)
            if not snapshot.present:
                return False
            shown.append([pair for pair in leaves(snapshot.members) if str(one[-1]) != str(pair[1])])
        return shown[0] == shown[1]

    def plain_request(self, operation: Operation, target: str) -> Request:
        """The smallest valid request of an operation to a target."""
        return identified(self.run, self.run.overrides.plain_request(operation, operation.method, target))

    def request_for(self, method: str, target: str) -> tuple[Operation | None, Request]:
        """The smallest valid request to a target, and its operation if the document has one."""
        if match := self.run.router.match(method, target):
            return match[0], identified(self.run, self.run.overrides.plain_request(match[0], method, target))
        return None, Request(method, target, base_path=self.run.api.operations[0].base_path)

    def fetch(self, actor: Actor, target: str) -> Exchange:
        """Reads a target without the cache. A list that is asked for by POST has "POST " before it."""
        operation, request = self._request_of(target)
        return self._noted(actor, target, self.send(request, actor, operation))

    def _request_of(self, target: str) -> tuple[Operation | None, Request]:
        if target not in self._requests:
            method, path = ("GET", target) if target.startswith("/") else target.partition(" ")[::2]
            self._requests[target] = self.request_for(method, path)
        return self._requests[target]

    def _noted(self, actor: Actor, target: str, exchange: Exchange) -> Exchange:
        operation, request = self._request_of(target)
        if exchange.response and exchange.response.ok:
            inventory = self.run.inventory
            inventory.fastest_read = min(inventory.fastest_read, exchange.response.milliseconds)
        if operation and actor == USER and operation.name in self.run.tested:
            self._check_answer(operation, request, exchange)
        return exchange

    def _walk(self, first: Listing, actor: Actor) -> Listing:
        """All pages, as large as the document allows if the server takes that."""
        collection = first.collection
        paging, plain = (
            paging_of(collection.operation),
            self.plain_request(collection.operation, collection.path),
        )

        def send(request: Request) -> Exchange:
            return first.exchange if request == plain else self.send(request, actor, collection.operation)

        for request in (with_largest_pages(paging, plain), plain):
            if pages := walk_pages(
                paging, request, send, subject=collection.kind.noun, most_pages=MOST_PAGES
            ):
                return replace(first, rows=pages.rows, walked_to_end=pages.complete)
        return first

    def _check_answer(self, operation: Operation, request: Request, exchange: Exchange) -> None:
        seen = (exchange.status, hash(exchange.response.body) if exchange.response else 0)
        if self._last_seen.get(operation) != seen:
            self._last_seen[operation] = seen
            for problem in answer_problems(operation, exchange):
                if not problem.weak and self.run.is_new(problem, operation.name):
                    self.unconfirmed_problems.setdefault(problem.key, (operation, request))

"""Sends the requests of one plan, and caches its reads until the next write."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from apophis_cli.check.verdict import answer_problems
from apophis_cli.check.world import ReadCache
from apophis_cli.engine.context import RunContext
from apophis_cli.model.snapshot import Snapshot, read_resource
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.spec.api import Operation
from apophis_cli.wire.messages import Exchange, Request


class PlanClient:
    def __init__(self, run: RunContext, headers: Mapping[str, str]) -> None:
        """`headers` go on every request, such as the id by which a mock knows the plan's scenario."""
        self.run, self._headers = run, dict(headers)
        self._reads: dict[Actor, ReadCache] = {}
        self._requests: dict[str, tuple[Operation | None, Request]] = {}
        self._last_seen: dict[Operation, tuple[int, bytes]] = {}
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
        if actor not in self._reads:
            self._reads[actor] = ReadCache(partial(self.fetch, actor))
        return self._reads[actor]

    def invalidate(self) -> None:
        """Starts new caches. An old one keeps its answers, for `previous`, and reads nothing more."""
        for reads in self._reads.values():
            reads.close()
        self._reads = {}

    def read_resource(self, resource: Resource, *, afresh: bool = False) -> Snapshot:
        """Reads a resource as its owner, and updates its members. `afresh` passes the cache by."""
        read = partial(self.fetch, resource.owner) if afresh else self.reads(resource.owner).get
        snapshot = read_resource(self.run.graph, resource, read)
        if snapshot.present:
            resource.members = snapshot.members
        return snapshot

    def request_for(self, method: str, target: str) -> tuple[Operation | None, Request]:
        """The smallest valid request to a target, and its operation if the document has one."""
        if match := self.run.router.match(method, target):
            return match[0], self.run.overrides.plain_request(match[0], method, target)
        return None, Request(method, target, base_path=self.run.api.operations[0].base_path)

    def fetch(self, actor: Actor, target: str) -> Exchange:
        """Reads a target without the cache. A list that is asked for by POST has "POST " before it."""
        if target not in self._requests:
            method, path = ("GET", target) if target.startswith("/") else target.partition(" ")[::2]
            self._requests[target] = self.request_for(method, path)
        operation, request = self._requests[target]
        exchange = self.send(request, actor, operation)
        if operation and actor == USER and operation.name in self.run.tested:
            self._check_answer(operation, request, exchange)
        return exchange

    def _check_answer(self, operation: Operation, request: Request, exchange: Exchange) -> None:
        seen = (exchange.status, exchange.response.body if exchange.response else b"")
        if self._last_seen.get(operation) != seen:
            self._last_seen[operation] = seen
            for problem in answer_problems(operation, exchange):
                if problem.key not in self.run.known and not problem.weak:
                    self.unconfirmed_problems.setdefault(problem.key, (operation, request))

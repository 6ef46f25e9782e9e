"""What any service with planted faults needs: tenants, rows, dispatch, and a count of the damage."""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ClassVar, TypeAlias

import yaml

from apophis_cli.demo.calls import Later, ServiceCall, ServiceError, ServiceReply, ServiceRequest, require
from apophis_cli.demo.endpoints import Endpoint, endpoints_of
from apophis_cli.demo.faults import Fault, fault_named
from apophis_cli.values import Json

Record: TypeAlias = dict[str, Json]
Table: TypeAlias = dict[Json, Record]

TOKENS = {"a": "Bearer token-a", "b": "Bearer token-b"}
_TENANTS = {token: tenant for tenant, token in TOKENS.items()}


@functools.cache
def _endpoints(document: Path) -> list[Endpoint]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return endpoints_of(yaml.load(document.read_text(encoding="utf-8"), loader))


class Service:
    """The operation `listPlayers` is handled by the method `list_players(call)`."""

    document: ClassVar[Path]
    faults: ClassVar[Mapping[str, Fault]] = {}

    def __init__(self, fault: str | None = None) -> None:
        self.fault = None if fault is None else fault_named(fault, self.faults).name
        self.fired = 0  # how often the fault changed what the service did
        self._tables: dict[tuple[str, str], Table] = defaultdict(dict)
        self._last_id = 0
        self._endpoints = self.endpoints()
        for tenant in TOKENS:
            self.seed(tenant)
        self._seeded = copy.deepcopy(self.rows())

    def endpoints(self) -> list[Endpoint]:
        return _endpoints(self.document)

    def seed(self, tenant: str) -> None:
        """Adds the rows that belong to somebody else."""

    def guest(self, handler: str, path: Mapping[str, str]) -> str | None:
        """The tenant for a call without a valid token, where a fault lets it in."""
        return None

    def overlooks(self, handler: str, member: str, value: Json) -> bool:
        """Whether a fault lets this invalid member through."""
        return False

    def refuse(self, refusal: ServiceError) -> ServiceReply:
        return ServiceReply(refusal.status, {"error": refusal.reason}, refusal.headers)

    def finish(self, incoming: ServiceRequest, reply: ServiceReply) -> ServiceReply:
        """Sees every reply before it is sent, and may change it."""
        return reply

    def planted(self, name: str, matters: object = True) -> bool:
        """Whether to misbehave now: `name` is the planted fault, and here it makes a difference."""
        fires = self.fault == name and bool(matters)
        if fires:
            self.fired += 1
        return fires

    def next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def table(self, tenant: str, name: str) -> Table:
        return self._tables[tenant, name]

    def find(self, tenant: str, name: str, key: Json, missing: int = 404) -> Record:
        require(key in self.table(tenant, name), f"not among the {name}", missing)
        return self.table(tenant, name)[key]

    def where(self, tenant: str, name: str, /, **members: Json) -> list[Record]:
        return [row for row in self.table(tenant, name).values() if members.items() <= row.items()]

    def owner(self, name: str, key: Json) -> str | None:
        return next((tenant for tenant in TOKENS if key in self.table(tenant, name)), None)

    def is_seeded(self, tenant: str, name: str, key: Json) -> bool:
        return (tenant, name, key) in self._seeded

    def left_behind(self) -> int:
        """How many rows are here that were not at the start."""
        return len(self.rows().keys() - self._seeded.keys())

    def harmed(self) -> int:
        """How many of the first rows were changed or removed."""
        rows = self.rows()
        return sum(rows.get(place) != row for place, row in self._seeded.items())

    def answer(self, incoming: ServiceRequest) -> ServiceReply | Later:
        try:
            outcome = self._dispatch(incoming)
        except ServiceError as refusal:
            outcome = self.refuse(refusal)
        if isinstance(outcome, Later):
            rest = outcome.finish
            return Later(lambda: self.finish(incoming, rest()))
        return self.finish(incoming, outcome)

    def _dispatch(self, incoming: ServiceRequest) -> ServiceReply | Later:
        endpoint, path = self._route(incoming)
        tenant = _TENANTS.get(incoming.headers.get("authorization", ""))
        if tenant is None and endpoint.secured:
            tenant = self.guest(endpoint.handler, path)
            require(tenant, "a valid bearer token is required", 401)
        parameters = endpoint.parameters(incoming, path)
        body, sent = endpoint.body(incoming, functools.partial(self.overlooks, endpoint.handler))
        call = ServiceCall(
            tenant=tenant or "", parameters=parameters, headers=incoming.headers, body=body, sent=sent
        )
        handler: Callable[[ServiceCall], ServiceReply | Later] = getattr(self, endpoint.handler)
        return handler(call)

    def _route(self, incoming: ServiceRequest) -> tuple[Endpoint, dict[str, str]]:
        segments = incoming.target.partition("?")[0].split("/")
        allowed = []
        for endpoint in self._endpoints:
            if (path := endpoint.match(segments)) is not None:
                if endpoint.method == incoming.method:
                    return endpoint, path
                allowed.append(endpoint.method)
        require(allowed, "no such path", 404)
        raise ServiceError(405, "the path does not have this method", {"Allow": ", ".join(allowed)})

    def rows(self) -> dict[tuple[str, str, Json], Record]:
        return {(*place, key): row for place, table in self._tables.items() for key, row in table.items()}

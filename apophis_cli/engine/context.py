"""What all the plans of one run share."""

from __future__ import annotations

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from apophis_cli.check.effect import Habits
from apophis_cli.engine.events import Emit, Exchanged
from apophis_cli.engine.gateway import Gateway
from apophis_cli.engine.givens import Givens
from apophis_cli.engine.identity import identity_spots, key_spots
from apophis_cli.engine.journal import Journal
from apophis_cli.engine.messages import message_of
from apophis_cli.engine.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.results import Ending
from apophis_cli.engine.selection import Selection, select
from apophis_cli.engine.stock import Stock
from apophis_cli.engine.tally import Tally
from apophis_cli.generate.cases import Cases
from apophis_cli.model.derive import derive_graph
from apophis_cli.model.graph import Graph, Role
from apophis_cli.spec.api import Api
from apophis_cli.spec.routes import Router
from apophis_cli.values import Spot
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Exchange
from apophis_cli.wire.scopes import acting_scope

if TYPE_CHECKING:
    import httpx


class Halt(Exception):
    """The run is to end early. Raised only between steps, so no creation goes unrecorded."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class Run:
    def __init__(
        self,
        api: Api,
        graph: Graph,
        selection: Selection,
        options: RunOptions,
        gateway: Gateway,
        journal: Journal,
        stop: threading.Event,
    ) -> None:
        self.api, self.graph, self.selection, self.options = api, graph, selection, options
        self.gateway, self.seed = gateway, options.seed or 0
        self.router = Router(api.operations)
        self.givens = Givens(options, selection.settings, gateway.acting, api.schemes)
        self.stock = Stock(journal, options)
        self.tally, self.habits = Tally(), Habits()
        self.tested = frozenset(role.name for role in selection.tested)
        self.known: set[str] = set()  # the keys of problems that were dealt with
        self.followed_up: set[str] = set()  # the keys of problems that a check's own read showed
        self.crash_inputs: dict[str, set[Spot]] = defaultdict(set)  # those already blamed, by problem key
        self.timeouts: Counter[str] = Counter()
        self.ending: Ending | None = None
        self.skipped_rows = False  # whether an invariant passed over other people's rows
        self._cases: dict[Role, Cases] = {}
        self._identities: dict[Role, tuple[Spot, ...]] = {}
        self.started = time.monotonic()
        self._stop = stop

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def crowded(self) -> bool:
        """Whether other plans run on the server at the same time."""
        return self.options.workers > 1 or self.options.shard[1] > 1

    def checkpoint(self, *, grace: float = 0.0) -> None:
        """`grace` is the share by which confirming a finding may pass --max-time."""
        if self._stop.is_set():
            raise Halt("interrupted")
        if self.gateway.lost:
            raise Halt("server-lost")
        if self.ending and not grace:
            raise Halt(self.ending)
        if self.options.max_time and self.seconds > self.options.max_time * (0.95 + grace):
            raise Halt("max-time")

    def cases(self, role: Role) -> Cases:
        if role not in self._cases:
            self._cases[role] = Cases(role.operation, self.seed)
        return self._cases[role]

    def identities(self, role: Role) -> tuple[Spot, ...]:
        """The spots of a write that tell one resource from another, such as names and keys."""
        if role not in self._identities:
            self._identities[role] = identity_spots(role, self.cases(role))
        return self._identities[role]

    def pin(self, role: Role, spots: Collection[Spot]) -> None:
        """The server asks for one value there, so it is not to be varied."""
        self._identities[role] = tuple(
            s for s in self.identities(role) if s not in spots or s in key_spots(role)
        )

    def checks(self, check: str, operation: str) -> bool:
        return check in self.options.checks and check not in self.selection.settings[operation].exclude_checks

    def may_destroy(self, operation: str) -> bool:
        return self.options.allow_destructive or self.selection.settings[operation].allow_destructive


@contextmanager
def open_run(
    api: Api, options: RunOptions, emit: Emit, stop: threading.Event, transport: httpx.BaseTransport | None
) -> Iterator[Run]:
    """Raises ApophisError for whatever can be known to be wrong before the first request."""
    acting = acting_scope(options.scopes, options.scope, options.headers)
    graph = derive_graph(api)
    selection = select(api, graph, options)

    def pass_on(exchange: Exchange) -> None:
        emit(Exchanged(message_of(exchange, client.masker)))

    listener = pass_on if options.keep_exchanges else None
    client = Client(
        options.base_url,
        options.client,
        schemes=api.schemes,
        transport=transport,
        on_exchange=listener,
        stop=stop,
    )
    with closing(client):
        client.probe()
        gateway = Gateway(client, acting, options.scopes)
        url = without_credentials(options.base_url)
        url = IN_PROCESS_URL + urlsplit(url).path if transport else url
        with (
            closing(Journal.start(options.state_dir, url, acting.name, api.schemes)) as journal,
            gateway.turn,
        ):
            run = Run(api, graph, selection, options, gateway, journal, stop)
            for secret in run.givens.secrets.values():
                client.masker.learn(secret)
            yield run


def without_credentials(url: str) -> str:
    scheme, slashes, rest = url.partition("://")
    host, slash, path = rest.partition("/")
    return scheme + slashes + host.rpartition("@")[2] + slash + path

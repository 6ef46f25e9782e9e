"""What all the plans of one run share."""

from __future__ import annotations

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from apophis_cli.check.effect import Volatility
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import with_dependents
from apophis_cli.engine.core.events import Emit, Exchanged
from apophis_cli.engine.core.gateway import Gateway
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.overrides import Overrides
from apophis_cli.engine.core.results import Ending
from apophis_cli.engine.core.selection import Selection, select
from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.engine.core.statistics import Statistics
from apophis_cli.engine.core.unique_inputs import key_pointers, unique_pointers
from apophis_cli.engine.undo.inventory import Inventory
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.spec.api import Api
from apophis_cli.spec.routes import Router
from apophis_cli.values import Pointer
from apophis_cli.wire.auth.scopes import acting_scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Exchange

if TYPE_CHECKING:
    import httpx


class StopRun(Exception):
    """The run is to end early. Raised only between steps, so no creation goes unrecorded."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class RunContext:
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
        self.overrides = Overrides(options, selection.settings, gateway.acting, api.schemes)
        self.inventory = Inventory(journal, options)
        self.stats, self.volatility = Statistics(), Volatility()
        self.tested = frozenset(op.name for op in selection.tested)
        self.known: set[str] = set()  # the keys of problems that were dealt with
        self.followed_up: set[str] = set()  # the keys of problems that a check's own read showed
        self.crash_inputs: dict[str, set[Pointer]] = defaultdict(set)  # those already blamed, by problem key
        self.timeouts: Counter[str] = Counter()
        self.ending: Ending | None = None
        self.skipped_rows = False  # whether an invariant passed over other people's rows
        self._cases: dict[OperationModel, Cases] = {}
        self._unique_inputs: dict[OperationModel, tuple[Pointer, ...]] = {}
        self.started = time.monotonic()
        self._stop = stop

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def is_concurrent(self) -> bool:
        """Whether other plans run on the server at the same time."""
        return self.options.workers > 1 or self.options.shard[1] > 1

    def checkpoint(self, *, grace: float = 0.0) -> None:
        """`grace` is the share by which confirming a finding may pass --max-time."""
        if self._stop.is_set():
            raise StopRun("interrupted")
        if self.gateway.lost:
            raise StopRun("server-lost")
        if self.ending and not grace:
            raise StopRun(self.ending)
        if self.options.max_time and self.seconds > self.options.max_time * (0.95 + grace):
            raise StopRun("max-time")

    def cases(self, op: OperationModel) -> Cases:
        if op not in self._cases:
            self._cases[op] = Cases(op.operation, self.seed)
        return self._cases[op]

    def unique_inputs(self, op: OperationModel) -> tuple[Pointer, ...]:
        """The pointers of a write that tell one resource from another, such as names and keys."""
        if op not in self._unique_inputs:
            self._unique_inputs[op] = unique_pointers(op, self.cases(op))
        return self._unique_inputs[op]

    def pin(self, op: OperationModel, pointers: Collection[Pointer]) -> None:
        """The server asks for one value there, so it is not to be varied."""
        self._unique_inputs[op] = tuple(
            s for s in self.unique_inputs(op) if s not in pointers or s in key_pointers(op)
        )

    def is_new(self, problem: Problem, operation: str) -> bool:
        """Whether the problem has not yet been dealt with at that operation."""
        return problem.key not in self.known

    def checks(self, check: str, operation: str) -> bool:
        excluded = self.selection.settings[operation].exclude_checks
        return check in self.options.checks and not (excluded and check in with_dependents(excluded))

    def may_destroy(self, operation: str) -> bool:
        return self.options.allow_destructive or self.selection.settings[operation].allow_destructive


@contextmanager
def open_run(
    api: Api, options: RunOptions, emit: Emit, stop: threading.Event, transport: httpx.BaseTransport | None
) -> Iterator[RunContext]:
    """Raises ApophisError for whatever can be known to be wrong before the first request."""
    acting = acting_scope(options.scopes, options.scope, options.headers)
    graph = derive_graph(api)
    selection = select(api, graph, options)

    def pass_on(exchange: Exchange) -> None:
        emit(Exchanged(shown_exchange(exchange, client.masker)))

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
            run = RunContext(api, graph, selection, options, gateway, journal, stop)
            for secret in run.overrides.secrets.values():
                client.masker.learn(secret)
            yield run


def without_credentials(url: str) -> str:
    scheme, slashes, rest = url.partition("://")
    host, slash, path = rest.partition("/")
    return scheme + slashes + host.rpartition("@")[2] + slash + path

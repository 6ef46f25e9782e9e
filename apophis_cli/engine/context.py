"""What all the plans of one run share."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from apophis_cli.check.causes.known import KnownProblems
from apophis_cli.check.members.volatility import Volatility
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import with_dependents
from apophis_cli.check.user_rules import HOOK, RESPONSE_TIME, hook_problem, slowness_problem
from apophis_cli.engine.core.events import Emit, Exchanged
from apophis_cli.engine.core.gateway import Gateway
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.overrides import Overrides
from apophis_cli.engine.core.results import Ending
from apophis_cli.engine.core.selection import Selection, select
from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.engine.core.statistics import Statistics
from apophis_cli.engine.core.unique_inputs import key_pointers, unique_pointers
from apophis_cli.engine.limits import RunLimits
from apophis_cli.engine.undo.inventory import Inventory
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.errors import UsageError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import Router
from apophis_cli.values import Pointer
from apophis_cli.wire.auth.scopes import acting_scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.httpx_messages import to_httpx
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
        emit: Emit,
    ) -> None:
        self.api, self.graph, self.selection, self.options = api, graph, selection, options
        self.gateway, self.seed, self.emit = gateway, options.seed or 0, emit
        self.router = Router(api.operations)
        self.overrides = Overrides(options, selection.settings, gateway.acting, api.schemes)
        self.inventory = Inventory(journal, options)
        self.limits = RunLimits(options, lambda: gateway.client.count, self.inventory.cleanup_cost)
        self.stats, self.volatility = Statistics(), Volatility()
        self.tested = frozenset(op.name for op in selection.tested)
        self.known = KnownProblems()
        # The problems, by key and operation, for which a check's own read was sent again as a step.
        self.followed_up: set[tuple[str, str]] = set()
        self.timeouts: Counter[str] = Counter()  # by operation
        self.ending: Ending | None = None
        self.skipped_rows = False  # whether an invariant passed over other people's rows
        self._cases: dict[OperationModel, Cases] = {}
        self._unique_inputs: dict[OperationModel, tuple[Pointer, ...]] = {}
        self._stop = stop

    @property
    def seconds(self) -> float:
        return self.limits.seconds

    @property
    def spent(self) -> float:
        """The share that is used up of --max-time or --max-requests, whichever is nearer."""
        return self.limits.spent

    @property
    def requests_left(self) -> int | None:
        """What --max-requests leaves for new plans, once confirmation and cleanup have had theirs."""
        return self.limits.requests_left

    @property
    def is_concurrent(self) -> bool:
        """Whether other plans run on the server at the same time."""
        return self.options.workers > 1 or self.options.shard[1] > 1

    def checkpoint(self, *, confirming: bool = False) -> None:
        """Raises StopRun where no step may follow. Confirming a problem may go on a little longer."""
        if self._stop.is_set():
            raise StopRun("interrupted")
        if self.gateway.lost:
            raise StopRun("credentials-lost" if self.gateway.credentials_lost else "server-lost")
        if self.ending and not confirming:
            raise StopRun(self.ending)
        if ending := self.limits.exhausted(confirming=confirming):
            raise StopRun(ending)

    def cases(self, op: OperationModel) -> Cases:
        """The generator of the operation's requests."""
        if op not in self._cases:
            self._cases[op] = Cases(op.operation, self.seed, self.options.hooks)
        return self._cases[op]

    def unique_inputs(self, op: OperationModel) -> tuple[Pointer, ...]:
        """The inputs of a write that tell one resource from another, such as names and keys."""
        if op not in self._unique_inputs:
            self._unique_inputs[op] = unique_pointers(op, self.cases(op), self.overrides.fixed(op.operation))
        return self._unique_inputs[op]

    def pin(self, op: OperationModel, pointers: Collection[Pointer]) -> None:
        """The server asks for one value at each of these inputs, so they are no longer varied."""
        self._unique_inputs[op] = tuple(
            pointer
            for pointer in self.unique_inputs(op)
            if pointer not in pointers or pointer in key_pointers(op)
        )

    def user_problems(self, operation: Operation, exchange: Exchange) -> Iterator[Problem]:
        """What `apophis_check` and --max-response-time find wrong with an exchange."""
        hooks, limit = self.options.hooks, self.options.max_response_time
        if exchange.response is None:
            return
        if limit is not None and (slow := slowness_problem(operation, exchange.response, limit)):
            yield slow
        is_hook_wanted = hooks.has("apophis_check") and self.checks(HOOK.name, operation.name)
        if is_hook_wanted and (failed := hooks.check(operation.name, to_httpx(exchange))):
            yield hook_problem(operation, failed)

    def call_hook(self, hook: Callable[[httpx.Client], None]) -> None:
        """Calls `apophis_set_up` or `apophis_reset` with a client that sends as the acting scope."""
        with self.gateway.client.httpx_client(
            self.gateway.acting, self.api.operations[0].base_path
        ) as client:
            hook(client)

    def is_new(self, problem: Problem, operation: str) -> bool:
        """Whether the problem is wanted, and has not yet been dealt with at that operation."""
        return self.reports(problem, operation) and self.known.is_new(problem, operation)

    def checks(self, check: str, operation: str) -> bool:
        """Whether the check is enabled for the operation."""
        excluded = self.selection.settings[operation].exclude_checks
        # To give a limit is to ask for its check, whichever others --checks names.
        is_asked_for = check in self.options.checks or (
            check == RESPONSE_TIME.name and self.options.named_checks
        )
        return bool(is_asked_for) and not (excluded and check in with_dependents(excluded))

    def reports(self, problem: Problem, operation: str) -> bool:
        """Whether the problem's check, and its part of that check, are enabled for the operation."""
        excluded = self.options.excluded_parts | self.selection.settings[operation].exclude_checks
        return self.checks(problem.check, operation) and problem.part not in excluded

    def may_destroy(self, operation: str) -> bool:
        return self.options.allow_destructive or self.selection.settings[operation].allow_destructive


@contextmanager
def open_run(
    api: Api, options: RunOptions, emit: Emit, stop: threading.Event, transport: httpx.BaseTransport | None
) -> Iterator[RunContext]:
    """Raises ApophisError for whatever can be known to be wrong before the first request."""
    if options.hooks.has("apophis_reset") and options.workers > 1:
        hint = "Run with one worker, or give each of several shards a server of its own."
        raise UsageError("apophis_reset would wipe the plans of the other workers", hint)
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
        timeouts = {name: own.timeout for name, own in selection.settings.items() if own.timeout}
        gateway = Gateway(client, acting, options.scopes, timeouts)
        url = without_credentials(options.base_url)
        url = IN_PROCESS_URL + urlsplit(url).path if transport else url
        with (
            closing(Journal.start(options.state_dir, url, acting.name, api.schemes)) as journal,
            gateway.turn,
        ):
            run = RunContext(api, graph, selection, options, gateway, journal, stop, emit)
            for secret in run.overrides.secrets.values():
                client.masker.learn(secret)
            if options.hooks.has("apophis_set_up"):
                run.call_hook(options.hooks.set_up)
            yield run


def without_credentials(url: str) -> str:
    """The URL without the `user:password@` before its host."""
    scheme, slashes, rest = url.partition("://")
    host, slash, path = rest.partition("/")
    return scheme + slashes + host.rpartition("@")[2] + slash + path

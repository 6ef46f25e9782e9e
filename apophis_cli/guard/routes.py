"""Which operation a request is for, and what checking that operation takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from urllib.parse import quote, unquote

from apophis_cli.check.contract import Contract, contract_of
from apophis_cli.check.reads import ServerLayout
from apophis_cli.formula.analysis import reads, waits
from apophis_cli.guard.http.headers import SAFE_METHODS
from apophis_cli.spec.api import Api, Clause, Operation
from apophis_cli.spec.routes import Router, bare_path, shape_of
from apophis_cli.wire.asgi import Message
from apophis_cli.wire.auth.credentials import Slot, slot_of

_MOST_SHAPES = 10_000
_PATH_SAFE = "/:@!$&'()*+,;="


@dataclass(frozen=True, slots=True)
class GuardedRoute:
    operation: Operation
    is_write: bool
    invariants: tuple[Clause, ...]  # of the whole API, where this operation may break them
    at_once: Contract  # with the clauses that are judged before the response leaves
    waiting: Contract | None  # with those that have an `eventually`
    reads_before: bool
    reads_after: bool
    reads: bool  # at any time


@dataclass(slots=True)
class RouteMatch:
    route: GuardedRoute
    root: str  # where the application is mounted
    base_path: str
    path: str  # encoded, without the other two
    stripped: str = ""  # the start of the base path that a gateway took off, as `root_path` says

    def app_path(self, base_path: str | None, path: str) -> str:
        """Where the application serves another path of the document. None is this call's base path."""
        base_path = self.base_path if base_path is None else base_path
        return self.root + base_path.removeprefix(self.stripped) + path


class Routes:
    def __init__(self, api: Api, *, base_path: str | None, invariants: bool, decoded_first: bool) -> None:
        """`decoded_first` suits an application that routes on the decoded path, as ASGI ones do."""
        self.api = api
        self._decoded_first = decoded_first
        self.layout = ServerLayout(Router(api.operations))
        # No write can be blamed for an invariant of the whole API that may take its time.
        judged = tuple(clause for clause in api.invariants if invariants and not waits(clause.tree))
        self._routes = {one: _route(one, judged) for one in api.operations}
        groups: dict[str, list[Operation]] = {}
        for operation in api.operations:
            base = operation.base_path if base_path is None else f"/{base_path.strip('/')}".rstrip("/")
            groups.setdefault(base, []).append(operation)
        self._routers = [(base, Router(groups[base])) for base in sorted(groups, key=len, reverse=True)]
        self._literals = _literals([*groups, *(operation.path for operation in api.operations)])
        self._by_shape: dict[tuple[str | None, ...] | None, tuple[GuardedRoute, str]] = {}
        self.credentials: frozenset[Slot] = frozenset(map(slot_of, api.schemes))
        self.has_reads = any(route.reads for route in self._routes.values())

    def match(self, scope: Message, own_root: str = "") -> RouteMatch | None:
        """Servers differ on whether the path includes `root_path`, and documents on whether `servers` does.

        `own_root` is the `root_path` that the application will put into the scope itself.
        """
        method, root = scope["method"], own_root or scope.get("root_path")
        root = quote(root.rstrip("/"), _PATH_SAFE) if root else ""
        for path in self._spellings(scope):
            if root and _is_under(path, root) and (found := self._find(method, root, path[len(root) :])):
                return found
            if found := self._find(method, "", path):
                return found
            if root and (found := self._find(method, "", root + path)) and _is_under(found.base_path, root):
                found.stripped = root
                return found
        return None

    def base_path_of_read(self, target: str) -> str | None:
        return next((base for base, router in self._routers if router.match("GET", target)), None)

    def _spellings(self, scope: Message) -> tuple[str, ...]:
        raw = (scope.get("raw_path") or b"").decode("latin-1")
        if raw == scope["path"] and "%" not in raw:
            return (raw,)
        decoded = quote(scope["path"], _PATH_SAFE, errors="replace")
        raw = raw.partition("?")[0] or decoded
        return (decoded, raw) if self._decoded_first else (raw, decoded)

    def _find(self, method: str, root: str, path: str) -> RouteMatch | None:
        """Paths that differ only in their ids have one route, so it is remembered by their shape."""
        literals, shape = self._literals, None
        if literals and "%" not in path:
            shape = (method, *map(literals.get, path.split("/")))
        found = self._by_shape.get(shape) or self._search(method, path)
        if found is None:
            return None
        if shape and len(self._by_shape) < _MOST_SHAPES:
            self._by_shape[shape] = found
        route, base = found
        return RouteMatch(route, root, base, path[len(base) :] or "/")

    def _search(self, method: str, path: str) -> tuple[GuardedRoute, str] | None:
        for base, router in self._routers:
            if _is_under(path, base) and (found := router.match(method, path[len(base) :])):
                return self._routes[found[0]], base
        return None


def _literals(paths: list[str]) -> dict[str, str]:
    """Nothing where a segment such as `{name}.json` makes the route depend on more than the shape."""
    segments = {segment for path in paths for segment in shape_of(bare_path(path)).split("/")} - {"{}"}
    if any("{}" in one for one in segments):
        return {}
    return {one: one for one in (*segments, *map(unquote, segments))}


def _is_under(path: str, prefix: str) -> bool:
    return path.startswith(prefix) and path[len(prefix) : len(prefix) + 1] in ("/", "")


def _route(operation: Operation, invariants: tuple[Clause, ...]) -> GuardedRoute:
    contract, category = contract_of(operation), operation.category
    is_safe = operation.method in SAFE_METHODS
    is_write = category in ("constructor", "mutator") if is_safe else category != "observer"
    invariants = invariants if is_write else ()
    at_once = _with_clauses(contract, lambda clause: not waits(clause.tree))
    waiting = _with_clauses(contract, lambda clause: waits(clause.tree)) if contract.waits else None
    early = any(reads(clause.tree) for clause in (*contract.requires, *contract.looking_back, *invariants))
    late = any(reads(clause.tree) for clause in (*at_once.ensures, *at_once.always, *invariants))
    return GuardedRoute(
        operation, is_write, invariants, at_once, waiting, early, late, early or late or contract.waits
    )


def _with_clauses(contract: Contract, is_kept: Callable[[Clause], bool]) -> Contract:
    """The contract with only some of the clauses that are judged after the call."""
    return replace(
        contract,
        ensures=tuple(filter(is_kept, contract.ensures)),
        always=tuple(filter(is_kept, contract.always)),
        about_status=tuple(filter(is_kept, contract.about_status)),
    )

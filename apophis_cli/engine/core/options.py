"""What a run is asked to do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from apophis_cli.check.problem import Severity
from apophis_cli.check.registry import CHECKS
from apophis_cli.hooks.calls import NO_HOOKS, Hooks
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.settings import ClientSettings

Mode: TypeAlias = Literal["all", "contract", "property", "stateful"]
Depth: TypeAlias = Literal["quick", "standard", "thorough"]
Order: TypeAlias = Literal["CMO", "COM", "MCO", "MOC", "OCM", "OMC", "RND"]
InputKinds: TypeAlias = Literal["all", "valid", "invalid"]

# Nothing can listen on port 0, so a record or journal of an application never leads to a real server.
IN_PROCESS_URL = "http://localhost:0"


@dataclass(frozen=True)
class Filter:
    """Selects operations by one of their attributes."""

    attribute: Literal["path", "method", "name", "tag", "operation-id", "deprecated"]
    value: str = ""
    regex: bool = False


@dataclass(frozen=True, kw_only=True)
class OperationSettings:
    enabled: bool = True
    exclude_checks: frozenset[str] = frozenset()
    values: Mapping[str, Json] = field(default_factory=dict)
    allow_destructive: bool = False
    timeout: float | None = None  # seconds for one exchange; None leaves it to the client's settings


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    base_url: str
    mode: Mode = "all"
    depth: Depth = "standard"
    strategy: Order = "CMO"
    seed: int | None = None  # None picks one
    inputs: InputKinds = "all"
    scope: str | None = None
    scopes: Mapping[str, Scope] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)  # -H: sent under the acting scope
    checks: frozenset[str] = frozenset(CHECKS)
    named_checks: frozenset[str] = frozenset()  # those asked for by name, and not by "all"
    excluded_parts: frozenset[str] = frozenset()  # names from a check's `parts`
    include: tuple[Filter, ...] = ()
    exclude: tuple[Filter, ...] = ()
    # Fixed values by "name" for any parameter or member, or by "path.name", "query.name", "body.a.b".
    values: Mapping[str, Json] = field(default_factory=dict)
    operations: Mapping[str, OperationSettings] = field(default_factory=dict)  # by name or operationId
    max_failures: int | None = None
    max_time: float | None = None
    max_requests: int | None = None
    max_response_time: float | None = None  # seconds; a slower answer is a finding
    settle: float = 0.0  # seconds for which reads may lag behind writes
    fail_on: Severity = "low"  # the least severity that fails the run
    allow_destructive: bool = False
    shrink: bool = True
    client: ClientSettings = ClientSettings()
    workers: int = 1
    shard: tuple[int, int] = (1, 1)  # the first of one
    accepted: frozenset[str] = frozenset()  # ids of known findings, from a baseline
    mock: str | None = None
    scenarios: tuple[str, ...] = ()
    test_id_header: str = "x-scenarist-test-id"
    chaos: bool = False  # also test while the mock fails
    dense_walks: int = 0  # for each operation that writes; `learn` asks for them
    hooks: Hooks = NO_HOOKS
    show_steps: bool = False  # emit every step, for --verbose
    keep_exchanges: bool = False  # emit every exchange, for a HAR file
    state_dir: Path = Path(".apophis")

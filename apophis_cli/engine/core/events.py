"""What the engine says while it works. It knows no reporter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from apophis_cli.engine.core.results import Finding, Notice, ShownExchange


@dataclass(frozen=True, kw_only=True)
class Started:
    title: str
    source: str
    base_url: str
    seed: int
    mode: str
    depth: str
    operations: int
    clauses: int
    notices: tuple[Notice, ...] = ()  # to be known before anything is written


@dataclass(frozen=True, kw_only=True)
class Progressed:
    activity: str  # a mode, "shrinking" or "cleaning up"
    done: float  # from 0 to 1
    steps: int
    requests: int


@dataclass(frozen=True)
class Found:
    finding: Finding


@dataclass(frozen=True)
class Exchanged:
    """Only under `keep_exchanges`."""

    message: ShownExchange


Event: TypeAlias = Started | Progressed | Found | Exchanged
Emit: TypeAlias = Callable[[Event], None]

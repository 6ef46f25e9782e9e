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
    operation: str | None = None  # of the latest step
    findings: int = 0  # so far, without those that the baseline accepts
    seconds_left: float | None = None  # an estimate; None while it is too early for one


@dataclass(frozen=True, kw_only=True)
class Stepped:
    """A step was sent. Only under `show_steps`. The reads that the checks make are no steps."""

    operation: str
    message: ShownExchange
    actor: str | None = None  # as in ShownStep
    repeated: bool = False  # sent again, to confirm or shrink a problem
    problems: tuple[str, ...] = ()  # their titles


@dataclass(frozen=True)
class Found:
    """A new finding. Causes that join it later show in the result, or here if the baseline lacks them."""

    finding: Finding


@dataclass(frozen=True)
class Exchanged:
    """Only under `keep_exchanges`."""

    message: ShownExchange


Event: TypeAlias = Started | Progressed | Stepped | Found | Exchanged
Emit: TypeAlias = Callable[[Event], None]

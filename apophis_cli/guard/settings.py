"""What a guard checks, and what it does about a violation."""

from collections.abc import Callable
from dataclasses import dataclass

from apophis_cli.errors import UsageError
from apophis_cli.values import Json
from apophis_cli.wire.asgi import Message


@dataclass(frozen=True, kw_only=True)
class GuardSettings:
    enforce: bool
    enforce_writes: bool
    sample: float
    schemas: bool
    invariants: bool
    max_body: int
    max_reads: int
    read_timeout: float
    forward_headers: tuple[str, ...]
    withhold_headers: tuple[str, ...]
    overlap: str
    caller: Callable[[Message], Json]  # the value of `scope(this)` for an ASGI scope

    def __post_init__(self) -> None:
        if not 0 <= self.sample <= 1:
            raise UsageError(f"the sample must be from 0 to 1, not {self.sample}", "0.1 checks one in ten.")
        for name in ("max_body", "max_reads", "read_timeout"):
            if not getattr(self, name) >= 0:
                raise UsageError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if self.overlap not in ("related", "any"):
            raise UsageError(f"overlap is 'related' or 'any', not {self.overlap!r}")
        if both := set(map(str.lower, self.forward_headers)) & set(map(str.lower, self.withhold_headers)):
            raise UsageError(f"the header {min(both)} cannot be both forwarded and withheld")

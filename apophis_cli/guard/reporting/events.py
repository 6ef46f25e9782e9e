"""What the guard has to say, as plain data with every secret already masked."""

from __future__ import annotations

import time
import traceback
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from apophis_cli.spec.position import Position
from apophis_cli.values import Json

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class GuardEvent:
    kind: Literal["violation", "unchecked", "upstream", "fault"]
    title: str
    message: str
    check: str | None = None
    # Who broke the contract. "earlier" is an invariant that was false before this call.
    blame: Literal["caller", "server", "earlier"] | None = None
    operation: str | None = None
    method: str | None = None
    target: str | None = None
    scope: str | None = None
    request_id: str | None = None
    status: int | None = None  # of the application's answer
    enforced: int | None = None  # the status that the guard answered in its place
    position: Position | None = None
    formula: str | None = None
    values: tuple[tuple[str, Json], ...] = ()  # of the formula's parts
    where: tuple[tuple[str, Json], ...] = ()  # the row that shows it
    time: float = field(default_factory=time.time)

    def as_json(self) -> dict[str, Json]:
        moment = datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds")
        data = {"version": VERSION, "time": None} | {
            one.name: getattr(self, one.name) for one in fields(self)
        }
        data |= {"time": moment, "values": dict(self.values) or None, "where": dict(self.where) or None}
        data["position"] = self.position and str(self.position)
        return {name: value for name, value in data.items() if value is not None}


def fault(error: Exception, operation: str | None = None) -> GuardEvent:
    """Without the error's own words, which could quote a secret."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    message = f"{type(error).__name__}{place}. The request passed unchecked."
    return GuardEvent(kind="fault", title="a fault in the guard", message=message, operation=operation)

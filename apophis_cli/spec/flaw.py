"""What is wrong with a document."""

from dataclasses import dataclass
from typing import Literal

from apophis_cli.spec.position import Position


@dataclass(frozen=True)
class Flaw:
    """Something wrong with the document."""

    code: str
    message: str
    position: Position
    severity: Literal["error", "warning"] = "error"
    hint: str | None = None
    width: int = 1  # columns to underline
    operations: tuple[str, ...] = ()  # the operations that it costs
    stops_run: bool = False  # a broken formula


class Unusable(Exception):
    """A flaw that has no plain repair. It costs the operation that was being read."""

    def __init__(self, flaw: Flaw) -> None:
        super().__init__(flaw.message)
        self.flaw = flaw

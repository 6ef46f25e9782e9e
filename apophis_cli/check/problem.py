"""One resource that is wrong with an exchange."""

from dataclasses import dataclass

from apophis_cli.formula.evaluation.world import Trace
from apophis_cli.spec.api import Clause
from apophis_cli.spec.position import Position
from apophis_cli.wire.messages import Exchange


@dataclass(frozen=True, kw_only=True)
class Problem:
    check: str
    # Names the cause, so that one cause is one finding. It holds no value that varies between runs and
    # no line number, since baselines outlive edits of the document.
    cause: str
    title: str
    message: str
    position: Position
    clause: Clause | None = None
    trace: Trace = Trace()
    expected: str | None = None
    actual: str | None = None
    evidence: tuple[Exchange, ...] = ()
    weak: bool = False  # only worth a warning

    @property
    def key(self) -> str:
        return f"{self.check}: {self.cause}"

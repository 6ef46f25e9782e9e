"""One thing that is wrong with an exchange."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from apophis_cli.formula.evaluation.world import Trace
from apophis_cli.naming import Words
from apophis_cli.spec.api import Clause
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.messages import Exchange

# "high" is a broken contract, data that is lost or wrong, or access that should be refused. "medium" is a
# crash. "low" is a disagreement between the document and the server.
Severity: TypeAlias = Literal["high", "medium", "low"]
SEVERITIES: tuple[Severity, ...] = ("high", "medium", "low")


@dataclass(frozen=True)
class Difference:
    """The value that is wrong, as data. A value that is not there at all is None."""

    pointer: Pointer  # ("body", "title") for a member of the resource or the response, or ("header", "etag")
    # What demands the expected value: "sent", "answered", "unchanged", "default", or a keyword of the schema.
    rule: str
    expected: Json = None
    actual: Json = None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A check that failed once. Confirmed and shrunk, it becomes a finding."""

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
    difference: Difference | None = None  # `expected` and `actual` say it in words
    evidence: tuple[Exchange, ...] = ()
    weak: bool = False  # only worth a warning
    # The exchange is proof enough, and to send it again would leave a row that cannot be removed.
    is_unrepeatable: bool = False
    severity: Severity | None = None  # None is that of its check
    part: str | None = None  # one of its check's `parts`
    # Problems with the same group are one finding, whatever their operation or check. Without one, all
    # the low problems with one title are grouped, and any other problem is a finding of its own.
    # It is in words, since it is the title of a finding whose problems have several.
    group: str | None = None
    former_keys: tuple[str, ...] = ()  # under which version 0.1.0 reported it, besides its own
    signature: Words | None = None  # for a crash, and only for one: the words of the server's error
    operation: str | None = None  # whose answer it is about, where that may not be the step's

    @property
    def key(self) -> str:
        return f"{self.check}: {self.cause}"

    @property
    def is_crash(self) -> bool:
        return self.signature is not None

"""What a run found, as plain data with every secret already masked."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from apophis_cli.check.problem import Difference
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer

Ending: TypeAlias = Literal["finished", "max-failures", "max-time", "interrupted", "server-lost"]


@dataclass(frozen=True, kw_only=True)
class ShownExchange:
    """One exchange. A masked header's value is `***`."""

    method: str
    target: str  # without the base path
    url: str
    headers: dict[str, str]
    body: str | None
    status: int  # 0 where no response came; `response_body` then says why
    response_headers: dict[str, str]
    response_body: str
    started: float = 0.0
    milliseconds: float = 0.0
    body_base64: str | None = None  # where the body is no UTF-8, so that `body` is only a likeness


@dataclass(frozen=True, kw_only=True)
class CreatedResource:
    """The resource that a step created."""

    key: Json
    # Where the key came from: ("body", "data", "id") of the response, ("location",) for the last
    # segment of that header, or () where the client chose it.
    source: Pointer
    undo: str | None  # the target whose DELETE removes it


@dataclass(frozen=True, kw_only=True)
class ShownStep:
    operation: str
    message: ShownExchange
    actor: str | None = None  # another scope's name, "anonymous" or "forged"; None is the acting scope
    together: bool = False  # sent at once with the step before
    made: CreatedResource | None = None
    uses: tuple[tuple[Pointer, int], ...] = ()  # request pointers that hold the key made by a step (from 1)


@dataclass(frozen=True)
class ShownPart:
    """The value of the part of a formula that starts at this line and column."""

    line: int
    column: int
    text: str
    value: Json


@dataclass(frozen=True, kw_only=True)
class Finding:
    id: str  # the same for one cause in every run; baselines and merges go by it
    check: str
    title: str  # "invariant broken"
    message: str
    operation: str | None
    position: Position
    source: tuple[tuple[int, str], ...] = ()  # numbered lines of the document
    formula: str | None = None
    holds: str | None = None  # a broken rule of the response's schema as a formula, for exported tests
    parts: tuple[ShownPart, ...] = ()
    where: tuple[tuple[str, Json], ...] = ()
    expected: str | None = None  # what the model expected
    actual: str | None = None  # what the server said
    difference: Difference | None = None  # the same as data, where one value is wrong
    also: tuple[str, ...] = ()  # what else the same step broke
    steps: tuple[ShownStep, ...] = ()  # the last one failed; none where it was so before the first
    evidence: tuple[ShownExchange, ...] = ()  # the reads after the last step that show the fault
    steps_before_shrinking: int = 0
    reproduced: tuple[int, int] = (1, 1)  # so many times of so many tries
    scenario: str | None = None
    accepted: bool = False  # known from the baseline


@dataclass(frozen=True, kw_only=True)
class Notice:
    """Said to the user, but no finding. Warnings and unknowns fail a run under --strict."""

    kind: Literal["warning", "unknown", "note"]
    message: str
    operation: str | None = None
    position: Position | None = None


@dataclass(frozen=True, kw_only=True)
class ClauseCoverage:
    kind: str  # "requires", "ensures" or "invariant"
    owner: str
    text: str
    position: Position
    true: int = 0
    false: int = 0
    vacuous: int = 0
    unknown: int = 0


@dataclass(frozen=True, kw_only=True)
class OperationCoverage:
    name: str
    category: str
    statuses: dict[str, int] = field(default_factory=dict)  # of its steps; "0" is no response
    succeeded: int = 0
    skipped: bool = False  # never sent, on purpose
    why: str | None = None  # it was skipped or never succeeded
    advice: str | None = None


@dataclass(frozen=True, kw_only=True)
class ShownResource:
    """A node of the resource graph."""

    name: str
    path: str
    parent: str | None = None
    refers_to: tuple[str, ...] = ()
    operations: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Leftover:
    target: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class CleanupResult:
    removed: int = 0
    restored: int = 0
    left: tuple[Leftover, ...] = ()


@dataclass(frozen=True, kw_only=True)
class RunResult:
    title: str
    source: str
    base_url: str
    seed: int
    mode: str
    depth: str
    scope: str | None = None
    shard: tuple[int, int] = (1, 1)
    ending: Ending = "finished"
    findings: tuple[Finding, ...] = ()
    notices: tuple[Notice, ...] = ()
    clauses: tuple[ClauseCoverage, ...] = ()
    operations: tuple[OperationCoverage, ...] = ()
    resources: tuple[ShownResource, ...] = ()
    cleanup: CleanupResult = CleanupResult()
    plans: int = 0
    steps: int = 0
    requests: int = 0
    seconds: float = 0.0

    def exit_status(self, *, strict: bool = False) -> int:
        if self.ending == "interrupted":
            return 130
        if any(not finding.accepted for finding in self.findings):
            return 1
        if self.ending == "server-lost" or not any(operation.succeeded for operation in self.operations):
            return 2
        return int(strict and any(notice.kind != "note" for notice in self.notices))


@dataclass(frozen=True, kw_only=True)
class Replayed:
    """One recorded finding, sent again. `finding` is the new evidence where it still fails."""

    outcome: Literal["failing", "fixed", "inconclusive"]
    finding: Finding
    reason: str | None = None  # why it is inconclusive


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    seed: int
    base_url: str
    replayed: tuple[Replayed, ...] = ()
    cleanup: CleanupResult = CleanupResult()
    interrupted: bool = False

    def exit_status(self) -> int:
        outcomes = {item.outcome for item in self.replayed}
        if self.interrupted:
            return 130
        return 1 if "failing" in outcomes else 2 if "inconclusive" in outcomes else 0

"""What a run found, as plain data with every secret already masked."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from apophis_cli.check.problem import SEVERITIES, Difference, Severity
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer

Ending: TypeAlias = Literal[
    "finished", "max-failures", "max-time", "max-requests", "interrupted", "server-lost", "credentials-lost"
]
# "inconclusive" is a run with no finding that left something untested: "No findings, but...".
# "incomplete" is one that tested too little to say even that.
Conclusion: TypeAlias = Literal["passed", "inconclusive", "failed", "incomplete", "interrupted"]

_INCOMPLETE_ENDINGS = {
    "server-lost": "the server stopped answering",
    "credentials-lost": "the credentials stopped working",
}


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
    sent_headers: dict[str, str] = field(default_factory=dict)  # also those that the client adds
    request_size: int = 0  # of the bodies, in bytes
    response_size: int = 0
    response_base64: str | None = None
    response_cut: bool = False  # `response_body` is only its start
    redirects: tuple[tuple[int, str, str], ...] = ()  # that were followed: status, next method, URL
    exception: str | None = None  # behind a 5xx of an application that runs in this process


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
    current_tag: tuple[str, str] | None = None  # a header, and the target whose current ETag it holds


@dataclass(frozen=True)
class ShownPart:
    """The value of the part of a formula that starts at this line and column."""

    line: int
    column: int
    text: str
    value: Json


@dataclass(frozen=True, kw_only=True)
class Cause:
    """One status, member or input for which a finding shows at one operation. Baselines list these."""

    id: str  # shared by the operations that have the same status, or the same member of a shared schema
    operation: str | None
    message: str
    position: Position  # of the rule that is broken: for a wrong shape, of the schema's keyword
    status: int = 0  # of the answer
    media_type: str | None = None  # of the answer
    difference: Difference | None = None
    former_ids: tuple[str, ...] = ()  # under which an earlier release would have put it in a baseline
    accepted: bool = False

    def is_among(self, ids: Collection[str]) -> bool:
        return any(one in ids for one in (self.id, *self.former_ids))


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A confirmed problem. Its steps, message and position are those of the first of its `causes`."""

    id: str  # the same in every run; merges and `replay --finding` go by it
    check: str
    severity: Severity = "high"
    places: tuple[str, ...] = ()  # the names of all the operations where it shows
    causes: tuple[Cause, ...] = ()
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
    accepted: bool = False  # the baseline has every one of its causes

    def against_baseline(self, ids: Collection[str]) -> Finding:
        """A copy in which the causes that `ids` lists are accepted. The finding's own id accepts them all."""
        whole = self.id in ids
        causes = tuple(replace(cause, accepted=whole or cause.is_among(ids)) for cause in self.causes)
        accepted = all(cause.accepted for cause in causes) if causes else whole
        return replace(self, causes=causes, accepted=accepted)

    def fails(self, fail_on: Severity) -> bool:
        return not self.accepted and SEVERITIES.index(self.severity) <= SEVERITIES.index(fail_on)


@dataclass(frozen=True, kw_only=True)
class Notice:
    """Said to the user, but no finding. Warnings and unknowns fail a run under --strict."""

    kind: Literal["warning", "unknown", "note"]
    message: str
    operation: str | None = None
    position: Position | None = None


@dataclass(frozen=True, kw_only=True)
class ClauseCoverage:
    kind: str  # "requires", "refuses", "ensures" or "invariant"
    owner: str
    text: str
    position: Position
    true: int = 0
    false: int = 0
    vacuous: int = 0
    unknown: int = 0
    can_be_false: bool = True  # for a precondition: whether this run had a way to break it
    is_about_request: bool = False  # an invariant that binds the caller, and so is broken on purpose

    @property
    def is_tested(self) -> bool:
        """A precondition must be seen both true and false. Any other clause must be decided for a reason."""
        if self.kind == "requires":
            return bool(self.true or self.vacuous) and (self.false > 0 or not self.can_be_false)
        if self.kind == "refuses":
            return self.false > 0 and (self.true > 0 or not self.can_be_false)
        return bool(self.true or self.false)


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
class UncheckedMember:
    """A member whose value was not compared, because the server was seen to decide it."""

    resource: str  # the name of its kind, or the path of a singleton
    member: str
    reason: str  # "it changed between two reads with no write between them"


@dataclass(frozen=True, kw_only=True)
class FollowedRedirect:
    """A redirect that was followed, with its first example."""

    operation: str | None  # None for a request that the document does not describe
    status: int
    target: str
    location: str
    count: int = 1


@dataclass(frozen=True, kw_only=True)
class BorrowedResource:
    """A resource that the run could not create, and referred to or gave children without changing it."""

    kind: str
    target: str  # its path, or its key where it has none


@dataclass(frozen=True, kw_only=True)
class Leftover:
    """A resource or a list, and what is to be said about it."""

    target: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class CleanupResult:
    removed: int = 0
    restored: int = 0
    left: tuple[Leftover, ...] = ()  # what the run made and could not remove
    lists_compared: int = 0  # read whole before the first write and after cleanup
    differences: tuple[Leftover, ...] = ()  # rows of those lists that differ, and are not known to be ours
    unchecked: tuple[Leftover, ...] = ()  # where the census could not look, and why

    @property
    def is_clean(self) -> bool:
        """Whether "nothing left behind" may be said."""
        return not (self.left or self.differences or self.unchecked)


@dataclass(frozen=True, kw_only=True)
class RunVerdict:
    """What a run comes to, with the counts for its last line."""

    conclusion: Conclusion
    exit_status: int
    failing: int = 0  # new findings at or above `fail_on`
    tolerated: int = 0  # new findings below it
    known: int = 0  # findings that the baseline accepts
    operations: int = 0  # selected, and not skipped as unsafe
    never_called: int = 0
    never_succeeded: int = 0  # with those that were never called
    clauses: int = 0
    untested_clauses: int = 0
    warnings: int = 0
    unknowns: int = 0
    why_incomplete: tuple[str, ...] = ()  # each completes "Incomplete: ..."


@dataclass(frozen=True)
class MutationScore:
    """How many wrong values in the server's answers the run would have noticed."""

    mutants: int
    noticed: int
    unprotected: dict[str, tuple[str, ...]]  # by operation, the members of which no mutant was noticed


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
    fail_on: Severity = "low"
    findings: tuple[Finding, ...] = ()  # worst first
    notices: tuple[Notice, ...] = ()
    clauses: tuple[ClauseCoverage, ...] = ()
    operations: tuple[OperationCoverage, ...] = ()
    resources: tuple[ShownResource, ...] = ()
    unchecked_members: tuple[UncheckedMember, ...] = ()
    redirects: tuple[FollowedRedirect, ...] = ()
    borrowed: tuple[BorrowedResource, ...] = ()
    unconfigured: tuple[str, ...] = ()  # why a check that was asked for by name could not run
    cleanup: CleanupResult = CleanupResult()
    mutation_score: MutationScore | None = None  # only where it was asked for
    plans: int = 0
    steps: int = 0
    requests: int = 0
    seconds: float = 0.0

    def exit_status(self, *, strict: bool = False) -> int:
        return self.verdict(strict=strict).exit_status

    def verdict(self, *, strict: bool = False) -> RunVerdict:
        """Under `strict`, warnings, unknown results and whatever went untested give the status 1."""
        counts = self._counts()
        # One shard of several is not meant to reach everything; the merged result is.
        has_gaps = counts.never_succeeded > 0 or counts.untested_clauses > 0
        fails_on_gaps = has_gaps and self.shard[1] == 1
        if self.ending == "interrupted":
            return replace(counts, conclusion="interrupted", exit_status=130)
        if counts.failing:
            return replace(counts, conclusion="failed", exit_status=1)
        if counts.why_incomplete:
            return replace(counts, conclusion="incomplete", exit_status=2)
        status = int(strict and (fails_on_gaps or counts.warnings > 0 or counts.unknowns > 0))
        if has_gaps:
            return replace(counts, conclusion="inconclusive", exit_status=status)
        return replace(counts, conclusion="failed" if status else "passed", exit_status=status)

    def _counts(self) -> RunVerdict:
        selected = [operation for operation in self.operations if not operation.skipped]
        failing = sum(finding.fails(self.fail_on) for finding in self.findings)
        known = sum(finding.accepted for finding in self.findings)
        return RunVerdict(
            conclusion="passed",
            exit_status=0,
            failing=failing,
            tolerated=len(self.findings) - failing - known,
            known=known,
            operations=len(selected),
            never_called=sum(not operation.statuses for operation in selected),
            never_succeeded=sum(not operation.succeeded for operation in selected),
            clauses=len(self.clauses),
            untested_clauses=sum(not clause.is_tested for clause in self.clauses),
            warnings=sum(notice.kind == "warning" for notice in self.notices),
            unknowns=sum(notice.kind == "unknown" for notice in self.notices),
            why_incomplete=(*self._why_too_little(selected), *self.unconfigured),
        )

    def _why_too_little(self, selected: list[OperationCoverage]) -> list[str]:
        if self.ending in _INCOMPLETE_ENDINGS:
            return [_INCOMPLETE_ENDINGS[self.ending]]
        if not any(operation.succeeded for operation in selected):
            return ["no operation succeeded"]
        called = sum(bool(operation.statuses) for operation in selected)
        if 2 * called < len(selected) and self.shard[1] == 1:
            return [f"only {called} of {len(selected)} operations were called"]
        return []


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

"""Joins the results of several shards, and the causes of one finding."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from apophis_cli.check.problem import SEVERITIES, Severity
from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.core.results import (
    Cause,
    ClauseCoverage,
    CleanupResult,
    Ending,
    Finding,
    MutationScore,
    OperationCoverage,
    RunResult,
)

_Item = TypeVar("_Item")
_SEVERITIES_BY_TITLE: dict[str, Severity] = {
    "invalid request accepted": "low",
    "write-only member in a response": "high",
}
_GRAVEST_FIRST: tuple[Ending, ...] = (
    "interrupted",
    "server-lost",
    "credentials-lost",
    "max-failures",
    "max-time",
    "max-requests",
    "finished",
)


def merge(results: Sequence[RunResult]) -> RunResult:
    """Counts add up, and one cause stays one finding. The title, seed and options are the first result's."""

    def grouped(
        items: Callable[[RunResult], Iterable[_Item]], key: Callable[[_Item], Hashable]
    ) -> list[list[_Item]]:
        return _grouped((item for result in results for item in items(result)), key)

    def joined(items: Callable[[RunResult], Iterable[_Item]]) -> tuple[_Item, ...]:
        return tuple(dict.fromkeys(item for result in results for item in items(result)))

    findings = grouped(lambda result: map(_upgraded, result.findings), lambda one: one.id)
    redirects = grouped(lambda result: result.redirects, lambda one: (one.operation, one.status))
    return replace(
        results[0],
        shard=(1, 1),
        ending=min((result.ending for result in results), key=_GRAVEST_FIRST.index),
        findings=worst_first(map(_finding, findings)),
        notices=joined(lambda result: result.notices),
        clauses=tuple(map(_clause, grouped(lambda result: result.clauses, _clause_key))),
        operations=tuple(map(_operation, grouped(lambda result: result.operations, lambda one: one.name))),
        resources=tuple(alike[0] for alike in grouped(lambda result: result.resources, lambda one: one.path)),
        unchecked_members=joined(lambda result: result.unchecked_members),
        redirects=tuple(replace(alike[0], count=sum(one.count for one in alike)) for alike in redirects),
        borrowed=joined(lambda result: result.borrowed),
        unconfigured=joined(lambda result: result.unconfigured),
        cleanup=_cleanup([result.cleanup for result in results]),
        mutation_score=_mutation_score([one.mutation_score for one in results if one.mutation_score]),
        plans=sum(result.plans for result in results),
        steps=sum(result.steps for result in results),
        requests=sum(result.requests for result in results),
        seconds=max(result.seconds for result in results),  # they ran side by side
    )


def worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """By severity, and otherwise in the order given."""
    return tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)))


def with_causes(finding: Finding, causes: Iterable[Cause]) -> Finding:
    """The finding with these causes, each once, and with their operations as its places."""
    distinct = tuple(alike[0] for alike in _grouped(causes, lambda cause: (cause.id, cause.operation)))
    places = tuple(dict.fromkeys(cause.operation for cause in distinct if cause.operation))
    return replace(finding, causes=distinct, places=places)


def _grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    groups: dict[Hashable, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _mutation_score(scores: Sequence[MutationScore]) -> MutationScore | None:
    """Each operation is measured in one shard."""
    if not scores:
        return None
    unprotected = dict(sorted(item for score in scores for item in score.unprotected.items()))
    return MutationScore(sum(one.mutants for one in scores), sum(one.noticed for one in scores), unprotected)


def _upgraded(finding: Finding) -> Finding:
    """A finding in a report of version 0.1.0 has no severity, and is its own only cause."""
    if finding.causes:
        return finding
    last = finding.steps[-1].message if finding.steps else None
    cause = Cause(
        id=finding.id,
        operation=finding.operation,
        message=finding.message,
        position=finding.position,
        status=last.status if last else 0,
        difference=finding.difference,
        accepted=finding.accepted,
    )
    return with_causes(replace(finding, severity=severity_by_title(finding.check, finding.title)), [cause])


def severity_by_title(check: str, title: str) -> Severity:
    """For what version 0.1.0 wrote, which had no severities."""
    usual = CHECKS[check].severity if check in CHECKS else "high"
    return _SEVERITIES_BY_TITLE.get(title, usual)


def _cleanup(results: Sequence[CleanupResult]) -> CleanupResult:
    return CleanupResult(
        removed=sum(result.removed for result in results),
        restored=sum(result.restored for result in results),
        left=tuple(leftover for result in results for leftover in result.left),
        lists_compared=sum(result.lists_compared for result in results),
        differences=tuple(dict.fromkeys(one for result in results for one in result.differences)),
        unchecked=tuple(dict.fromkeys(one for result in results for one in result.unchecked)),
    )


def _clause_key(clause: ClauseCoverage) -> Hashable:
    """Without the file's name, which may differ between the machines of a matrix."""
    return clause.kind, clause.owner, clause.text, clause.position.line, clause.position.column


def _finding(alike: list[Finding]) -> Finding:
    """Shows the shortest plan among those that the baseline does not accept."""
    shown = min(alike, key=lambda finding: (finding.accepted, len(finding.steps)))
    causes = [cause for finding in (shown, *alike) for cause in finding.causes]
    return replace(with_causes(shown, causes), accepted=all(finding.accepted for finding in alike))


def _clause(alike: list[ClauseCoverage]) -> ClauseCoverage:
    return replace(
        alike[0],
        true=sum(one.true for one in alike),
        false=sum(one.false for one in alike),
        vacuous=sum(one.vacuous for one in alike),
        unknown=sum(one.unknown for one in alike),
        can_be_false=any(one.can_be_false for one in alike),
    )


def _operation(alike: list[OperationCoverage]) -> OperationCoverage:
    """The reason comes from the part that got furthest, so a success anywhere leaves none."""
    furthest = max(alike, key=lambda one: (one.succeeded, sum(one.statuses.values()), not one.skipped))
    statuses = sum((Counter(one.statuses) for one in alike), Counter[str]())
    return replace(
        furthest, statuses=dict(sorted(statuses.items())), succeeded=sum(one.succeeded for one in alike)
    )

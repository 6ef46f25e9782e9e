"""The results of several workers or shards as one."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    CleanupResult,
    Ending,
    Finding,
    OperationCoverage,
    RunResult,
)

_Item = TypeVar("_Item")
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
    findings = _alike((one for result in results for one in result.findings), lambda one: one.id)
    clauses = _alike((one for result in results for one in result.clauses), _clause_key)
    operations = _alike((one for result in results for one in result.operations), lambda one: one.name)
    resources = _alike((one for result in results for one in result.resources), lambda one: one.path)
    return replace(
        results[0],
        shard=(1, 1),
        ending=min((result.ending for result in results), key=_GRAVEST_FIRST.index),
        findings=tuple(map(_finding, findings)),
        notices=tuple(dict.fromkeys(notice for result in results for notice in result.notices)),
        clauses=tuple(map(_clause, clauses)),
        operations=tuple(map(_operation, operations)),
        resources=tuple(alike[0] for alike in resources),
        cleanup=CleanupResult(
            removed=sum(result.cleanup.removed for result in results),
            restored=sum(result.cleanup.restored for result in results),
            left=tuple(leftover for result in results for leftover in result.cleanup.left),
        ),
        plans=sum(result.plans for result in results),
        steps=sum(result.steps for result in results),
        requests=sum(result.requests for result in results),
        seconds=max(result.seconds for result in results),  # they ran side by side
    )


def _alike(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    groups: dict[Hashable, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _clause_key(clause: ClauseCoverage) -> Hashable:
    """Without the file's name, which may differ between the machines of a matrix."""
    return clause.kind, clause.owner, clause.text, clause.position.line, clause.position.column


def _finding(alike: list[Finding]) -> Finding:
    shortest = min(alike, key=lambda finding: len(finding.steps))
    return replace(shortest, accepted=all(finding.accepted for finding in alike))


def _clause(alike: list[ClauseCoverage]) -> ClauseCoverage:
    return replace(
        alike[0],
        true=sum(one.true for one in alike),
        false=sum(one.false for one in alike),
        vacuous=sum(one.vacuous for one in alike),
        unknown=sum(one.unknown for one in alike),
    )


def _operation(alike: list[OperationCoverage]) -> OperationCoverage:
    """The reason comes from the part that got furthest, so a success anywhere leaves none."""
    furthest = max(alike, key=lambda one: (one.succeeded, sum(one.statuses.values()), not one.skipped))
    statuses = sum((Counter(one.statuses) for one in alike), Counter[str]())
    return replace(
        furthest, statuses=dict(sorted(statuses.items())), succeeded=sum(one.succeeded for one in alike)
    )

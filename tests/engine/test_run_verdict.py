"""What a run comes to, from its counts."""

import pytest

from apophis_cli.engine.core.merge import merge
from apophis_cli.engine.core.results import ClauseCoverage, Finding, Notice, OperationCoverage, RunResult
from apophis_cli.spec.position import Position

HERE = Position("api.yaml", 1, 1)


def operation(name, status=200, skipped=False):
    statuses = {str(status): 1} if status else {}
    return OperationCoverage(
        name=name, category="observer", statuses=statuses, succeeded=int(status == 200), skipped=skipped
    )


def clause(kind, **counts):
    return (ClauseCoverage(kind=kind, owner="", text="x", position=HERE, **counts),)


def finding(severity, accepted=False):
    members = {"check": "response", "title": "x", "message": "x", "operation": None, "position": HERE}
    return (Finding(id=severity, severity=severity, accepted=accepted, **members),)


def result(*operations, **members):
    operations = operations or (operation("a"),)
    return RunResult(
        title="", source="", base_url="", seed=1, mode="all", depth="quick", operations=operations, **members
    )


@pytest.mark.parametrize(
    ("run", "conclusion", "status", "strict_status"),
    [
        (result(), "passed", 0, 0),
        (result(operation("a"), operation("b", None, skipped=True)), "passed", 0, 0),
        (result(operation("a"), operation("b", 400)), "inconclusive", 0, 1),
        (result(operation("a"), operation("b", None)), "inconclusive", 0, 1),
        (result(operation("a"), operation("b", None), operation("c", None)), "incomplete", 2, 2),
        (result(operation("a", 400)), "incomplete", 2, 2),
        (result(clauses=clause("requires", true=3, false=1)), "passed", 0, 0),
        (result(clauses=clause("requires", true=3)), "inconclusive", 0, 1),
        (result(clauses=clause("requires", true=3, can_be_false=False)), "passed", 0, 0),
        (result(clauses=clause("refuses", false=3)), "inconclusive", 0, 1),
        (result(clauses=clause("ensures", vacuous=9)), "inconclusive", 0, 1),
        (result(clauses=clause("invariant", vacuous=9, true=1)), "passed", 0, 0),
        (result(notices=(Notice(kind="warning", message="x"),)), "passed", 0, 1),
        (result(ending="credentials-lost"), "incomplete", 2, 2),
        (result(unconfigured=("it takes a second scope",)), "incomplete", 2, 2),
        (result(findings=finding("low"), ending="server-lost"), "failed", 1, 1),
        (result(findings=finding("low"), fail_on="medium"), "passed", 0, 0),
        (result(findings=finding("medium"), fail_on="medium"), "failed", 1, 1),
        (result(findings=finding("high", accepted=True)), "passed", 0, 0),
        (result(findings=finding("high"), ending="interrupted"), "interrupted", 130, 130),
    ],
)
def test_the_conclusion_and_the_exit_status(run, conclusion, status, strict_status):
    assert (run.verdict().conclusion, run.exit_status()) == (conclusion, status)
    assert run.exit_status(strict=True) == strict_status


def test_how_much_was_called_is_judged_after_shards_are_merged():
    def shard(index, *called):
        return result(
            *(operation(name, 200 if name in called else None) for name in "abcde"), shard=(index, 2)
        )

    assert shard(1, "a").exit_status(strict=True) == 0
    assert merge([shard(1, "a"), shard(2, "b")]).exit_status() == 2
    assert merge([shard(1, "a", "c"), shard(2, "b")]).exit_status() == 0

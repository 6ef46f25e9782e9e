"""The rules that the user gives outside the document: `apophis_check`, and a limit on response times."""

from apophis_cli.check.definition import Check
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.hooks.calls import FailedAssertion
from apophis_cli.spec.api import Operation
from apophis_cli.spec.position import Position
from apophis_cli.wire.messages import Response

HOOK = Check(name="hook", summary="The hook apophis_check raises no AssertionError.", stands_alone=True)
RESPONSE_TIME = Check(
    name="response-time",
    summary="No answer takes longer than --max-response-time.",
    severity="medium",
    stands_alone=True,
    confirmations=2,
)


def hook_problem(operation: Operation, failed: FailedAssertion) -> Problem:
    """One statement is one finding, at however many operations it fails."""
    return Problem(
        check=HOOK.name,
        cause=failed.statement,
        group=failed.statement,
        title="rule in apophis_check broken",
        message=f"After {operation.name}: {failed.message}",
        position=Position(failed.file, failed.line, 1),
    )


def slowness_problem(operation: Operation, response: Response, seconds: float) -> Problem | None:
    if response.milliseconds <= seconds * 1000:
        return None
    return Problem(
        check=RESPONSE_TIME.name,
        cause=operation.name,
        title="answer too slow",
        message=f"{operation.name} took longer than --max-response-time allows.",
        position=operation.position,
        expected=f"at most {seconds * 1000:.0f} ms",
        actual=f"{response.milliseconds:.0f} ms",
        difference=Difference(("response",), "seconds", seconds, response.milliseconds / 1000),
    )

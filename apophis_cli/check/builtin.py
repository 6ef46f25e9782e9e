"""The checks that judge an exchange by its contract and its answer, rather than by its effect."""

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.edge import edge_problems
from apophis_cli.check.derived.unique import duplicate_problems
from apophis_cli.check.response import BODY, HEADERS, MEDIA_TYPE, STATUS

SERVER_ERROR = Check(
    name="server-error", summary="No call gets a 5xx or a dropped connection.", severity="medium"
)
AUTH = Check(
    name="auth",
    summary="An operation that asks for credentials refuses a call without them.",
    is_one_finding=True,
)
RACE = Check(name="race", summary="The invariants hold after calls that were sent at once.")
INVARIANT = Check(name="invariant", summary="Each formula of x-invariants stays true.")
PRECONDITION = Check(
    name="precondition",
    summary="A call that breaks its schema or x-requires is refused.",
    problems=duplicate_problems,
)
REFUSAL = Check(
    name="refusal", summary="A call that meets all of x-requires succeeds.", problems=edge_problems
)
POSTCONDITION = Check(name="postcondition", summary="Each formula of x-ensures is true after the call.")
RESPONSE = Check(
    name="response",
    summary="Status, headers and body are as documented.",
    severity="low",
    stands_alone=True,
    parts=(STATUS, MEDIA_TYPE, HEADERS, BODY),
)

"""Problems as events, and as the answers that the guard gives when it enforces."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Literal

from apophis_cli.check.precondition import Precondition
from apophis_cli.check.problem import Problem
from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import own_accessors, reads
from apophis_cli.guard.http.own_response import (
    OwnResponse,
    documented_response,
    relayed_response,
)
from apophis_cli.guard.reporting.events import GuardEvent
from apophis_cli.guard.reporting.secrets import Secrets
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, pointer_text
from apophis_cli.wire.auth.credentials import Slot
from apophis_cli.wire.auth.scopes import scope_from_headers
from apophis_cli.wire.codec.decode import body_value
from apophis_cli.wire.messages import Response

_LONGEST = 1000
_MOST_ERRORS = 10


class Reporter:
    """Builds the events and refusals of one exchange. An answer never holds a value that a read gave."""

    def __init__(self, credentials: Collection[Slot], call: Call, response: Response | None) -> None:
        self._call, self._response = call, response
        self._secrets = Secrets(credentials, call, response)

    def violation(self, problem: Problem, blame: Literal["caller", "server", "earlier"]) -> GuardEvent:
        secrets, text = self._secrets, problem.clause.text if problem.clause else ""
        terms = [(_one_line(text[part.start : part.end]), part.value) for part in problem.trace.parts]
        return replace(
            self._event,
            kind="violation",
            title=problem.title,
            message=self._masked(problem.message),
            check=problem.check,
            blame=blame,
            position=problem.position,
            formula=self._formula(problem),
            values=tuple((self._masked(term), secrets.term(term, value)) for term, value in terms),
            where=tuple((term, secrets.term(term, value)) for term, value in problem.trace.where),
        )

    def unchecked(self, title: str, message: str) -> GuardEvent:
        return replace(self._event, title=title, message=self._masked(message))

    def refusal(self, before: Precondition, problem: Problem, not_found: Response | None) -> OwnResponse:
        """For a false precondition. `not_found` is the application's answer to a read of the resource."""
        operation = self._call.operation
        if not_found and _fits(operation, not_found):
            return relayed_response(not_found)
        members: dict[str, Json] = {"check": "precondition", "operation": operation.name}
        if before.mismatches:
            members["errors"] = [
                {"at": self._masked(pointer_text(mismatch.pointer)), "detail": self._masked(mismatch.message)}
                for mismatch in before.mismatches[:_MOST_ERRORS]
            ]
        else:
            members["clause"] = self._formula(problem)
        status = not_found.status if not_found else _status(before)
        return documented_response(operation, status, self._masked(problem.message), members)

    def failure(self, problem: Problem, *, written: bool) -> OwnResponse:
        """For a false postcondition or invariant."""
        name = self._call.operation.name
        members: dict[str, Json] = {
            "check": problem.check,
            "operation": name,
            "clause": self._formula(problem),
        }
        detail = f"The answer to {name} broke its contract, and was withheld."
        if written:
            detail += " The write was not undone: check before sending it again."
        return documented_response(self._call.operation, 500, detail, members)

    @cached_property
    def _event(self) -> GuardEvent:
        request, response = self._call.request, self._response
        request_id = request.headers.get("x-request-id") or (
            response and response.headers.get("x-request-id")
        )
        return GuardEvent(
            kind="unchecked",
            title="",
            message="",
            operation=self._call.operation.name,
            method=request.method,
            target=self._secrets.target(request.base_path + request.target)[:_LONGEST],
            scope=self._masked(scope_from_headers(request.headers).name),
            request_id=self._masked(request_id) if request_id else None,
            status=response.status if response else None,
        )

    def _formula(self, problem: Problem) -> str | None:
        return self._masked(_one_line(problem.clause.text)) if problem.clause else None

    def _masked(self, text: str) -> str:
        return self._secrets.text(text[:_LONGEST])


def false_precondition(before: Precondition) -> Problem:
    """The caller's violation, whatever the server makes of it."""
    problem, name = before.if_accepted(), before.call.operation.name
    assert problem is not None
    if not before.mismatches and before.broken and before.broken.kind == "refuses":
        return replace(problem, title="reason to refuse", message=f"A reason to refuse {name} is true.")
    if not before.mismatches:
        return replace(problem, title="precondition false", message=f"A precondition of {name} is false.")
    first = before.mismatches[0]
    message = f"The request breaks the schema of {name}: {pointer_text(first.pointer)}: {first.message}"
    return replace(problem, title="invalid request", message=message)


def _status(before: Precondition) -> int:
    clause, call = before.broken, before.call
    if before.mismatches and before.mismatches[0].keyword == "mediaType":
        return 415
    if not before.mismatches and clause and "scope" in own_accessors(clause.tree):
        return 403
    if before.mismatches or clause is None or not reads(clause.tree):
        return 422 if "422" in call.operation.replies and "400" not in call.operation.replies else 400
    return 400 if "400" in call.operation.replies and not call.operation.reply(409) else 409


def _fits(operation: Operation, response: Response) -> bool:
    """Whether the operation could have given this response itself."""
    reply = operation.reply(response.status)
    if response.cut:
        return False
    return not (reply and reply.contents) or reply.contents[0].schema.is_valid(
        body_value(response), "response"
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())

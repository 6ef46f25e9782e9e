"""After every operation's first call: checks that the base URL is right and the credentials work."""

from apophis_cli.check.verdict import answer_problems
from apophis_cli.engine.context import RunContext
from apophis_cli.errors import ServerError
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Request

_ENOUGH = 3  # fewer operations that answer 403 or 404 may simply be out of this caller's reach


def check_access(run: RunContext) -> None:
    """Raises ServerError where going on could only test nothing."""
    _check_credentials(run)
    _check_base_path(run)
    _count_logins(run)


def _count_logins(run: RunContext) -> None:
    """No generated password is ever right, so an operation that logs in succeeds only for a scope."""
    for op in run.selection.tested:
        login = run.gateway.client.accepted_login(op.operation)
        if login and not list(answer_problems(op.operation, login)):
            run.stats.calls[op.name].statuses[login.status] += 1
            run.stats.calls[op.name].succeeded += 1


def _statuses(run: RunContext, ops: list[OperationModel]) -> set[int]:
    return {status for op in ops for status in run.stats.calls[op.name].statuses}


def _check_credentials(run: RunContext) -> None:
    tested = list(run.selection.tested)
    guarded = [op for op in tested if op.operation.secured] or tested
    refusal = _common_refusal(run, guarded)
    if refusal is None:
        return
    headers = (scheme.parameter for scheme in run.api.schemes if scheme.place == "header")
    raise ServerError(
        f"every operation refuses {_whose_credentials(run.gateway.acting)} with {refusal}",
        f"Give credentials that work, with -H '{next(headers, 'Authorization')}: ...', --auth, or a scope.",
    )


def _common_refusal(run: RunContext, ops: list[OperationModel]) -> str | None:
    """How the operations refused the caller. None if any of them let it in."""
    statuses = _statuses(run, ops)
    if run.gateway.sent_to_login and all(status in (401, 403) or 300 <= status < 400 for status in statuses):
        return "a redirect to a login page"
    if not statuses or not statuses <= {401, 403}:
        return None
    if 401 not in statuses and len(ops) < _ENOUGH:
        return None
    return str(min(statuses))


def _whose_credentials(scope: Scope) -> str:
    if not scope.has_credentials and not scope.all_headers:
        return "calls without credentials"
    if scope.name == "default":
        return "the credentials"
    return f"the credentials of scope {scope.name!r}"


def _check_base_path(run: RunContext) -> None:
    """A path with no parameter names no resource, so it cannot be missing for want of one."""
    tested = list(run.selection.tested)
    plain = [op.operation for op in tested if "{" not in op.operation.path]
    if len(tested) >= _ENOUGH and plain and _statuses(run, tested) == {404}:
        client, first = run.gateway.client, plain[0]
        url = client.url_of(Request(first.method, first.path, base_path=first.base_path))
        raise ServerError(
            f"every operation answers 404, also {first.method} {client.masker.text(url)}",
            "Check --base-url. Its path replaces the document's base path; with none, that one is added.",
        )

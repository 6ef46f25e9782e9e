"""After every operation's first call: is this the right server, and are we let in at all?"""

from apophis_cli.engine.context import RunContext
from apophis_cli.errors import ServerError
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.wire.messages import Request

_ENOUGH = 3  # fewer operations that answer 403 or 404 may simply be out of this caller's reach


def check_access(run: RunContext) -> None:
    """Raises ServerError where going on could only test nothing."""
    _check_credentials(run)
    _check_base_path(run)


def _statuses(run: RunContext, ops: list[OperationModel]) -> set[int]:
    return {status for op in ops for status in run.stats.calls[op.name].statuses}


def _check_credentials(run: RunContext) -> None:
    tested = list(run.selection.tested)
    guarded = [op for op in tested if op.operation.secured] or tested
    statuses = _statuses(run, guarded)
    if not statuses or not statuses <= {401, 403} or (401 not in statuses and len(guarded) < _ENOUGH):
        return
    scope = run.gateway.acting
    whose = f"the credentials of scope {scope.name!r}" if scope.name != "default" else "the credentials"
    whose = whose if scope.all_headers or scope.auth else "calls without credentials"
    header = next(
        (scheme.parameter for scheme in run.api.schemes if scheme.place == "header"), "Authorization"
    )
    raise ServerError(
        f"every operation refuses {whose} with {min(statuses)}",
        f"Give credentials that work, with -H '{header}: ...', --auth, or a scope.",
    )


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

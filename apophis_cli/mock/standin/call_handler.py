"""Handles one call on a tenant's data: preconditions, effect, postconditions, invariants."""

from collections.abc import Sequence
from dataclasses import replace

from apophis_cli.check.contract import contract_of
from apophis_cli.check.precondition import Precondition, precondition
from apophis_cli.check.verdict import succeeded
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.analysis import own_accessors, reads
from apophis_cli.formula.syntax.tree import Member, walk
from apophis_cli.mock.standin.contracts.drafts import ApiState, DataDraft, ResponseDraft
from apophis_cli.mock.standin.data.addressing import ResolvedCall, resolve
from apophis_cli.mock.standin.data.writes import WriteResult, write
from apophis_cli.mock.standin.refusal import CONFLICT, INVALID, Refusal, refusal_status
from apophis_cli.mock.standin.responses.encoding import success_status
from apophis_cli.spec.api import Clause
from apophis_cli.values import pointer_text

REASON_HEADER = "x-apophis-reason"  # also for a refusal that the document gives no body

_LONGEST_REASON = 300


def handle_call(state: ApiState, call: Call, invariants: Sequence[Clause] = ()) -> ResponseDraft:
    """The draft's `state` has the data as the call leaves them."""
    operation, world = call.operation, state.world(call)
    try:
        if operation in state.open_reads:
            return _accept(world, state, _resolve(state, call))
        if operation.method == "GET" and (operation.requires or operation.ensures or operation.invariants):
            state = replace(state, open_reads=state.open_reads | {operation})
            world = state.world(call)
        before = precondition(call, world)
        _check_schemas(before)
        resolved = _resolve(state, call)
        _check_preconditions(before)
        draft = _accept(world, state, resolved)
        _enforce_contract(draft, invariants if resolved.op.writes else ())
    except Refusal as refusal:
        return refuse(state, call, refusal_status(operation, refusal.statuses), refusal.reason)
    if succeeded(operation, draft.status):
        return draft
    return refuse(state, call, draft.status, f"x-ensures asks for {draft.status} here")


def refuse(state: ApiState, call: Call, status: int, reason: str) -> ResponseDraft:
    reason = " ".join(reason.split())[:_LONGEST_REASON]
    draft = ResponseDraft(state.world(call), state, call, status, reason=reason)
    draft.headers[REASON_HEADER] = reason
    if call.request is state.caller:  # not a formula's read
        draft.enforce(contract_of(call.operation).always)
    return draft


def _resolve(state: ApiState, call: Call) -> ResolvedCall:
    is_formulas_read = call.request is not state.caller
    return resolve(state.document, call, state.data, state.creating if is_formulas_read else None)


def _check_schemas(before: Precondition) -> None:
    if before.mismatches:
        first = before.mismatches[0]
        statuses = (415, *INVALID) if first.keyword == "mediaType" else INVALID
        raise Refusal(statuses, f"{pointer_text(first.pointer)}: {first.message}")


def _check_preconditions(before: Precondition) -> None:
    if clause := before.broken:
        why = "a reason to refuse is true" if clause.kind == "refuses" else "a precondition is false"
        raise Refusal(_statuses_for(clause), f"{why}: {clause.text}")


def _statuses_for(clause: Clause) -> tuple[int, ...]:
    """Those that suit a refusal for this clause, the best first."""
    if any(isinstance(node, Member) and node.name.lower() == "if-match" for node in walk(clause.tree)):
        return (412, *CONFLICT)
    if "scope" in own_accessors(clause.tree):
        return (403, *INVALID)
    if reads(clause.tree):
        return CONFLICT
    if own_accessors(clause.tree) == {"request_headers"}:
        return (403, *INVALID)
    return (422, 400, 409)


def _accept(world: CallWorld, state: ApiState, resolved: ResolvedCall) -> ResponseDraft:
    written = write(resolved, state.data) if resolved.op.writes else WriteResult(state.data)
    status = success_status(resolved.call.operation, created=written.created)
    after = state.with_data(written.data)
    return ResponseDraft(world, after, resolved.call, status, resolved=resolved, written=written)


def _enforce_contract(draft: ResponseDraft, invariants: Sequence[Clause]) -> None:
    contract = contract_of(draft.call.operation)
    clauses = (*contract.ensures, *contract.always)
    if contract.ensures and draft.resolved and draft.resolved.op.lists:
        draft.filter_rows(contract.ensures)
    draft.enforce(clauses)
    usual_status = draft.status
    _choose_status(draft)
    if draft.status != usual_status:
        if not succeeded(draft.call.operation, draft.status):
            return
        draft.enforce(clauses)
    if draft.overflow and draft.false_clauses(clauses):
        raise Refusal(CONFLICT, draft.overflow)
    if invariants:
        _enforce_invariants(draft, clauses, invariants)


def _choose_status(draft: ResponseDraft) -> None:
    """Where the postconditions rule out the usual status, takes one that they name."""
    contract, usual = contract_of(draft.call.operation), draft.status
    for status in (usual, *sorted(contract.named_statuses - {usual})):
        if status != draft.status and 200 <= status < 600:
            draft.status = status
            draft.invalidate()
        if not draft.false_clauses(contract.about_status):
            return
    draft.status = usual
    draft.invalidate()


def _enforce_invariants(
    draft: ResponseDraft, clauses: Sequence[Clause], invariants: Sequence[Clause]
) -> None:
    new_row = draft.written.row if draft.written.created else None
    data = DataDraft(draft.state, lambda row: new_row is not None and row.tag == new_row.tag)
    data.enforce(invariants)
    if data.state is not draft.state:
        draft.state = data.state
        draft.invalidate()
        draft.enforce(clauses)
    if broken := DataDraft(draft.state).false_clauses(invariants):
        raise Refusal(CONFLICT, f"this would break an invariant: {broken[0].text}")

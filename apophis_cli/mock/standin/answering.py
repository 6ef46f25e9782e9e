"""Answers one call from a tenant's data: preconditions, effect, postconditions, invariants."""

from collections.abc import Sequence
from dataclasses import replace

from apophis_cli.check.contract import contract_of
from apophis_cli.check.precondition import Precondition, precondition
from apophis_cli.check.verdict import succeeded
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.analysis import own_accessors, reads
from apophis_cli.formula.syntax.tree import Member, walk
from apophis_cli.mock.standin.document_index import CONFLICT, INVALID, Declined, Visit, visit
from apophis_cli.mock.standin.drafts import AnswerDraft, DataDraft, DataWorld
from apophis_cli.mock.standin.replies import refusal_status, success_status
from apophis_cli.mock.standin.writing import Written, write
from apophis_cli.spec.api import Clause
from apophis_cli.values import pointer_text

REASON_HEADER = "x-apophis-reason"  # also for a refusal that the document gives no body

_LONGEST_REASON = 300


def answer(moment: DataWorld, call: Call, invariants: Sequence[Clause] = ()) -> AnswerDraft:
    """The draft's `moment` has the data as the call leaves them."""
    operation, world = call.operation, CallWorld(moment.reads, call)
    try:
        if operation in moment.open_reads:
            return _accepted(world, moment, visit(moment.document_index, call, moment.space))
        if operation.method == "GET" and (operation.requires or operation.ensures or operation.invariants):
            moment = replace(moment, open_reads=moment.open_reads | {operation})
            world = CallWorld(moment.reads, call)
        before = precondition(call, world)
        _check_request(before)
        visited = visit(moment.document_index, call, moment.space)
        _check_clauses(before)
        draft = _accepted(world, moment, visited)
        _keep_contract(draft, invariants if visited.op.writes else ())
    except Declined as declined:
        return refusal(moment, call, refusal_status(operation, declined.statuses), declined.reason)
    if succeeded(operation, draft.status):
        return draft
    return refusal(moment, call, draft.status, f"x-ensures asks for {draft.status} here")


def refusal(moment: DataWorld, call: Call, status: int, reason: str) -> AnswerDraft:
    reason = " ".join(reason.split())[:_LONGEST_REASON]
    draft = AnswerDraft(CallWorld(moment.reads, call), moment, call, status, reason)
    draft.headers[REASON_HEADER] = reason
    draft.carry_out(contract_of(call.operation).always if call.request is moment.caller else ())
    return draft


def _check_request(before: Precondition) -> None:
    if before.mismatches:
        first = before.mismatches[0]
        statuses = (415, *INVALID) if first.keyword == "mediaType" else INVALID
        raise Declined(statuses, f"{pointer_text(first.pointer)}: {first.message}")


def _check_clauses(before: Precondition) -> None:
    if clause := before.broken:
        raise Declined(_statuses_for(clause), f"a precondition is false: {clause.text}")


def _statuses_for(clause: Clause) -> tuple[int, ...]:
    if any(isinstance(node, Member) and node.name.lower() == "if-match" for node in walk(clause.tree)):
        return (412, *CONFLICT)
    if reads(clause.tree):
        return CONFLICT
    return (403, *INVALID) if own_accessors(clause.tree) == {"request_headers"} else (422, 400, 409)


def _accepted(world: CallWorld, moment: DataWorld, visited: Visit) -> AnswerDraft:
    written = write(visited, moment.space) if visited.op.writes else Written(moment.space)
    status = success_status(visited.call.operation, created=written.created)
    return AnswerDraft(world, moment.over(written.space), visited.call, status, (visited, written))


def _keep_contract(draft: AnswerDraft, invariants: Sequence[Clause]) -> None:
    contract = contract_of(draft.call.operation)
    clauses = (*contract.ensures, *contract.always)
    if contract.ensures and draft.visit and draft.visit.op.lists:
        draft.sift(contract.ensures)
    draft.carry_out(clauses)
    if _choose_status(draft):
        if not succeeded(draft.call.operation, draft.status):
            return
        draft.carry_out(clauses)
    if draft.overflow and draft.false(clauses):
        raise Declined(CONFLICT, draft.overflow)
    if invariants:
        _keep_invariants(draft, clauses, invariants)


def _choose_status(draft: AnswerDraft) -> bool:
    """Where the postconditions rule out the usual status, takes one that they name."""
    contract, usual = contract_of(draft.call.operation), draft.status
    for status in (usual, *sorted(contract.named_statuses - {usual})):
        if status != draft.status and 200 <= status < 600:
            draft.status = status
            draft.changed()
        if not draft.false(contract.about_status):
            return draft.status != usual
    draft.status = usual
    draft.changed()
    return False


def _keep_invariants(draft: AnswerDraft, clauses: Sequence[Clause], invariants: Sequence[Clause]) -> None:
    row = draft.written.row if draft.written.created else None
    data = DataDraft(draft.moment, lambda other: row is not None and other.tag == row.tag)
    data.carry_out(invariants)
    if data.moment is not draft.moment:
        draft.moment = data.moment
        draft.changed()
        draft.carry_out(clauses)
    if broken := DataDraft(draft.moment).false(invariants):
        raise Declined(CONFLICT, f"this would break an invariant: {broken[0].text}")

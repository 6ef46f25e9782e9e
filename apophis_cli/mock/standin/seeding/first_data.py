"""Puts together the data that every test id starts with."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from apophis_cli.mock.standin.call_handler import handle_call
from apophis_cli.mock.standin.contracts.drafts import ApiState, DataDraft
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.seeding.data_file import read_data_file
from apophis_cli.mock.standin.seeding.populate import populated
from apophis_cli.spec.api import Clause
from apophis_cli.wire.messages import Request


def first_data(
    document: DocumentIndex, data_file: str | None, *, populate: bool
) -> tuple[TenantData, list[Clause]]:
    """The data, and the invariants that hold for them. It tells the document which keys exist."""
    data = TenantData()
    if data_file is not None:
        data, document.listed_kinds = read_data_file(data_file, document)
    draft = _enforced(document, data, document.api.invariants, lambda row: True)
    false = draft.false_clauses(document.api.invariants)
    data, invariants = draft.state.data, [clause for clause in document.api.invariants if clause not in false]

    def settle(data: TenantData, new: Row) -> TenantData | None:
        draft = _enforced(document, data, invariants, lambda row: row.tag == new.tag)
        return None if draft.false_clauses(invariants) else draft.state.data

    if populate:
        data = populated(document, data, settle)
        document.is_populated = True
    return data, invariants


def _enforced(
    document: DocumentIndex, data: TenantData, invariants: Sequence[Clause], is_new: Callable[[Row], bool]
) -> DataDraft:
    draft = DataDraft(ApiState(document, data, Request("GET", "/"), handle_call), is_new)
    draft.enforce(invariants)
    return draft

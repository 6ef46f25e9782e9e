"""The stand-in for one document: finds a request's operation and tenant, and answers it."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches

from apophis_cli.check.contract import contract_of
from apophis_cli.check.world import Call
from apophis_cli.mock.messages import MockAnswer, MockRequest, header_text, method_not_allowed
from apophis_cli.mock.standin.call_handler import handle_call, refuse
from apophis_cli.mock.standin.contracts.drafts import ApiState, DataDraft, ResponseDraft
from apophis_cli.mock.standin.contracts.unsupported import unsupported_contracts
from apophis_cli.mock.standin.data.tenant_data import TenantData
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.refusal import UNAUTHORIZED, refusal_status
from apophis_cli.mock.standin.security import missing_credentials
from apophis_cli.spec.api import Api, Operation
from apophis_cli.values import Json
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.messages import Request

TENANT_HEADER = "x-tenant-id"
UNMET_HEADER = "x-apophis-unmet"

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS")
_LONGEST_COMPARED = 200  # characters of a path that are compared with the document's


class StandIn:
    def __init__(self, api: Api, credentials: Collection[str] = ()) -> None:
        """`credentials` are the tokens and keys that it accepts. With none, it accepts any but a forgery."""
        self._document = DocumentIndex(api)
        self._credentials = frozenset(credentials)
        base_paths = {"", *(operation.base_path for operation in api.operations)}
        self._base_paths = sorted(base_paths, key=len, reverse=True)
        empty = ApiState(self._document, TenantData(), Request("GET", "/"), handle_call)
        first = DataDraft(empty, lambda row: True)
        first.enforce(api.invariants)
        false_at_first = first.false_clauses(api.invariants)
        self._first_data = first.state.data
        self._invariants = [clause for clause in api.invariants if clause not in false_at_first]
        self.unsupported = unsupported_contracts(self._document, false_at_first)

    def serve(
        self, incoming: MockRequest, tenants: dict[str, Json]
    ) -> tuple[MockAnswer, dict[str, Json]] | None:
        """The answer, and a test id's data by tenant after it. None for a path that the document lacks."""
        found = self._route(incoming.method, incoming.path)
        if found is None:
            allowed = [method for method in _METHODS if self._route(method, incoming.path)]
            if not allowed:
                return None
            return method_not_allowed("this path", allowed)._replace(source="document"), tenants
        operation, base_path, path = found
        target = f"{path}?{incoming.query_text}" if incoming.query_text else path
        request = Request(incoming.method, target, incoming.headers, incoming.body or None, base_path)
        tenant = incoming.headers.get(TENANT_HEADER, "")
        data = TenantData(tenants[tenant]) if tenant in tenants else self._first_data
        state = ApiState(self._document, data, request, handle_call)
        draft = self._draft(state, Call(operation, request, decode(operation, request)))
        if draft.state.data is not data:
            tenants = tenants | {tenant: draft.state.data.stored}
        return _answer_of(draft), tenants

    def nearest(self, incoming: MockRequest) -> list[str]:
        """The operations whose names are most like the request."""
        names = [f"{each.method} {each.base_path}{each.path}" for each in self._document.api.operations]
        return get_close_matches(f"{incoming.method} {incoming.path[:_LONGEST_COMPARED]}", names, 3, 0.5)

    def _route(self, method: str, path: str) -> tuple[Operation, str, str] | None:
        """The operation, the base path and the rest. The base path and a trailing slash are optional."""
        for base_path in self._base_paths:
            if path == base_path or path.startswith(base_path + "/"):
                rest = path.removeprefix(base_path)
                for spelling in (rest or "/", rest[:-1] if rest.endswith("/") else rest + "/"):
                    if found := self._document.router.match(method, spelling):
                        return found[0], base_path, spelling
        return self._route("GET", path) if method == "HEAD" else None

    def _draft(self, state: ApiState, call: Call) -> ResponseDraft:
        operation = call.operation
        if wanted := missing_credentials(operation, call.request, self._credentials):
            return refuse(state, call, refusal_status(operation, UNAUTHORIZED), f"this needs {wanted}")
        draft = handle_call(state, call, self._invariants)
        contract = contract_of(operation)
        promised = (*contract.ensures, *contract.always) if draft.resolved else contract.always
        if unmet := draft.false_clauses(promised):
            draft.headers[UNMET_HEADER] = ", ".join(str(clause.position) for clause in unmet)
            draft.invalidate()
        return draft


def _answer_of(draft: ResponseDraft) -> MockAnswer:
    response = draft.response
    headers = tuple(
        (name, header_text(text)) for name, text in response.headers.items() if name not in FRAMING_HEADERS
    )
    return MockAnswer(response.status, headers, response.body, source=draft.call.operation.name)

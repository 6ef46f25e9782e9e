"""The stand-in for one document: finds a request's operation and tenant, and answers it."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches
from functools import partial

from apophis_cli.check.callers import caller_of
from apophis_cli.check.contract import contract_of
from apophis_cli.check.request import request_problems
from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import waits
from apophis_cli.mock.messages import MockAnswer, MockRequest, header_text, method_not_allowed
from apophis_cli.mock.standin.call_handler import handle_call, refuse
from apophis_cli.mock.standin.contracts.drafts import ApiState, ResponseDraft
from apophis_cli.mock.standin.contracts.unsupported import unsupported_contracts
from apophis_cli.mock.standin.data.tenant_data import TenantData
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.refusal import UNAUTHORIZED, refusal_status
from apophis_cli.mock.standin.responses.documented import Preference, documented_response, preferred_response
from apophis_cli.mock.standin.security import missing_credentials
from apophis_cli.mock.standin.seeding.first_data import first_data
from apophis_cli.spec.api import Api, Operation
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.messages import Request, Response

TENANT_HEADER = "x-tenant-id"
UNMET_HEADER = "x-apophis-unmet"

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS")
_LONGEST_COMPARED = 200  # characters of a path that are compared with the document's


class StandIn:
    def __init__(
        self,
        api: Api,
        credentials: Collection[str] = (),
        *,
        populate: bool = False,
        data_file: str | None = None,
        scopes: Collection[Scope] = (),
    ) -> None:
        """`credentials` are the tokens and keys that it accepts. With none, it accepts any but a forgery.

        `scopes` are the callers that `scope(this)` can recognise.
        """
        self.api = api
        self._credentials, self._scopes = frozenset(credentials), scopes
        base_paths = {"", *(operation.base_path for operation in api.operations)}
        self._base_paths = sorted(base_paths, key=len, reverse=True)
        self._document = DocumentIndex(api)
        self._first_data, self._invariants = first_data(self._document, data_file, populate=populate)
        false_at_first = [clause for clause in api.invariants if clause not in self._invariants]
        self.unsupported = unsupported_contracts(self._document, false_at_first)

    def serve(
        self, incoming: MockRequest, tenants: dict[str, Json]
    ) -> tuple[MockAnswer, dict[str, Json]] | None:
        """The answer, and a test id's data by tenant after it. None for a path that the document lacks."""
        call = self._call_of(incoming)
        if call is None:
            allowed = [method for method in _METHODS if self._route(method, incoming.path)]
            if not allowed:
                return None
            return method_not_allowed("this path", allowed)._replace(source="document"), tenants
        preference = Preference.parse(incoming.headers.get("prefer", ""))
        tenant = incoming.headers.get(TENANT_HEADER, "")
        data = TenantData(tenants[tenant]) if tenant in tenants else self._first_data
        draft = self._draft(call, data)
        # A call that is asked for the success that it has anyway takes effect.
        if preference and (preference.example is not None or not preference.status == draft.status < 300):
            return _answer_of(call, preferred_response(call, preference), preference), tenants
        if draft.state.data is not data:
            tenants = tenants | {tenant: draft.state.data.stored}
        return _answer_of(call, draft.response, preference), tenants

    def operation_of(self, incoming: MockRequest) -> Operation | None:
        found = self._route(incoming.method, incoming.path)
        return found[0] if found else None

    def documented_answer(self, incoming: MockRequest, status: int) -> MockAnswer | None:
        call = self._call_of(incoming)
        return _answer_of(call, documented_response(call, status)) if call else None

    def nearest(self, incoming: MockRequest) -> list[str]:
        """The operations whose names are most like the request."""
        names = [f"{each.method} {each.base_path}{each.path}" for each in self.api.operations]
        return get_close_matches(f"{incoming.method} {incoming.path[:_LONGEST_COMPARED]}", names, 3, 0.5)

    def _call_of(self, incoming: MockRequest) -> Call | None:
        found = self._route(incoming.method, incoming.path)
        if found is None:
            return None
        operation, base_path, path = found
        target = f"{path}?{incoming.query_text}" if incoming.query_text else path
        request = Request(incoming.method, target, incoming.headers, incoming.body or None, base_path)
        call = Call(operation, request, decode(operation, request))
        variants = self._document.variants_of(operation)
        if len(variants) == 1 or _is_valid(call):
            return call
        others = (Call(variant, request, decode(variant, request)) for variant in variants)
        return next(filter(_is_valid, others), call)

    def _route(self, method: str, path: str) -> tuple[Operation, str, str] | None:
        """The operation, the base path and the rest. The base path and a trailing slash are optional."""
        for base_path in self._base_paths:
            if path == base_path or path.startswith(base_path + "/"):
                rest = path.removeprefix(base_path)
                for spelling in (rest or "/", rest[:-1] if rest.endswith("/") else rest + "/"):
                    if found := self._document.router.match(method, spelling):
                        return found[0], base_path, spelling
        return self._route("GET", path) if method == "HEAD" else None

    def _draft(self, call: Call, data: TenantData) -> ResponseDraft:
        operation, request = call.operation, call.request
        creating = self._document.graph.model_of(operation).makes
        scope = partial(caller_of, request.headers, self._scopes)
        state = ApiState(self._document, data, request, handle_call, scope, creating)
        if wanted := missing_credentials(operation, request, self._credentials):
            return refuse(state, call, refusal_status(operation, UNAUTHORIZED), f"this needs {wanted}")
        draft = handle_call(state, call, self._invariants)
        contract = contract_of(operation)
        promised = (*contract.ensures, *contract.always) if draft.resolved else contract.always
        waiting = [clause for clause in promised if waits(clause.tree)]
        unmet = draft.false_clauses([clause for clause in promised if clause not in waiting])
        if waiting:
            draft.enforce_after_response(waiting)
            unmet += draft.false_clauses(waiting)
        if unmet:
            draft.headers[UNMET_HEADER] = ", ".join(str(clause.position) for clause in unmet)
            draft.invalidate()
        return draft


def _is_valid(call: Call) -> bool:
    return not request_problems(call.operation, call.request, call.inputs)


def _answer_of(call: Call, response: Response, preference: Preference | None = None) -> MockAnswer:
    headers = (
        response.headers | {"preference-applied": preference.applied} if preference else response.headers
    )
    lines = tuple((name, header_text(text)) for name, text in headers.items() if name not in FRAMING_HEADERS)
    return MockAnswer(response.status, lines, response.body, source=call.operation.name)

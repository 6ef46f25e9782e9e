"""The stand-in for one document: finds a request's operation and tenant, and answers it."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches

from apophis_cli.check.contract import contract_of
from apophis_cli.check.world import Call
from apophis_cli.mock.messages import Answer, Incoming, header_text, json_answer
from apophis_cli.mock.standin.answering import answer, refusal
from apophis_cli.mock.standin.document_index import UNAUTHORIZED, DocumentIndex
from apophis_cli.mock.standin.drafts import AnswerDraft, DataDraft, DataWorld
from apophis_cli.mock.standin.replies import refusal_status
from apophis_cli.mock.standin.security import missing_credentials
from apophis_cli.mock.standin.tenant_data import TenantData
from apophis_cli.mock.standin.unsupported import unsupported_contracts
from apophis_cli.spec.api import Api, Operation
from apophis_cli.values import Json
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.messages import Request

TENANT_HEADER = "x-tenant-id"
UNMET_HEADER = "x-apophis-unmet"

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS")


class StandIn:
    def __init__(self, api: Api, credentials: Collection[str] = ()) -> None:
        """`credentials` are the tokens and keys that it accepts. With none, it accepts any but a forgery."""
        self._document_index = DocumentIndex(api)
        self._credentials = frozenset(credentials)
        self._base_paths = sorted(
            {"", *(operation.base_path for operation in api.operations)}, key=len, reverse=True
        )
        first = DataDraft(
            DataWorld(self._document_index, TenantData(), Request("GET", "/"), answer), lambda row: True
        )
        first.carry_out(api.invariants)
        false = first.false(api.invariants)
        self._empty = first.moment.space
        self._invariants = [clause for clause in api.invariants if clause not in false]
        self.shortfalls = unsupported_contracts(self._document_index, false)

    def serve(self, incoming: Incoming, data: dict[str, Json]) -> tuple[Answer, dict[str, Json]] | None:
        """The answer, and a test id's data after it. None for a path that the document does not have."""
        found = self._route(incoming.method, incoming.path)
        if found is None:
            allowed = [method for method in _METHODS if self._route(method, incoming.path)]
            return (_not_allowed(allowed), data) if allowed else None
        operation, base_path, path = found
        target = f"{path}?{incoming.query_text}" if incoming.query_text else path
        request = Request(incoming.method, target, incoming.headers, incoming.body or None, base_path)
        tenant = incoming.headers.get(TENANT_HEADER, "")
        space = TenantData(data[tenant]) if tenant in data else self._empty
        draft = self._draft(
            DataWorld(self._document_index, space, request, answer),
            Call(operation, request, decode(operation, request)),
        )
        after = draft.moment.space
        return _answer_of(draft), data if after is space else data | {tenant: after.data}

    def nearest(self, incoming: Incoming) -> list[str]:
        names = [f"{each.method} {each.base_path}{each.path}" for each in self._document_index.api.operations]
        return get_close_matches(f"{incoming.method} {incoming.path[:200]}", names, 3, 0.5)

    def _route(self, method: str, path: str) -> tuple[Operation, str, str] | None:
        """The base path and a trailing slash may each be there or not."""
        for base_path in self._base_paths:
            if path == base_path or path.startswith(base_path + "/"):
                rest = path.removeprefix(base_path)
                for spelling in (rest or "/", rest[:-1] if rest.endswith("/") else rest + "/"):
                    if found := self._document_index.router.match(method, spelling):
                        return found[0], base_path, spelling
        return self._route("GET", path) if method == "HEAD" else None

    def _draft(self, moment: DataWorld, call: Call) -> AnswerDraft:
        operation = call.operation
        if wanted := missing_credentials(operation, call.request, self._credentials):
            return refusal(moment, call, refusal_status(operation, UNAUTHORIZED), f"this needs {wanted}")
        draft = answer(moment, call, self._invariants)
        contract = contract_of(operation)
        if unmet := draft.false((*contract.ensures, *contract.always) if draft.visit else contract.always):
            draft.headers[UNMET_HEADER] = ", ".join(str(clause.position) for clause in unmet)
            draft.changed()
        return draft


def _answer_of(draft: AnswerDraft) -> Answer:
    response = draft.response
    headers = tuple(
        (name, header_text(text)) for name, text in response.headers.items() if name not in FRAMING_HEADERS
    )
    return Answer(response.status, headers, response.body, source=draft.call.operation.name)


def _not_allowed(methods: list[str]) -> Answer:
    allowed = ", ".join(methods)
    refused = json_answer(405, {"error": f"this path takes {allowed}"})
    return refused._replace(headers=(*refused.headers, ("allow", allowed)), source="document")

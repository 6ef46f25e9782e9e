"""A response and the data behind it, while contracts can still change both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from apophis_cli.check.callers import TrafficWorld, partly_known_caller
from apophis_cli.check.reads import ReadCache, ServerLayout, target_of
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.world import WholeUrl
from apophis_cli.generate.error_bodies import error_body
from apophis_cli.generate.schema_fitting import SchemaFitter, allows
from apophis_cli.mock.standin.contracts.enforcer import Enforcer, SettableValue
from apophis_cli.mock.standin.data.addressing import ResolvedCall
from apophis_cli.mock.standin.data.keys import key_member
from apophis_cli.mock.standin.data.tenant_data import SINGLETON, Row, RowPointer, TenantData
from apophis_cli.mock.standin.data.writes import WriteResult, remove_row
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.refusal import MISSING
from apophis_cli.mock.standin.responses.bodies import ResponseBody, batch_body, location_of, success_body
from apophis_cli.mock.standin.responses.encoding import content_of, headers_of, response_of
from apophis_cli.model.envelopes import success_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.spec.routes import shape_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number, pointer_text, same, value_at, with_value
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.messages import Exchange, Request, Response

_PASSES = 4  # a value that one clause sets may be what an earlier clause reads


class _TimelessWorld(TrafficWorld):
    """Nothing changes in the stand-in between calls, so `eventually` has nothing to wait for."""

    def later(self, limit: float) -> None:
        return None


@dataclass(frozen=True, eq=False)
class ApiState:
    """The API over one version of the data. It answers the GETs that formulas make."""

    document: DocumentIndex
    data: TenantData
    caller: Request
    handle: Callable[[ApiState, Call], ResponseDraft]
    scope: Callable[[], Json] = lambda: partly_known_caller({})  # the caller's, for `scope(this)`
    creating: ResourceKind | None = None  # what the caller's call creates
    open_reads: frozenset[Operation] = frozenset()  # their contracts are being judged, and must not be again
    drafts: dict[str, ResponseDraft] = field(default_factory=dict, init=False)  # of what was read, by target

    @cached_property
    def reads(self) -> ReadCache:
        return ReadCache(self._fetch, ServerLayout(self.document.router))

    def world(self, call: Call | None = None) -> CallWorld:
        return _TimelessWorld(self.reads, call, caller=self.scope)

    def draft_at(self, target: str | None) -> ResponseDraft | None:
        """The response to a read that a formula has made."""
        if isinstance(target, WholeUrl):
            resolved = target_of(target, self.caller, self.reads.layout)
            return self.drafts.get(resolved) if isinstance(resolved, str) else None
        return self.drafts.get(target or "")

    def with_data(self, data: TenantData) -> ApiState:
        return self if data is self.data else replace(self, data=data)

    def _fetch(self, target: str) -> Exchange:
        headers = {name: value for name, value in self.caller.headers.items() if name.startswith("x-")}
        request = Request("GET", target, headers, base_path=self.caller.base_path)
        found = self.document.router.match("GET", target)
        if found is None:
            return Exchange(request, target, Response(404))
        draft = self.drafts[target] = self.handle(self, Call(found[0], request, decode(found[0], request)))
        return Exchange(request, target, draft.response)


class DataDraft:
    """The data alone, for invariants. They may set only the members that no client writes."""

    def __init__(self, state: ApiState, is_new: Callable[[Row], bool] = lambda row: False) -> None:
        self.state = state
        self.is_answered = True  # so what is to hold `eventually` may be made true
        self.overflow: str | None = None  # why a number could not be stored
        self._is_new = is_new  # a bound may choose a first value, but must not hide that a write crossed it

    def world(self) -> CallWorld:
        return self.state.world()

    def drop(self, place: SettableValue) -> bool:
        return False

    def set(self, place: SettableValue, value: Json, *, exactly: bool) -> bool:
        read = self.state.draft_at(place.target)
        if read is None or place.part != "response_body":
            return False
        source = read.body.source_of(place.pointer)
        if source is None or not read.is_set_by_server(source):
            return False
        may_choose = exactly or self._is_new(source.row)
        return may_choose and self._store(source, read.schema_at(place.pointer), value)

    def enforce(self, clauses: Sequence[Clause]) -> None:
        """Changes what it can to make the clauses true."""
        for _ in range(_PASSES):
            changes = [Enforcer(self).enforce(clause.tree) for clause in clauses]
            if not any(changes):
                return

    def false_clauses(self, clauses: Sequence[Clause]) -> list[Clause]:
        return [clause for clause in clauses if judge(clause.tree, self.world()).truth is False]

    def _store(self, place: RowPointer, schema: Schema, value: Json) -> bool:
        data, kind = self.state.data, self.state.document.graph.kinds.get(place.row.kind)
        if kind and place.pointer in ((), (key_member(kind),)):
            return False  # a row keeps its identity
        if value is ABSENT:
            value = _any_value(schema, place.pointer)
        if value is None and not schema.nullable:
            value = ABSENT
        elif not allows(schema, value):
            if is_number(value):
                self.overflow = f"{pointer_text(place.pointer)} cannot become {value}"
            return False
        if same(value_at(data.current(place.row).value, place.pointer), value):
            return False
        self.state = self.state.with_data(data.set(place, value))
        return True


class ResponseDraft(DataDraft):
    """One call's response. A value that is not stored in any row is set in this response only."""

    def __init__(
        self,
        before: CallWorld,
        state: ApiState,
        call: Call,
        status: int,
        *,
        resolved: ResolvedCall | None = None,
        written: WriteResult | None = None,
        reason: str = "",
    ) -> None:
        """An accepted call is `resolved`, and a refused one has a `reason`."""
        super().__init__(state)
        self.before, self.call, self.status, self.resolved = before, call, status, resolved
        self.written = written or WriteResult(state.data)
        self.headers: dict[str, str] = {}
        self._reason = reason
        self._patches: dict[Pointer, Json] = {}
        self._hidden_rows: list[str] = []
        self._is_filtering = False
        self.is_answered = False

    @cached_property
    def body(self) -> ResponseBody:
        content = content_of(self.call, self.status, self.headers.get("content-type"))
        if self.resolved is None:
            return ResponseBody(error_body(content, self.status, self._reason))
        if self.written.batch:
            return batch_body(self.resolved, self.state.data, content, self.written.batch)
        hidden = None if self._is_filtering else frozenset(self._hidden_rows)
        return success_body(self.resolved, self.state.data, content, self.written.row, hidden)

    @cached_property
    def response(self) -> Response:
        value, row = self.body.value, self.written.row
        for pointer, patch in self._patches.items():
            value = with_value(value, pointer, patch)
        location = location_of(self.resolved, row) if self.resolved and row and self.written.created else None
        headers = headers_of(self.call.operation, self.status, self.body, location) | self.headers
        content = content_of(self.call, self.status, self.headers.get("content-type"))
        return response_of(self.status, headers, content, value)

    def invalidate(self) -> None:
        """Call it after a change, so that the body and the response are built again."""
        if not self.is_answered:
            self.__dict__.pop("body", None)
        self.__dict__.pop("response", None)

    def world(self) -> CallWorld:
        return self.before.after(self.response, self.state.reads)

    def schema_at(self, pointer: Pointer) -> Schema:
        return (success_schema(self.call.operation) or ANYTHING).at(pointer) or ANYTHING

    def is_set_by_server(self, place: RowPointer) -> bool:
        """Whether setting a value of this response undoes nothing that a client wrote."""
        kind = self.state.document.graph.kinds.get(place.row.kind)
        if kind is None:
            return shape_of(self.call.operation.path) not in self.state.document.written_shapes
        if not place.pointer:
            return False
        member = kind.schema.at(place.pointer) if kind.schema else None
        return place.pointer[0] not in kind.writable or bool(member and member.read_only)

    def enforce_after_response(self, clauses: Sequence[Clause]) -> None:
        """Changes the data but not the body, so a job is queued here and done at the next read."""
        self.body, self.is_answered = self.body, True
        self.enforce(clauses)

    def filter_rows(self, clauses: Sequence[Clause]) -> None:
        """What a list's postconditions say of every row is its filter, and applies before paging."""
        self._is_filtering = True
        for clause in clauses:
            Enforcer(self).enforce(clause.tree)
        self._is_filtering = False
        self.invalidate()

    def drop(self, place: SettableValue) -> bool:
        if not self._is_filtering or place.target is not None:
            return False
        source = self.body.source_of(place.pointer)
        if source is None:
            return False
        self._hidden_rows.append(source.row.tag)
        return True

    def set(self, place: SettableValue, value: Json, *, exactly: bool) -> bool:
        if self._is_filtering or not self._change(place, value):
            return False
        self.invalidate()
        return True

    def _change(self, place: SettableValue, value: Json) -> bool:
        if place.part == "response_headers":
            return self._set_header(place, value)
        draft = self if place.target is None else self.state.draft_at(place.target)
        if draft is None:
            return False
        writes = self.resolved is not None and self.resolved.op.writes
        if place.part == "response_code":
            return writes and value in MISSING and self._remove_subject_of(draft)
        source = draft.body.source_of(place.pointer) if writes else None
        if source and not self._has_deleted(source.row) and (source.pointer or source.row.kind == SINGLETON):
            return self._store(source, draft.schema_at(place.pointer), value)
        return draft is self and self._patch(place.pointer, value)

    def _has_deleted(self, row: Row) -> bool:
        is_gone = self.state.data.get(row.kind, row.id) is None
        return is_gone and self.resolved is not None and row in self.resolved.rows

    def _patch(self, pointer: Pointer, value: Json) -> bool:
        schema = self.schema_at(pointer) if self.resolved else ANYTHING
        if value is ABSENT:
            value = _any_value(schema, pointer)
        if not allows(schema, value):
            return False
        self._patches[pointer] = value
        return True

    def _set_header(self, place: SettableValue, value: Json) -> bool:
        if value is None or place.target is not None or len(place.pointer) != 1:
            return False
        self.headers[str(place.pointer[0]).lower()] = "1" if value is ABSENT else plain_text(value)
        return True

    def _remove_subject_of(self, read: ResponseDraft) -> bool:
        resolved = read.resolved
        if resolved is None or resolved.op.verb != "read" or (row := resolved.subject) is None:
            return False
        self.state = self.state.with_data(remove_row(resolved, row, self.state.data))
        return True


def _any_value(schema: Schema, pointer: Pointer) -> Json:
    return SchemaFitter(optional_levels=1).make(schema, str(pointer[-1]) if pointer else "")

"""An answer and the data behind it, while contracts can still change both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from apophis_cli.check.world import Call, CallWorld, ReadCache
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.mock.standin.document_index import MISSING, DocumentIndex, Visit
from apophis_cli.mock.standin.enforcing import Enforcer, SettableValue
from apophis_cli.mock.standin.fitting import Fitter, allows
from apophis_cli.mock.standin.keys import key_member
from apophis_cli.mock.standin.replies import content_of, error_body, headers_of, response_of
from apophis_cli.mock.standin.showing import Shown, location_of, show, show_batch
from apophis_cli.mock.standin.tenant_data import SINGLE, Home, Row, TenantData
from apophis_cli.mock.standin.writing import Written, removed
from apophis_cli.model.envelopes import success_schema
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.spec.routes import shape_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number, pointer_text, same, value_at, with_value
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.messages import Exchange, Request, Response

_PASSES = 4  # a value that one clause sets may be what an earlier clause reads


@dataclass(frozen=True, eq=False)
class DataWorld:
    """The API over one state of the data, which is what formulas read."""

    document_index: DocumentIndex
    space: TenantData
    caller: Request
    answer: Callable[[DataWorld, Call], AnswerDraft]
    open_reads: frozenset[Operation] = frozenset()  # their contracts are being judged, and must not be again
    drafts: dict[str, AnswerDraft] = field(default_factory=dict, init=False)  # of what was read, by target

    @cached_property
    def reads(self) -> ReadCache:
        return ReadCache(self._fetch)

    def over(self, space: TenantData) -> DataWorld:
        return self if space is self.space else replace(self, space=space)

    def _fetch(self, target: str) -> Exchange:
        headers = {name: value for name, value in self.caller.headers.items() if name.startswith("x-")}
        request = Request("GET", target, headers, base_path=self.caller.base_path)
        found = self.document_index.router.match("GET", target)
        if found is None:
            return Exchange(request, target, Response(404))
        draft = self.drafts[target] = self.answer(self, Call(found[0], request, decode(found[0], request)))
        return Exchange(request, target, draft.response)


class DataDraft:
    """The data alone, in which invariants may set only what is the server's."""

    def __init__(self, moment: DataWorld, is_new: Callable[[Row], bool] = lambda row: False) -> None:
        self.moment = moment
        self.overflow: str | None = None  # a number that could not be stored
        self._is_new = is_new  # a bound may choose a first value, but must not hide that a write crossed it

    def world(self) -> CallWorld:
        return CallWorld(self.moment.reads)

    def drop(self, place: SettableValue) -> bool:
        return False

    def set(self, place: SettableValue, value: Json, *, exactly: bool) -> bool:
        read = self.moment.drafts.get(place.target or "")
        home = read.shown.home_of(place.pointer) if read and place.part == "response_body" else None
        if read is None or home is None or not read.is_servers(home):
            return False
        is_free = exactly or self._is_new(home.row)
        return is_free and self._store(home, read.schema_at(place.pointer), value)

    def carry_out(self, clauses: Sequence[Clause]) -> None:
        for _ in range(_PASSES):
            if not [clause for clause in clauses if Enforcer(self).enforce(clause.tree)]:
                return

    def false(self, clauses: Sequence[Clause]) -> list[Clause]:
        return [clause for clause in clauses if judge(clause.tree, self.world()).truth is False]

    def _store(self, home: Home, schema: Schema, value: Json) -> bool:
        space, kind = self.moment.space, self.moment.document_index.graph.kinds.get(home.row.kind)
        if kind and home.pointer in ((), (key_member(kind),)):
            return False  # a row stays the row that it is
        value = _any_value(schema, home.pointer) if value is ABSENT else value
        if value is None and not schema.nullable:
            value = ABSENT
        elif not allows(schema, value):
            self.overflow = (
                f"{pointer_text(home.pointer)} cannot become {value}" if is_number(value) else self.overflow
            )
            return False
        if same(value_at(space.current(home.row).value, home.pointer), value):
            return False
        self.moment = self.moment.over(space.set(home, value))
        return True


class AnswerDraft(DataDraft):
    """One call's answer. What has no home in the data is set in this answer only."""

    def __init__(
        self,
        before: CallWorld,
        moment: DataWorld,
        call: Call,
        status: int,
        outcome: tuple[Visit, Written] | str,
    ) -> None:
        """`outcome` is what the call did, or why it is refused."""
        super().__init__(moment)
        self.before, self.call, self.status = before, call, status
        self.visit = None if isinstance(outcome, str) else outcome[0]
        self.written = Written(moment.space) if isinstance(outcome, str) else outcome[1]
        self.headers: dict[str, str] = {}
        self._reason = outcome if isinstance(outcome, str) else ""
        self._patches: dict[Pointer, Json] = {}
        self._hidden: list[str] = []
        self._sifting = False

    @cached_property
    def shown(self) -> Shown:
        content = content_of(self.call, self.status, self.headers.get("content-type"))
        if self.visit is None:
            return Shown(error_body(content, self.status, self._reason))
        if self.written.batch:
            return show_batch(self.visit, self.moment.space, content, self.written.batch)
        hidden = None if self._sifting else frozenset(self._hidden)
        return show(self.visit, self.moment.space, content, self.written.row, hidden)

    @cached_property
    def response(self) -> Response:
        value, row = self.shown.value, self.written.row
        for pointer, patch in self._patches.items():
            value = with_value(value, pointer, patch)
        location = location_of(self.visit, row) if self.visit and row and self.written.created else None
        headers = headers_of(self.call.operation, self.status, self.shown, location) | self.headers
        content = content_of(self.call, self.status, self.headers.get("content-type"))
        return response_of(self.status, headers, content, value)

    def changed(self) -> bool:
        self.__dict__.pop("shown", None)
        self.__dict__.pop("response", None)
        return True

    def world(self) -> CallWorld:
        return self.before.after(self.response, self.moment.reads)

    def schema_at(self, pointer: Pointer) -> Schema:
        return (success_schema(self.call.operation) or ANYTHING).at(pointer) or ANYTHING

    def is_servers(self, home: Home) -> bool:
        """Whether setting a value of this answer undoes nothing that a client wrote."""
        kind = self.moment.document_index.graph.kinds.get(home.row.kind)
        if kind is None:
            return shape_of(self.call.operation.path) not in self.moment.document_index.written_shapes
        member = kind.schema.at(home.pointer) if kind.schema else None
        return bool(home.pointer) and (
            home.pointer[0] not in kind.writable or bool(member and member.read_only)
        )

    def sift(self, clauses: Sequence[Clause]) -> None:
        """What a list's postconditions say of every row is its filter, and applies before paging."""
        self._sifting = True
        for clause in clauses:
            Enforcer(self).enforce(clause.tree)
        self._sifting = False
        self.changed()

    def drop(self, place: SettableValue) -> bool:
        home = self.shown.home_of(place.pointer) if self._sifting and place.target is None else None
        if home is not None:
            self._hidden.append(home.row.tag)
        return home is not None

    def set(self, place: SettableValue, value: Json, *, exactly: bool) -> bool:
        if self._sifting:
            return False
        if place.part == "response_headers":
            return (
                place.target is None
                and len(place.pointer) == 1
                and self._set_header(str(place.pointer[0]), value)
            )
        writes = self.visit is not None and self.visit.op.writes
        source = self if place.target is None else self.moment.drafts.get(place.target)
        if place.part == "response_code":
            return writes and value in MISSING and source is not None and self._remove(source)
        home = source.shown.home_of(place.pointer) if source and writes else None
        if source and home and not self._has_deleted(home) and (home.pointer or home.row.kind == SINGLE):
            return self._store(home, source.schema_at(place.pointer), value) and self.changed()
        return source is self and self._patch(place.pointer, value)

    def _has_deleted(self, home: Home) -> bool:
        gone = self.moment.space.get(home.row.kind, home.row.id) is None
        return gone and self.visit is not None and home.row in self.visit.rows

    def _patch(self, pointer: Pointer, value: Json) -> bool:
        schema = self.schema_at(pointer) if self.visit else ANYTHING
        value = _any_value(schema, pointer) if value is ABSENT else value
        if not allows(schema, value):
            return False
        self._patches[pointer] = value
        return self.changed()

    def _set_header(self, name: str, value: Json) -> bool:
        if value is None:
            return False
        self.headers[name.lower()] = "1" if value is ABSENT else plain_text(value)
        return self.changed()

    def _remove(self, read: AnswerDraft) -> bool:
        if read.visit is None or read.visit.op.verb != "read" or (row := read.visit.subject) is None:
            return False
        self.moment = self.moment.over(removed(read.visit.kind_of(row), row, self.moment.space))
        return self.changed()


def _any_value(schema: Schema, pointer: Pointer) -> Json:
    return Fitter(generous=1).make(schema, str(pointer[-1]) if pointer else "")

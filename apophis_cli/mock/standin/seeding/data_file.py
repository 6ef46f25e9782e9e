"""Reads the rows of `--data FILE`: a mapping from the path of a collection to a list of rows."""

from __future__ import annotations

from difflib import get_close_matches

from apophis_cli.errors import DocumentError
from apophis_cli.generate.schema_fitting import SchemaFitter
from apophis_cli.mock.standin.data.keys import fits_path, key_member, new_keys
from apophis_cli.mock.standin.data.readable import readable
from apophis_cli.mock.standin.data.tenant_data import SINGLETON, Row, TenantData, ancestor_tags, id_of
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.seeding.linking import address_under, in_dependency_order, links_of, seed_row
from apophis_cli.model.envelopes import success_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.naming import noun
from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of
from apophis_cli.values import Json, Pointer, pointer_text, value_at
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Request

VERSION = 1

_MISSPELT = 0.75  # how alike two names must be


def read_data_file(path: str, document: DocumentIndex) -> tuple[TenantData, set[str]]:
    """The data, and the kinds that the file has a list for. Raises DocumentError at the first mistake."""
    return _DataFile(path, document).read()


class _DataFile:
    def __init__(self, path: str, document: DocumentIndex) -> None:
        self._parsed, self._document = parse_yaml(read_text(path), path), document
        self._data = TenantData()

    def read(self) -> tuple[TenantData, set[str]]:
        content = self._parsed.data
        for flaw in self._parsed.flaws:
            raise DocumentError(f"{flaw.position}: {flaw.message}")
        if not isinstance(content, dict):
            raise self._error((), "the file must be a mapping", "For example: /books: [{id: 1, title: Emma}]")
        if content.get("version", VERSION) not in (VERSION, str(VERSION)):
            raise self._error(
                ("version",), f"`version` must be {VERSION}", "A later one needs a later Apophis."
            )
        kinds = {name: self._kind_named(name) for name in content if name != "version"}
        for kind in in_dependency_order(self._document.graph):
            for name in (name for name in kinds if kinds[name] is kind):
                self._add_rows(name, kind)
        for name in (name for name in kinds if kinds[name] is None):
            self._add_single_value(name)
        return self._data, {kind.name for kind in kinds.values() if kind}

    def _operation_at(self, name: str) -> OperationModel | None:
        path = "/" + name.lstrip("/")
        found = self._document.router.match("GET", path) or self._document.router.match("POST", path)
        return self._document.graph.model_of(found[0]) if found else None

    def _kind_named(self, name: str) -> ResourceKind | None:
        """None for a path that shows one value, such as /settings."""
        op, graph = self._operation_at(name), self._document.graph
        if op and (kind := op.lists or op.makes) and kind.name in graph.kinds:
            return kind
        if op and op.operation.method == "GET" and op.verb != "read":
            return None
        for kind in graph.kinds.values():
            if kind.collection == name or ("/" not in name.lstrip("/") and kind.noun == noun(name)):
                return kind
        collections = sorted(kind.collection for kind in graph.kinds.values())
        close = get_close_matches(name, collections, 1)
        hint = f"Did you mean `{close[0]}`?" if close else "`apophis explain` shows the document's resources."
        raise self._error((name,), f"the document has no collection `{name}`", hint, key=True)

    def _add_rows(self, name: str, kind: ResourceKind) -> None:
        rows, links = self._parsed.data[name], links_of(self._document.graph, kind)
        if not isinstance(rows, list):
            raise self._error((name,), f"`{name}` must be a list of rows")
        taken = {id_of([value_at(row, (key_member(kind),))]) for row in rows if self._has_key(kind, row)}
        for index, value in enumerate(rows):
            if not isinstance(value, dict):
                raise self._error((name, index), "a row must be a mapping")
            self._check((name, index), kind.schema or ANYTHING)
            self._check_names((name, index), kind)
            parent = self._parent((name, index), kind)
            address = address_under(parent, kind, self._key((name, index), kind, taken))
            if self._data.get(kind.name, id_of(address)):
                raise self._error((name, index), f"another row has the key {id_of(address[-1:])}")
            known = {key_member(kind): address[-1]} | value
            for member, link in links.items():
                if parent and link.kind.name == parent.kind:
                    known.setdefault(member, parent.key)
            filled = SchemaFitter(index).fit(kind.schema or ANYTHING, known)
            filled = readable(kind.schema or ANYTHING, filled, known, kind.noun, index + 1)
            value = known | filled if isinstance(filled, dict) else known
            self._data = self._data.put(seed_row(kind, address, value, parent, links))

    @staticmethod
    def _has_key(kind: ResourceKind, row: Json) -> bool:
        return isinstance(row, dict) and row.get(key_member(kind)) is not None

    def _key(self, pointer: Pointer, kind: ResourceKind, taken: set[str]) -> Json:
        row = value_at(self._parsed.data, pointer)
        self._data, serial = self._data.next_serial(kind.name)
        if self._has_key(kind, row):
            if not fits_path(kind, row[key_member(kind)]):
                raise self._error(
                    (*pointer, key_member(kind)), f"`{key_member(kind)}` does not fit {kind.path}"
                )
            return row[key_member(kind)]
        for key in new_keys(kind, serial):
            if id_of([key]) not in taken:
                taken.add(id_of([key]))
                return key
        raise self._error(pointer, f"this row needs a `{key_member(kind)}`")

    def _parent(self, pointer: Pointer, kind: ResourceKind) -> Row | None:
        """By the collection's path, or else by the member that holds the parent's key."""
        if kind.parent is None:
            return None
        name, graph = str(pointer[0]), self._document.graph
        if "{" not in name and (parents := self._rows_on_path(name)):
            return parents[-1]
        row = value_at(self._parsed.data, pointer)
        for member, link in links_of(graph, kind).items():
            if link.kind.name == kind.parent and member in row:
                return self._row_with_key(link.kind, [row[member]], (*pointer, member))
        if len(kind.parameters) <= 1:
            return None
        hint = f"List it under a path with the parent's key, as in {kind.collection}."
        raise self._error(pointer, f"nothing says which {kind.parent} this row belongs to", hint)

    def _rows_on_path(self, name: str) -> list[Row]:
        op = self._operation_at(name)
        if op is None:
            return []
        inputs = decode(op.operation, Request("GET", "/" + name.lstrip("/")))
        return [self._row_with_key(level.kind, list(level.address(inputs)), (name,)) for level in op.levels]

    def _row_with_key(self, kind: ResourceKind, address: list[Json], pointer: Pointer) -> Row:
        for row in self._data.rows(kind.name):
            if id_of(row.address[-len(address) :]) == id_of(address):
                return row
        raise self._error(pointer, f"the file has no {kind.name} {id_of(address)}", key=len(pointer) == 1)

    def _add_single_value(self, name: str) -> None:
        op = self._operation_at(name)
        assert op is not None
        self._check((name,), unwrapped_schema(success_schema(op.operation) or ANYTHING)[1])
        ancestors = ancestor_tags(self._rows_on_path(name))
        self._data = self._data.put(
            Row(SINGLETON, "/" + name.lstrip("/"), self._parsed.data[name], (), ancestors)
        )

    def _check(self, pointer: Pointer, schema: Schema) -> None:
        """A missing member is no mistake: it is made up."""
        for mismatch in schema.mismatches(value_at(self._parsed.data, pointer), "response"):
            if mismatch.keyword not in ("required", "x-regex", "writeOnly"):
                where = (*pointer, *mismatch.pointer)
                message = f"{pointer_text(where)}: {mismatch.message}"
                raise self._error(where, message, f"The rule is at {mismatch.position}.")

    def _check_names(self, pointer: Pointer, kind: ResourceKind) -> None:
        """A member that the schema lacks never shows. Those are named that were plainly meant to."""
        declared, row = members_of(kind.schema), value_at(self._parsed.data, pointer)
        children = [one for one in self._document.graph.kinds.values() if one.parent == kind.name]
        for name in (name for name in row if declared and name not in declared and name != key_member(kind)):
            hints = [f"List these rows under {one.collection}." for one in children if one.noun == noun(name)]
            close = get_close_matches(name, declared.keys() - row.keys(), 1, _MISSPELT)
            if hints := hints + [f"Did you mean `{one}`?" for one in close]:
                raise self._error(
                    (*pointer, name), f"no {kind.name} has a member `{name}`", hints[0], key=True
                )

    def _error(
        self, pointer: Pointer, message: str, hint: str | None = None, *, key: bool = False
    ) -> DocumentError:
        return DocumentError(f"{self._parsed.position(pointer, key=key)}: {message}", hint)

"""One tenant's data: plain JSON, so that any store can keep it, and never changed in place."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from apophis_cli.values import Json, Pointer, with_value
from apophis_cli.wire.codec.styles import percent, plain_text

SINGLETON = ""  # the kind of a value that stands alone at a path, such as /settings; that path is its id


class Row(NamedTuple):
    """One stored resource. Stores keep it as a list, so the order of the fields is part of their format."""

    kind: str
    id: str  # its address, as text
    value: Json
    address: Sequence[Json] = ()  # the values of its path's parameters; the last is its key
    ancestors: Sequence[str] = ()  # the tags of the rows whose deletion deletes it too
    references: dict[str, list[str]] = {}  # the `key_tag`s of other rows, by the pointer that held them
    revision: int = 1
    deleted: bool = False  # kept only for a row that would otherwise be made up again

    @property
    def tag(self) -> str:
        """Unique among the rows of all kinds."""
        return f"{self.kind}/{self.id}"

    @property
    def key(self) -> Json:
        return self.address[-1] if self.address else None

    def belongs_to(self, other: Row) -> bool:
        """Whether it lives under the other row, or refers to it."""
        if other.tag in self.ancestors:
            return True
        return any(key_tag(other.kind, other.key) in tags for tags in self.references.values())


class RowPointer(NamedTuple):
    """A place inside a stored row."""

    row: Row
    pointer: Pointer = ()


def id_of(address: Iterable[Json]) -> str:
    return "/".join(percent(plain_text(part)) for part in address)


def key_tag(kind: str, key: Json) -> str:
    """Names a row by its kind and key alone, which is all that a reference to it holds."""
    return f"{kind}/{id_of([key])}"


def ancestor_tags(parents: Iterable[Row]) -> list[str]:
    """The `ancestors` of a row that lives under these."""
    return list(dict.fromkeys(tag for row in parents for tag in (*row.ancestors, row.tag)))


class TenantData:
    """The rows by kind and id. Each method that changes them returns a new TenantData."""

    def __init__(self, stored: dict[str, Json] | None = None) -> None:
        self.stored = stored or {"rows": {}, "serials": {}}

    def get(self, kind: str, row_id: str) -> Row | None:
        fields = self.stored["rows"].get(kind, {}).get(row_id)
        return None if fields is None else Row(*fields)

    def current(self, row: Row) -> Row:
        """The row as it is now; as given if it is deleted, or was never stored."""
        return self.get(row.kind, row.id) or row

    def rows(self, kind: str, *, with_deleted: bool = False) -> list[Row]:
        """The oldest first."""
        rows = map(Row._make, self.stored["rows"].get(kind, {}).values())
        return [row for row in rows if with_deleted or not row.deleted]

    def put(self, row: Row) -> TenantData:
        return TenantData(with_value(self.stored, ("rows", row.kind, row.id), row))

    def set(self, place: RowPointer, value: Json) -> TenantData:
        row = self.current(place.row)
        changed = with_value(row.value, place.pointer, value)
        return self.put(row._replace(value=changed, revision=row.revision + 1))

    def without(self, row: Row) -> TenantData:
        """The rows under it go too."""

        def stays(other: Row) -> bool:
            return other.tag != row.tag and row.tag not in other.ancestors

        rows = {
            kind: {row_id: fields for row_id, fields in table.items() if stays(Row(*fields))}
            for kind, table in self.stored["rows"].items()
        }
        return TenantData(self.stored | {"rows": rows})

    def emptied(self) -> TenantData:
        return TenantData(self.stored | {"rows": {}})

    def next_serial(self, kind: str) -> tuple[TenantData, int]:
        """A number that no earlier row of the kind was given."""
        serial = self.stored["serials"].get(kind, 0) + 1
        return TenantData(with_value(self.stored, ("serials", kind), serial)), serial

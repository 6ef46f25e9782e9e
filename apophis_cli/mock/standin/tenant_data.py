"""One tenant's data: plain JSON, so that any store can keep it, and never changed in place."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from apophis_cli.values import Json, Pointer, with_value
from apophis_cli.wire.codec.styles import percent, plain_text

SINGLE = ""  # the kind of what stands alone at a path, such as /settings; that path is its id


class Row(NamedTuple):
    kind: str
    id: str  # its address, as text
    value: Json
    address: Sequence[Json] = ()  # the values of its path's parameters; the last is its key
    under: Sequence[str] = ()  # the tags of the rows that it goes with when they are deleted
    refers: dict[str, list[str]] = {}  # the keys of other rows, as `key_tag`s, by the pointer that gave them
    revision: int = 1
    gone: bool = False  # marks the deletion of a row that would otherwise be made up again

    @property
    def tag(self) -> str:
        return f"{self.kind}/{self.id}"

    @property
    def key(self) -> Json:
        return self.address[-1] if self.address else None

    def is_tied_to(self, other: Row) -> bool:
        return other.tag in self.under or any(
            key_tag(other.kind, other.key) in tags for tags in self.refers.values()
        )


class Home(NamedTuple):
    """Where a part of an answer is kept."""

    row: Row
    pointer: Pointer = ()


def id_of(address: Iterable[Json]) -> str:
    return "/".join(percent(plain_text(part)) for part in address)


def key_tag(kind: str, key: Json) -> str:
    return f"{kind}/{id_of([key])}"


class TenantData:
    def __init__(self, data: dict[str, Json] | None = None) -> None:
        self.data = data or {"rows": {}, "serials": {}}

    def get(self, kind: str, row_id: str) -> Row | None:
        stored = self.data["rows"].get(kind, {}).get(row_id)
        return None if stored is None else Row(*stored)

    def current(self, row: Row) -> Row:
        """The row as it is now; as given if it is deleted, or was never stored."""
        return self.get(row.kind, row.id) or row

    def rows(self, kind: str) -> list[Row]:
        """The oldest first."""
        return [row for row in map(Row._make, self.data["rows"].get(kind, {}).values()) if not row.gone]

    def put(self, row: Row) -> TenantData:
        return TenantData(with_value(self.data, ("rows", row.kind, row.id), row))

    def set(self, home: Home, value: Json) -> TenantData:
        row = self.current(home.row)
        return self.put(
            row._replace(value=with_value(row.value, home.pointer, value), revision=row.revision + 1)
        )

    def without(self, row: Row) -> TenantData:
        def stays(other: Row) -> bool:
            return other.tag != row.tag and row.tag not in other.under

        tables = self.data["rows"].items()
        rows = {
            kind: {name: other for name, other in table.items() if stays(Row(*other))}
            for kind, table in tables
        }
        return TenantData(self.data | {"rows": rows})

    def counted(self, kind: str) -> tuple[TenantData, int]:
        """The next serial number of a kind. None is given twice."""
        serial = self.data["serials"].get(kind, 0) + 1
        return TenantData(with_value(self.data, ("serials", kind), serial)), serial

"""Keys for new resources."""

import uuid
from collections.abc import Iterator, Sequence
from functools import lru_cache

from apophis_cli.generate.schema_fitting import folded, sample
from apophis_cli.generate.values.plausible import nearest, vary
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of, types_of
from apophis_cli.values import Json
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import member_schema, typed

_TRIES = 40


@lru_cache(maxsize=4096)
def key_member(kind: ResourceKind) -> str:
    """The member that shows a row's key. If responses lack the likeliest, it is one that the path names."""
    likeliest, shown = kind.key_members[0] if kind.key_members else "id", members_of(kind.schema)
    if likeliest in shown:
        return likeliest
    return next((name for name in shown if is_named_by_path(name, kind)), likeliest)


def is_named_by_path(name: str, kind: ResourceKind) -> bool:
    """As `pspReference` is by /payments/{paymentPspReference}."""
    own = words(name)
    return bool(kind.parameters) and words(kind.parameters[-1]) in (own, (*kind.noun, *own))


def spellings_of_key(kind: ResourceKind) -> set[str]:
    """How another row's member may be named that holds this kind's key, with its words joined: `bookid`."""
    subject, member = "".join(kind.noun), folded(key_member(kind))
    return {f"{subject}id", member if member.startswith(subject) and member != subject else subject + member}


def fits_path(kind: ResourceKind, key: Json) -> bool:
    """Whether the path parameter of the kind takes the key."""
    schema, text = kind.key_schema or ANYTHING, plain_text(key)
    return text not in ("", ".", "..") and schema.is_valid(typed(text, schema))


def new_keys(kind: ResourceKind, serial: int) -> Iterator[Json]:
    """Keys that suit both the member that shows them and the path that takes them, the plainest first."""
    member = member_schema(kind.schema, key_member(kind)) if kind.schema else ANYTHING
    schemas = [schema for schema in (member, kind.key_schema) if schema and types_of(schema)]
    for key in _candidates(kind, schemas, serial):
        if key is not None and member.is_valid(key, "response") and fits_path(kind, key):
            yield key


def _candidates(kind: ResourceKind, schemas: Sequence[Schema], serial: int) -> Iterator[Json]:
    numeric = [schema for schema in schemas if "string" not in types_of(schema)]
    if numeric or not schemas:
        first = max((nearest(schema, 1) for schema in numeric), default=1)
        for number in range(int(first) + serial - 1, int(first) + serial + _TRIES):
            yield from (number, str(number))
    if any(schema.non_null.keywords.get("format", "").startswith("uuid") for schema in schemas):
        yield str(uuid.UUID(bytes=uuid.uuid5(uuid.NAMESPACE_OID, f"{kind.name} {serial}").bytes, version=4))
    if not any("x-regex" in schema.keywords for schema in schemas):
        yield f"{'-'.join(kind.noun)}-{serial}"
    for salt in range(serial * _TRIES, (serial + 1) * _TRIES):
        for schema in reversed(schemas):
            yield vary(schema, sample(schema, key_member(kind)), salt)
            yield sample(schema, key_member(kind), salt)

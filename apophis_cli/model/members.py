"""What names and descriptions say about a member."""

import re
from collections.abc import Mapping

from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer

_UNIQUE = re.compile(r"\b(must|has to|shall) be unique\b|^unique (within|per|among|across)\b", re.IGNORECASE)
_SERVER_DECIDES = re.compile(
    r"\b(immutable|ignored|cannot be (changed|updated|modified)|read[- ]only|automatically|computed|derived"
    r"|rounded|truncated|clamped|capped)\b",
    re.IGNORECASE,
)
_BOOKKEEPING = frozenset(
    {"updated", "modified", "changed", "edited", "accessed", "seen", "viewed", "touched", "timestamp", "etag"}
    | {"version", "revision", "rev", "views", "hits", "reads", "attempts", "failures", "retries", "last"}
)
_RANKING = frozenset(
    {"position", "rank", "index", "order", "ordinal", "default", "primary", "current", "next"}
)
_CONCEALED = frozenset({"password", "secret", "token", "passphrase", "pin", "card", "cvv", "iban", "ssn"})
_RATES = frozenset({"decay", "refill", "leak", "drain", "ttl"})
_STATES = frozenset({"status", "state", "stage", "phase"})


def _description(schema: Schema | None) -> str:
    return str(schema.keywords.get("description", "")) if schema else ""


def unique_members(op: OperationModel) -> tuple[Pointer, ...]:
    """The members of a creation whose description says that no two may be the same."""
    schema = body_schema(op.operation)
    if schema is None or op.makes is None:
        return ()
    envelope, inner = unwrapped_schema(schema, op.makes.noun)
    said = (name for name, member in members_of(inner).items() if _UNIQUE.search(_description(member)))
    return tuple(("body", *envelope, name) for name in said)


def may_differ_when_stored(name: str, schema: Schema | None) -> bool:
    if schema and (
        schema.read_only or schema.write_only or schema.keywords.get("format") in ("binary", "password")
    ):
        return True
    return bool(_CONCEALED.intersection(words(name)) or _SERVER_DECIDES.search(_description(schema)))


def is_volatile(name: str) -> bool:
    """A timestamp or a counter that a server may move at any time."""
    return not _BOOKKEEPING.isdisjoint(words(name))


def has_decay_rate(members: Mapping[str, Json]) -> bool:
    """Whether the resource has a rate by which its numbers change as time passes."""
    return any(value and not _RATES.isdisjoint(words(name)) for name, value in members.items())


def is_ranking(name: str) -> bool:
    """A place among siblings, which changes when they do."""
    return not _RANKING.isdisjoint(words(name))


def is_state(name: str) -> bool:
    return not _STATES.isdisjoint(words(name)[-1:])


def is_version(name: str) -> bool:
    return words(name)[-1:] in (("version",), ("revision",), ("rev",), ("etag",))

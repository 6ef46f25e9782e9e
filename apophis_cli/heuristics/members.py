"""What the name or the description of a member suggests about how its value behaves."""

import re
from collections.abc import Mapping

from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json

VOLATILE = Vocabulary(
    "a timestamp or a counter that the server may change at any time",
    "updated modified changed edited accessed seen viewed touched timestamp etag version revision rev "
    "views hits reads attempts failures retries last",
)
RANKING = Vocabulary(
    "a place among siblings, which changes when they do",
    "position rank index order ordinal default primary current next",
)
CONCEALED = Vocabulary(
    "a secret that the server hashes or masks", "password secret token passphrase pin card cvv iban ssn"
)
RATES = Vocabulary("a rate at which other numbers change as time passes", "decay refill leak drain ttl")
STATES = Vocabulary("a stage in the life of a resource", "status state stage phase")
VERSIONS = Vocabulary("a version that an update has to send back", "version revision rev etag")

_UNIQUE = re.compile(r"\b(must|has to|shall) be unique\b|^unique (within|per|among|across)\b", re.IGNORECASE)
_SERVER_DECIDES = re.compile(
    r"\b(immutable|ignored|cannot be (changed|updated|modified)|read[- ]only|automatically|computed|derived"
    r"|rounded|truncated|clamped|capped)\b",
    re.IGNORECASE,
)


def is_described_as_unique(schema: Schema) -> bool:
    return _UNIQUE.search(_description(schema)) is not None


def may_differ_when_stored(name: str, schema: Schema | None) -> bool:
    """Whether a read may rightly show another value than the one that was written."""
    if CONCEALED.matches(name):
        return True
    if schema is None:
        return False
    if schema.read_only or schema.write_only or schema.keywords.get("format") in ("binary", "password"):
        return True
    return _SERVER_DECIDES.search(_description(schema)) is not None


def is_volatile(name: str) -> bool:
    return VOLATILE.matches(name)


def has_decay_rate(members: Mapping[str, Json]) -> bool:
    """Whether the resource has a rate by which its numbers change as time passes."""
    return any(value and RATES.matches(name) for name, value in members.items())


def is_ranking(name: str) -> bool:
    return RANKING.matches(name)


def is_state(name: str) -> bool:
    return STATES.ends(name)


def is_version(name: str) -> bool:
    return VERSIONS.ends(name)


def is_creation_time(name: str) -> bool:
    return words(name) in (("created",), ("created", "at"), ("created", "on"))


def is_deletion_mark(name: str) -> bool:
    return "delet" in name.lower()


def _description(schema: Schema) -> str:
    return str(schema.keywords.get("description", ""))

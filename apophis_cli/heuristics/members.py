"""What the name or the description of a member suggests about how its value behaves.

The checks take none of this as proof: see `check/members/`.
"""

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
_SECRETS_THEMSELVES = Vocabulary(
    "the secret itself, and not something about it", "key number no value code hash confirmation confirm"
)
UPDATING = Vocabulary("a call that changes members of resources", "update edit patch modify change set")
INSTRUCTIONS = Vocabulary(
    "what to do with an item, and not a value to store",
    "add append replace update upsert merge remove delete",
)
RATES = Vocabulary("a rate at which other numbers change as time passes", "decay refill leak drain ttl")
STATES = Vocabulary("a stage in the life of a resource", "status state stage phase")
VERSIONS = Vocabulary("a version that an update has to send back", "version revision rev etag")

_UNIQUE = re.compile(r"\b(must|has to|shall) be unique\b|^unique (within|per|among|across)\b", re.IGNORECASE)
_SERVER_DECIDES = re.compile(
    r"\b(immutable|ignored|cannot be (changed|updated|modified)|read[- ]only|automatically|computed|derived"
    r"|calculated|rounded|truncated|clamped|capped|adjust(s|ed)?)\b",
    re.IGNORECASE,
)
_UNLISTED = re.compile(
    r"\b(empty|blank|null|omitted|not \w+)\b[^.;]*\b(when|in|on|from|for)\b[^.;]*\blist", re.IGNORECASE
)
_CONSTANT = re.compile(r"(always|set to) [\"'`“‘]\w+[\"'`”’]\.?", re.IGNORECASE)


def is_described_as_unique(schema: Schema) -> bool:
    return _UNIQUE.search(_description(schema)) is not None


def is_described_as_unlisted(schema: Schema) -> bool:
    return _UNLISTED.search(_description(schema)) is not None


def is_described_as_secret(schema: Schema | None) -> bool:
    return schema is not None and CONCEALED.matches(_description(schema))


def why_server_decides(schema: Schema) -> str | None:
    """What the document says, if it says that a read may show another value than the one written."""
    if schema.read_only or schema.write_only:
        return f"it is {'readOnly' if schema.read_only else 'writeOnly'}"
    if (format_name := schema.keywords.get("format")) in ("binary", "password"):
        return f"its format is {format_name}"
    found = _SERVER_DECIDES.search(_description(schema)) or _CONSTANT.fullmatch(_description(schema).strip())
    return f'its description says "{found[0]}"' if found else None


def describes_as_decided(schema: Schema, name: str) -> bool:
    """Whether a sentence in the description of one member says that the server may decide another."""
    sentences = re.split(r"[.;]\s", _description(schema))
    named = re.compile(rf"\b{re.escape(name)}\b")
    return any(named.search(sentence) and _SERVER_DECIDES.search(sentence) for sentence in sentences)


def names_a_secret(name: str) -> bool:
    """`cardNumber` and `secretKey` do, and `cardTitle` and `tokenLimit` do not."""
    return CONCEALED.ends(name) or (CONCEALED.matches(name) and _SECRETS_THEMSELVES.ends(name))


def may_differ_when_stored(name: str, schema: Schema | None) -> bool:
    """The guess, before any run, that a read may rightly show another value than the one written."""
    return names_a_secret(name) or (schema is not None and why_server_decides(schema) is not None)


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
    """Such as `createdAt` or `date_created`, and not `createdBy`."""
    parts = set(words(name))
    return bool(parts & {"created", "creation"}) and parts <= {
        "created",
        "creation",
        "at",
        "on",
        "date",
        "time",
    }


def is_deletion_mark(name: str) -> bool:
    return "delet" in name.lower()


def _description(schema: Schema) -> str:
    return str(schema.keywords.get("description", ""))

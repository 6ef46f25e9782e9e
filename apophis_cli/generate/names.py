"""What the name, the format or the description of a member says about its values."""

import re
from functools import lru_cache

from apophis_cli.spec.schemas.schema import Schema

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_QUALIFIER = re.compile(r"\d+|to|from|cc|bcc|base|prefix|template|list|primary|secondary|work|home")
_AUTOMATIC = re.compile(
    r"\b(?:automatically (?:set|generated|assigned|populated)|(?:set|generated|assigned|populated) "
    r"(?:automatically|by the server)|auto-?generated|server-(?:generated|assigned))\b",
    re.IGNORECASE,
)
# "Generated automatically if omitted" describes a member that a client may well send.
_CONDITIONAL = re.compile(
    r"\b(?:if|unless|when|whether|otherwise|default|not|or|overrid\w+)\b", re.IGNORECASE
)


def _set(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


def _table(**kinds: str) -> dict[str, str]:
    return {word: kind.replace("_", "-") for kind, words in kinds.items() for word in words.split()}


_BY_FORMAT = _table(
    email="email idn-email",
    url="uri url iri uri-reference iri-reference uri-template uriref",
    host="hostname idn-hostname host",
    ipv4="ipv4 ip ipvanyaddress ip-address",
    ipv6="ipv6",
    cidr="cidr ipv4network ipvanynetwork",
    uuid="uuid uuid4 guid",
    date="date",
    date_time="date-time datetime dateTime",
    time="time",
    duration="duration",
    byte="byte base64 base64url",
    pointer="json-pointer",
    digits="int32 int64 uint32 uint64 integer snowflake relative-json-pointer",
    decimal="decimal double float number",
    phone="phone phone-number",
    password="password",
    colour="color",
    timezone="timezone time-zone",
    method="http-method",
)
_BY_NAME = _table(
    email="email mail mailbox emailaddress",
    url="url uri href link website homepage webhook callback endpoint referer",
    host="host hostname domain fqdn server domainname servername",
    ipv4="ip ipv4 ipaddress ipaddr",
    ipv6="ipv6",
    cidr="cidr subnet",
    uuid="uuid guid",
    date="date day birthday birthdate dob",
    date_time="datetime timestamp at deadline",
    timezone="timezone tz",
    colour="color colour",
    currency="currency currencycode",
    country="country countrycode",
    language="language lang locale languagecode",
    phone="phone telephone mobile phonenumber fax",
    password="password passphrase",
    postcode="zip zipcode postcode postalcode",
    version="version",
    cron="cron",
    media_type="mimetype contenttype mediatype",
)
_BY_LOOK = (
    ("url", re.compile(r"https?://\S+")),
    ("email", re.compile(r"[^@\s]+@[\w-]+\.[\w.-]+")),
    ("uuid", re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")),
    ("date-time", re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d.*")),
    ("date", re.compile(r"\d{4}-\d\d-\d\d")),
    ("ipv4", re.compile(r"\d+\.\d+\.\d+\.\d+")),
)
_KEYS = _set("id ids key code number no num sku isbn serial")
_OWN_TEXT = _KEYS | _set("name username title slug label description text note comment")
_LATER = _set("end ends to until max maximum before finish due expires expiry stop out last upper")
_PAST = _set("birth birthday birthdate born dob created updated modified published founded issued")
_AFFIRMED = _set("active enabled available accept accepted agree confirm confirmed consent")

NETWORK = frozenset({"email", "url", "host", "ipv4", "ipv6", "cidr"})


@lru_cache(maxsize=8192)
def words(name: str) -> tuple[str, ...]:
    """`homeURL` and `home_url` as ("home", "url"); never empty."""
    return tuple(word.lower() for word in _WORD.findall(name)) or ("",)


def kind_by_format(schema: Schema) -> str | None:
    if schema.keywords.get("contentEncoding") == "base64":
        return "byte"
    return _BY_FORMAT.get(str(schema.keywords.get("format")))


def kind_by_name(name: str) -> str | None:
    parts = words(name)
    if len(parts) > 1 and parts[-2] in ("email", "url", "uri", "host") and _QUALIFIER.fullmatch(parts[-1]):
        parts = parts[:-1]
    for word in ("".join(parts[-3:]), "".join(parts[-2:]), parts[-1]):
        if kind := _BY_NAME.get(word) or _BY_NAME.get(word.removesuffix("s")):
            return kind
    if parts[-1] == "time" and len(parts) > 1:
        return "date-time"
    return "date" if parts[0] == "date" and parts[-1] in _PAST | {"from", "to"} else None


def kind_by_look(text: str) -> str | None:
    return next((kind for kind, look in _BY_LOOK if look.fullmatch(text)), None)


def is_key(name: str, schema: Schema) -> bool:
    """Whether two resources are unlikely to share this member's value."""
    return words(name)[-1] in _KEYS or "unique" in str(schema.keywords.get("description", "")).lower()


def is_own_text(name: str) -> bool:
    """Whether the member names or describes its resource, as opposed to choosing a setting."""
    return words(name)[-1] in _OWN_TEXT


def is_later(name: str) -> bool:
    """Whether the member is the far end of a range."""
    return not _LATER.isdisjoint(words(name))


def is_affirmed(name: str) -> bool:
    """Whether a flag is one that ordinary requests set."""
    return not _AFFIRMED.isdisjoint(words(name))


def is_past(name: str) -> bool:
    return not _PAST.isdisjoint(words(name))


@lru_cache(maxsize=8192)
def is_automatic(schema: Schema) -> bool:
    description = str(schema.keywords.get("description", ""))
    return bool(_AUTOMATIC.search(description)) and not _CONDITIONAL.search(description)

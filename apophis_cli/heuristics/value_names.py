"""What the name, an example or the description of an input suggests about the values that a server takes."""

import re
from functools import lru_cache

from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import Schema

# By the kinds of string that `generate.values.formats` can write.
STRING_KINDS = {
    "email": Vocabulary("a mail address", "email mail mailbox emailaddress"),
    "url": Vocabulary("a URL", "url uri href link website homepage webhook callback endpoint referer"),
    "host": Vocabulary("a host name", "host hostname domain fqdn server domainname servername"),
    "ipv4": Vocabulary("an IPv4 address", "ip ipv4 ipaddress ipaddr"),
    "ipv6": Vocabulary("an IPv6 address", "ipv6"),
    "cidr": Vocabulary("a range of IP addresses", "cidr subnet"),
    "uuid": Vocabulary("a UUID", "uuid guid"),
    "date": Vocabulary("a date", "date day birthday birthdate dob"),
    "date-time": Vocabulary("a date with a time", "datetime timestamp at deadline"),
    "timezone": Vocabulary("a time zone", "timezone tz"),
    "colour": Vocabulary("a colour in hexadecimal", "color colour"),
    "currency": Vocabulary("an ISO 4217 currency code", "currency currencycode"),
    "country": Vocabulary("an ISO 3166 country code", "country countrycode"),
    "language": Vocabulary("a language tag", "language lang locale languagecode"),
    "phone": Vocabulary("a telephone number", "phone telephone mobile phonenumber fax"),
    "password": Vocabulary("a password, which may have to be strong", "password passphrase"),
    "postcode": Vocabulary("a postal code", "zip zipcode postcode postalcode"),
    "version": Vocabulary("a version number", "version"),
    "cron": Vocabulary("a cron expression", "cron"),
    "media-type": Vocabulary("a media type", "mimetype contenttype mediatype"),
}
USUAL_NUMBERS = (
    (Vocabulary("a position in a list, which starts at the beginning", "offset skip"), 0),
    (Vocabulary("the size of a page", "limit pagesize perpage"), 50),
    (Vocabulary("a calendar year", "year"), 2020),
    (Vocabulary("a port that needs no privileges", "port"), 8080),
    (Vocabulary("the age of an adult", "age"), 30),
)
ADDRESSES = Vocabulary("an address, even when a qualifier follows", "email url uri host")
QUALIFIERS = Vocabulary(
    "which of several addresses is meant, as in `email_from`",
    "to from cc bcc base prefix template list primary secondary work home",
)
KEYS = Vocabulary("a value that no two resources share", "id ids key code number no num sku isbn serial")
FREE_TEXTS = Vocabulary(
    "text that names or describes its resource, rather than a setting",
    "name username title slug label description text note comment",
)
RANGE_ENDS = Vocabulary(
    "the upper end of a range",
    "end ends to until max maximum before finish due expires expiry stop out last upper",
)
RANGE_BOUNDS = Vocabulary("an end of a range of dates, as in `date_from`", "from to")
PAST = Vocabulary(
    "a date in the past",
    "birth birthday birthdate born dob created updated modified published founded issued",
)
BIRTH = Vocabulary("a date of birth, which must make an adult", "birth birthday birthdate born dob")
USUALLY_TRUE = Vocabulary(
    "a flag that ordinary requests set",
    "active enabled available accept accepted agree confirm confirmed consent",
)

SETTINGS = Vocabulary(
    "a choice among a few values, so that an example is likelier to be accepted than a new text",
    "type kind mode status state provider format level role category unit strategy operator algorithm scope",
)
ONCE_ONLY = Vocabulary(
    "a parameter that must differ from one request to the next", "idempotency nonce request correlation trace"
)
STATES = Vocabulary("a state, of which not every value can be set at every time", "status state stage phase")
NEVER_NEGATIVE = Vocabulary(
    "an amount, a position or a key, which hardly anybody means to be negative",
    "id ids amount price cost fee total balance cents quantity qty count size length number num capacity "
    "stock seats copies limit offset page skip max min age year port days hours minutes seconds duration "
    "timeout",
)
MALFORMED = Vocabulary(
    "in a refusal, that a value is wrong in itself",
    "invalid valid malformed illegal bad unknown unsupported unrecognized unrecognised unexpected expected "
    "choice enum one positive negative greater least long length validation",
)
BUSINESS_RULE = Vocabulary(
    "in a refusal, that a value is wrong only here or now",
    "transition already current currently only unless when while requires enabled disabled configured exist",
)
FILE_TYPES = {
    "image/png": Vocabulary("an image", "png image photo picture avatar logo icon thumbnail screenshot"),
    "image/jpeg": Vocabulary("a JPEG image", "jpeg jpg"),
    "application/pdf": Vocabulary("a PDF document", "pdf"),
    "text/csv": Vocabulary("a table in CSV", "csv"),
    "application/zip": Vocabulary("a ZIP archive", "zip archive"),
    "application/json": Vocabulary("a JSON file", "json"),
    "application/yaml": Vocabulary("a YAML file", "yaml yml"),
    "audio/wav": Vocabulary("a sound", "wav audio"),
}

_KIND_OF_WORD = {word: kind for kind, vocabulary in STRING_KINDS.items() for word in vocabulary}
_KIND_OF_TEXT = (
    ("url", re.compile(r"https?://\S+")),
    ("email", re.compile(r"[^@\s]+@[\w-]+\.[\w.-]+")),
    ("uuid", re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")),
    ("date-time", re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d.*")),
    ("date", re.compile(r"\d{4}-\d\d-\d\d")),
    ("ipv4", re.compile(r"\d+\.\d+\.\d+\.\d+")),
    ("absolute-host", re.compile(r"(?:[a-z0-9-]+\.)+[a-z]{2,}\.")),
    ("host", re.compile(r"(?:[a-z0-9-]+\.)+(?:com|org|net|io)")),
)
_SET_BY_SERVER = re.compile(
    r"\b(?:automatically (?:set|generated|assigned|populated)|(?:set|generated|assigned|populated) "
    r"(?:automatically|by the server)|auto-?generated|server-(?:generated|assigned))\b",
    re.IGNORECASE,
)
# "Generated automatically if omitted" describes a member that a client may well send.
_CONDITIONAL = re.compile(
    r"\b(?:if|unless|when|whether|otherwise|default|not|or|overrid\w+)\b", re.IGNORECASE
)


def kind_by_name(name: str) -> str | None:
    """The kind of string that a name suggests, such as "email" for `contactEmail`."""
    parts = words(name)
    if not parts:
        return None
    if len(parts) > 1 and parts[-2] in ADDRESSES and (parts[-1] in QUALIFIERS or parts[-1].isdigit()):
        parts = parts[:-1]
    for ending in ("".join(parts[-3:]), "".join(parts[-2:]), parts[-1]):
        if kind := _KIND_OF_WORD.get(ending) or _KIND_OF_WORD.get(ending.removesuffix("s")):
            return kind
    if parts[-1] == "time" and len(parts) > 1:
        return "date-time"
    if parts[0] == "date" and (parts[-1] in PAST or parts[-1] in RANGE_BOUNDS):
        return "date"
    return None


def kind_of_text(text: str) -> str | None:
    """The kind of string that a value looks like."""
    return next((kind for kind, pattern in _KIND_OF_TEXT if pattern.fullmatch(text)), None)


def file_type_named(name: str, description: str) -> str | None:
    """The media type that a file's name in the request suggests, or else its description."""
    for text in (name, description):
        for word in words(text):
            for media_type, vocabulary in FILE_TYPES.items():
                if word.removesuffix("s") in vocabulary:
                    return media_type
    return None


def number_by_name(name: str) -> int:
    """An ordinary value for a number of this name. The upper end of a range lies above the lower."""
    parts = words(name)
    for ending in ("".join(parts[-2:]), "".join(parts[-1:])):
        for vocabulary, number in USUAL_NUMBERS:
            if ending in vocabulary:
                return number
    return 10 if RANGE_ENDS.matches(name) else 1


def names_input(text: str, name: str) -> bool:
    """Whether a text such as a refusal mentions an input, in any spelling of its name."""
    wanted, said = words(name), words(text)
    return bool(wanted) and any(said[at : at + len(wanted)] == wanted for at in range(len(said)))


def is_key(name: str, schema: Schema) -> bool:
    """Whether two resources are unlikely to share this member's value."""
    return KEYS.ends(name) or "unique" in str(schema.keywords.get("description", "")).lower()


@lru_cache(maxsize=8192)
def is_set_by_server(schema: Schema) -> bool:
    """Whether the description says that the server always fills the member in."""
    description = str(schema.keywords.get("description", ""))
    return bool(_SET_BY_SERVER.search(description)) and not _CONDITIONAL.search(description)

"""StringRules of a known kind: mailboxes, URLs, dates and so on."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta

from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.heuristics.value_names import BIRTH, PAST, RANGE_ENDS
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json

WEEKS = 360  # over which dates are spread

# Fixed Mondays, because a seed must give the same request on any day.
_FUTURE = date(2031, 1, 6)
_PAST = date(2012, 1, 2)
_BIRTH = date(1980, 1, 7)
_HEX = "0123456789abcdef"

_FORMATS_OF_KIND = {
    "email": ("email", "idn-email"),
    "url": ("uri", "url", "iri", "uri-reference", "iri-reference", "uri-template", "uriref"),
    "host": ("hostname", "idn-hostname", "host"),
    "ipv4": ("ipv4", "ip", "ipvanyaddress", "ip-address"),
    "ipv6": ("ipv6",),
    "cidr": ("cidr", "ipv4network", "ipvanynetwork"),
    "uuid": ("uuid", "uuid4", "guid"),
    "date": ("date",),
    "date-time": ("date-time", "datetime", "dateTime"),
    "time": ("time",),
    "duration": ("duration",),
    "byte": ("byte", "base64", "base64url"),
    "pointer": ("json-pointer",),
    "digits": ("int32", "int64", "uint32", "uint64", "integer", "snowflake", "relative-json-pointer"),
    "decimal": ("decimal", "double", "float", "number"),
    "phone": ("phone", "phone-number"),
    "password": ("password",),
    "colour": ("color",),
    "timezone": ("timezone", "time-zone"),
    "method": ("http-method",),
}
_KIND_OF_FORMAT = {name: kind for kind, names in _FORMATS_OF_KIND.items() for name in names}

_USUAL: dict[str, Callable[[Choices], tuple[str, ...]]] = {
    "email": lambda choices: (
        f"{choices.word()}@example.com",
        f"{choices.text(LETTERS, 6)}@example.com",
        f"{choices.word(2)}@a.test",
    ),
    "url": lambda choices: (
        f"https://example.com/{choices.word()}",
        f"http://example.com/{choices.text(LETTERS, 6)}",
        f"https://{choices.text(LETTERS, 6)}.example.com",
        f"http://{choices.word(2)}.test",
    ),
    "host": lambda choices: (
        f"{choices.word()}.example.com",
        f"{choices.text(LETTERS, 4)}.test",
        "example.com",
    ),
    "absolute-host": lambda choices: (f"{choices.word()}.example.com.",),
    "ipv4": lambda choices: (f"192.0.2.{choices.between(1, 254)}",),
    "ipv6": lambda choices: (
        f"2001:db8::{choices.between(1, 0xFFFF):x}",
        f"2001:db8:0:0:0:0:0:{choices.between(1, 0xFFFF):x}",
    ),
    "cidr": lambda choices: (f"192.0.2.{choices.below(64) * 4}/30",),
    "uuid": lambda choices: (_uuid(choices), _uuid(choices).upper(), _uuid(choices).replace("-", "")),
    "duration": lambda choices: (f"PT{choices.between(1, 59)}M", f"P{choices.between(1, 28)}D"),
    "byte": lambda choices: (
        b64encode(choices.word(6).encode()).decode(),
        b64encode(choices.word(3).encode()).decode(),
    ),
    "pointer": lambda choices: (f"/{choices.word(7)}",),
    "digits": lambda choices: (str(choices.between(100_000, 999_999)),),
    "decimal": lambda choices: (f"{choices.between(1, 99)}.00",),
    "phone": lambda choices: (
        f"+1{choices.pick(('202', '212', '312', '415', '617'))}55501{choices.text(DIGITS, 2)}",
    ),
    "password": lambda choices: (f"{choices.word()}-Xq7!", f"{choices.word(5)}Xq7"),
    "colour": lambda choices: (f"#{choices.text(_HEX, 6)}",),
    "postcode": lambda choices: (str(choices.between(10_000, 99_999)),),
    "version": lambda choices: (f"1.{choices.below(100)}.{choices.below(100)}",),
    "timezone": lambda choices: ("UTC", "Europe/Lisbon"),
    "currency": lambda choices: ("USD", "usd"),
    "country": lambda choices: ("US", "USA", "us"),
    "language": lambda choices: ("en", "en-US", "en_US", "eng"),
    "cron": lambda choices: ("0 0 1 1 *",),
    "media-type": lambda choices: ("text/plain",),
    "method": lambda choices: ("GET",),
}
_UNUSUAL: dict[str, tuple[tuple[str, str], ...]] = {
    "date": (
        ("a leap day", "2032-02-29"),
        ("a past leap day", "2000-02-29"),
        ("the last day of a year", "2031-12-31"),
        ("before 1970", "1969-12-31"),
        ("a far date", "9999-12-31"),
    ),
    "date-time": (
        ("a leap day", "2032-02-29T12:00:00Z"),
        ("an offset", "2031-06-15T23:30:00+05:30"),
        ("an offset across the year", "2031-12-31T23:59:59-08:00"),
        ("a fraction of a second", "2031-06-15T12:00:00.123Z"),
        ("past 32-bit time", "2038-01-19T03:14:08Z"),
        ("before 1970", "1969-12-31T23:59:59Z"),
        ("a far date", "9999-12-31T00:00:00Z"),
    ),
    "time": (("midnight", "00:00:00Z"), ("the last second", "23:59:59Z"), ("an offset", "12:00:00+05:30")),
    "email": (
        ("a plus sign", "{}+tag@example.com"),
        ("mixed case", "{}.McKay@Example.com"),
        ("a quote", "o'{}@mail.example.org"),
    ),
    "url": (
        ("a query and a fragment", "https://example.com/{}?a=1&b=%C3%A9#top"),
        ("a port", "http://example.org:8080/{}/"),
        ("mixed case", "https://example.com/Mixed/{}"),
    ),
    "host": (("mixed case", "{}.Example.com"), ("a hyphen", "a-{}.b.example.org")),
    "duration": (("zero", "PT0S"), ("every unit", "P1Y2M3DT4H5M6S")),
    "decimal": (("cents", "19.99"), ("zero", "0")),
    "digits": (("zero", "0"), ("the largest 32-bit integer", "2147483647")),
    "timezone": (("a half-hour zone", "Asia/Kolkata"),),
    "currency": (("a currency without cents", "JPY"),),
    "language": (("a region", "pt-BR"),),
}


def declared_kind(schema: Schema) -> str | None:
    """The kind of string that `format` or `contentEncoding` asks for."""
    if schema.keywords.get("contentEncoding") == "base64":
        return "byte"
    return _KIND_OF_FORMAT.get(str(schema.keywords.get("format")))


def usual(kind: str, choices: Choices, name: str, week: int) -> tuple[str, ...]:
    """Ordinary values, the likeliest first. Moments of one `week` are in order: start before end."""
    if kind in _USUAL:
        return _USUAL[kind](choices)
    hour = "14:00:00" if RANGE_ENDS.matches(name) else "10:00:00"
    if kind == "time":
        return (f"{hour}Z", hour, hour[:5])
    day = _day(name, week).isoformat()
    return (day,) if kind == "date" else (f"{day}T{hour}Z", f"{day}T{hour}.000Z", f"{day}T{hour}", day)


def unusual(kind: str, choices: Choices) -> Iterator[tuple[str, str]]:
    """Valid values that servers get wrong, each with a label."""
    for label, text in _UNUSUAL.get(kind, ()):
        yield label, text.format(choices.word(6))
    if kind == "uuid":
        yield "upper case", _uuid(choices).upper()


def of_length(kind: str, choices: Choices, length: int) -> str | None:
    """A value of just this length, for the kinds that have one."""
    if kind == "url" and length > 12:
        start = "https://example.com/" if length > 20 else "http://a.test/"
        return (start + choices.word(length))[:length]
    if kind == "email" and 8 <= length <= 254:
        local = min(64, length - (12 if length > 14 else 7))
        return f"{choices.word(local)}@{_host(choices, length - local - 1)}"
    if kind == "host" and 6 <= length <= 253:
        return _host(choices, length)
    if kind == "byte" and length % 4 == 0:
        return b64encode(choices.word(length // 4 * 3).encode()).decode()
    if kind == "digits" and 0 < length < 10:
        return choices.pick(DIGITS[1:]) + choices.text(DIGITS, length - 1)
    return None


def _host(choices: Choices, length: int) -> str:
    host = "example.com" if length == 11 or length > 12 else "test"
    while (room := length - len(host) - 1) > 0:
        host = f"{choices.word(room if room <= 63 else 60)}.{host}"  # RFC 1035: at most 63 in a label
    return host


def _uuid(choices: Choices) -> str:
    text = f"{choices.below(2**31):08x}{choices.below(2**88):022x}"
    return f"{text[:8]}-{text[8:12]}-4{text[12:15]}-a{text[15:18]}-{text[18:]}"


def week_of(values: Iterable[Json]) -> int:
    """The week of the first date among `values`, so that further dates fit beside it."""
    for value in values:
        with suppress(ValueError, TypeError):
            return max(0, (date.fromisoformat(value[:10]) - _FUTURE).days // 7)
    return 0


def _day(name: str, week: int) -> date:
    first = _FUTURE
    if BIRTH.matches(name):
        first = _BIRTH
    elif PAST.matches(name):
        first = _PAST
    return first + timedelta(weeks=week % WEEKS, days=2 if RANGE_ENDS.matches(name) else 0)

"""Strings of a known kind: mailboxes, URLs, dates and so on."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta

from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.names import is_later, is_past, words
from apophis_cli.values import Json

_FUTURE = date(2031, 1, 6)
_HEX = "0123456789abcdef"

_USUAL: dict[str, Callable[[Choices], tuple[str, ...]]] = {
    "email": lambda d: (
        f"{d.word()}@example.com",
        f"{d.text(LETTERS, 6)}@example.com",
        f"{d.word(2)}@a.test",
    ),
    "url": lambda d: (
        f"https://example.com/{d.word()}",
        f"http://example.com/{d.text(LETTERS, 6)}",
        f"https://{d.text(LETTERS, 6)}.example.com",
        f"http://{d.word(2)}.test",
    ),
    "host": lambda d: (f"{d.word()}.example.com", f"{d.text(LETTERS, 4)}.test", "example.com"),
    "ipv4": lambda d: (f"192.0.2.{d.between(1, 254)}",),
    "ipv6": lambda d: (f"2001:db8::{d.between(1, 0xFFFF):x}", f"2001:db8:0:0:0:0:0:{d.between(1, 0xFFFF):x}"),
    "cidr": lambda d: (f"192.0.2.{d.below(64) * 4}/30",),
    "uuid": lambda d: (_uuid(d), _uuid(d).upper(), _uuid(d).replace("-", "")),
    "duration": lambda d: (f"PT{d.between(1, 59)}M", f"P{d.between(1, 28)}D"),
    "byte": lambda d: (b64encode(d.word(6).encode()).decode(), b64encode(d.word(3).encode()).decode()),
    "pointer": lambda d: (f"/{d.word(7)}",),
    "digits": lambda d: (str(d.between(100_000, 999_999)),),
    "decimal": lambda d: (f"{d.between(1, 99)}.00",),
    "phone": lambda d: (f"+1{d.pick(('202', '212', '312', '415', '617'))}55501{d.text(DIGITS, 2)}",),
    "password": lambda d: (f"{d.word()}-Xq7!", f"{d.word(5)}Xq7"),
    "colour": lambda d: (f"#{d.text(_HEX, 6)}",),
    "postcode": lambda d: (str(d.between(10_000, 99_999)),),
    "version": lambda d: (f"1.{d.below(100)}.{d.below(100)}",),
    "timezone": lambda d: ("UTC", "Europe/Lisbon"),
    "currency": lambda d: ("USD", "usd"),
    "country": lambda d: ("US", "USA", "us"),
    "language": lambda d: ("en", "en-US", "en_US", "eng"),
    "cron": lambda d: ("0 0 1 1 *",),
    "media-type": lambda d: ("text/plain",),
    "method": lambda d: ("GET",),
}
_AWKWARD: dict[str, tuple[tuple[str, str], ...]] = {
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


def usual(kind: str, choices: Choices, name: str, week: int) -> tuple[str, ...]:
    """Ordinary values, the likeliest first. Moments of one `week` are in order: start before end."""
    if kind in _USUAL:
        return _USUAL[kind](choices)
    hour = "14:00:00" if is_later(name) else "10:00:00"
    if kind == "time":
        return (f"{hour}Z", hour, hour[:5])
    day = _day(name, week).isoformat()
    return (day,) if kind == "date" else (f"{day}T{hour}Z", f"{day}T{hour}.000Z", f"{day}T{hour}", day)


def awkward(kind: str, choices: Choices) -> Iterator[tuple[str, str]]:
    """Valid values that servers get wrong, each with a label."""
    for label, text in _AWKWARD.get(kind, ()):
        yield label, text.format(choices.word(6))
    if kind == "uuid":
        yield "upper case", _uuid(choices).upper()


def stretched(kind: str, choices: Choices, length: int) -> str | None:
    """A value of just this length, for the kinds that have one."""
    if kind == "url" and length > 12:
        start = "https://example.com/" if length > 20 else "http://a.test"
        return start + ("/" * (length <= 20) + choices.word(length))[: length - len(start)]
    if kind == "email" and 8 <= length <= 254:
        local = min(64, length - (12 if length > 14 else 7))
        return f"{choices.word(local)}@{_host(choices, length - local - 1)}"
    if kind == "host" and 6 <= length <= 253:
        return _host(choices, length)
    if kind == "byte" and length % 4 == 0:
        return b64encode(choices.word(length // 4 * 3).encode()).decode()
    return (
        choices.pick(DIGITS[1:]) + choices.text(DIGITS, length - 1)
        if kind == "digits" and 0 < length < 10
        else None
    )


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
    # Fixed years, because a seed must give the same request on any day.
    born = any(word.startswith(("birth", "born", "dob")) for word in words(name))
    first = date(1980, 1, 7) if born else date(2012, 1, 2) if is_past(name) else _FUTURE
    return first + timedelta(days=week % 360 * 7 + 2 * is_later(name))

"""Instants and durations. An instant is a date as text; a duration is a `timedelta`."""

import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from fractions import Fraction

UNITS = {
    "d": timedelta(days=1),
    "h": timedelta(hours=1),
    "m": timedelta(minutes=1),
    "s": timedelta(seconds=1),
    "ms": timedelta(milliseconds=1),
}

_TICK = timedelta(microseconds=1)
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[Tt ][0-9]|$)")
_HTTP_DATE = re.compile(
    r"[A-Z][a-z]{2}, [0-9]{1,2} [A-Z][a-z]{2} [0-9]{4} [0-9:]{8} (?:GMT|UTC|[-+][0-9]{4})"
)


class Instant(str):
    """An instant that a formula worked out, as ISO text. It equals every other spelling of its moment."""

    @classmethod
    def of(cls, moment: datetime) -> "Instant":
        return cls(moment.astimezone(UTC).isoformat().replace("+00:00", "Z"))


def is_http_date(text: str) -> bool:
    """Whether it has the form of `Sun, 06 Nov 1994 08:49:37 GMT` (RFC 9110, section 5.6.7)."""
    return text[3:4] == "," and _HTTP_DATE.fullmatch(text) is not None


def instant(text: str) -> datetime | None:
    """The moment that an ISO date, an ISO date-time or an HTTP date names. With no offset, it is in UTC."""
    try:
        if _ISO_DATE.match(text):
            moment = datetime.fromisoformat(text.upper())
        elif is_http_date(text):
            moment = parsedate_to_datetime(text)
        else:
            return None
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def comparable_instants(left: str, right: str) -> tuple[datetime, datetime] | None:
    """The moments of two texts. An HTTP date has whole seconds, so the other is cut to the same."""
    first = instant(left)
    second = first and instant(right)
    if first is None or second is None:
        return None
    if is_http_date(left) or is_http_date(right):
        return first.replace(microsecond=0), second.replace(microsecond=0)
    return first, second


def shifted(text: str, duration: timedelta) -> Instant | None:
    moment = instant(text)
    return Instant.of(moment + duration) if moment else None


def between(later: str, earlier: str) -> timedelta | None:
    moments = comparable_instants(later, earlier)
    return moments[0] - moments[1] if moments else None


def scaled(duration: timedelta, factor: int | Fraction) -> timedelta:
    return _TICK * round(duration // _TICK * factor)


def ratio(duration: timedelta, unit: timedelta) -> Fraction:
    return Fraction(duration // _TICK, unit // _TICK)


def duration_literal(duration: timedelta) -> str:
    """As a formula spells it, in the largest unit that divides it."""
    for name, unit in UNITS.items():
        if not duration % unit:
            return f"{duration // unit}{name}"
    milliseconds, microseconds = divmod(duration // _TICK, 1000)
    return f"{milliseconds}.{microseconds:03}ms"


def duration_words(duration: timedelta) -> str:
    """For a reader, such as `6d 17h 0.25s`."""
    rest, parts = abs(duration), []
    for name in ("d", "h", "m"):
        count, rest = divmod(rest, UNITS[name])
        if count:
            parts.append(f"{count}{name}")
    if rest or not parts:
        parts.append(f"{rest.total_seconds():g}s")
    sign = "-" if duration < timedelta() else ""
    return sign + " ".join(parts)

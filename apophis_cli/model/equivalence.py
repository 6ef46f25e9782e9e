"""Whether a stored value is the one that was sent, allowing for what sound servers do to values."""

import html
import math
import re
import unicodedata
from datetime import UTC, datetime

from apophis_cli.values import Json, is_number, leaves, same

_TAG = re.compile(r"<[^<>]*>")
_MOMENT = re.compile(r"\s*\d{4}-\d\d-\d\d")
_SECONDS_APART = 60  # a server may drop the seconds of a time
_DATE_LENGTH = len("2030-01-31")
_ROUNDED_TO = range(2, 10)  # decimals
_MOST_ITEMS = 200  # matching lists in any order is quadratic


def is_blank(value: Json) -> bool:
    """Null, white space, and an empty list or object."""
    return value is None or value in ([], {}) or (isinstance(value, str) and not value.strip())


def equivalent(sent: Json, stored: Json, *, nested: bool = False) -> bool:
    """A `nested` list may have gained items. Of two objects, only the members that both have count."""
    if same(sent, stored) or (is_blank(sent) and is_blank(stored)):
        return True
    if sent is None or stored is None:
        return False
    if isinstance(sent, dict) and isinstance(stored, dict):
        kept = ((value, stored[name]) for name, value in sent.items() if name in stored and value is not None)
        return all(equivalent(value, other, nested=True) for value, other in kept)
    if isinstance(sent, list) and isinstance(stored, list):
        return _lists_alike(sent, stored, nested)
    if isinstance(sent, dict | list) or isinstance(stored, dict | list):
        return True  # another form altogether, such as a key that was expanded into its resource
    if isinstance(sent, str) and isinstance(stored, str):
        return _texts_alike(sent, stored)
    return _numbers_alike(sent, stored)


def normalize_text(text: str) -> str:
    """Without letter case, accents, white space and punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold()).casefold()
    return "".join(
        c for c in letters if c.isalnum() or (not c.isascii() and unicodedata.category(c)[0] == "S")
    )


def parse_datetime(value: Json) -> datetime | None:
    """An ISO 8601 date or time, taken as UTC where it has no zone. None for anything else."""
    if not isinstance(value, str) or not _MOMENT.match(value):
        return None
    try:
        parsed = datetime.fromisoformat(value.strip().upper())
    except ValueError:
        return None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def distinctive_strings(members: Json, least: int = 5) -> list[str]:
    """The strings that are unlikely to be in somebody else's row by chance."""
    texts = (value for _, value in leaves(members) if isinstance(value, str))
    return [text for text in texts if len(text) >= least and parse_datetime(text) is None]


def _lists_alike(sent: list[Json], stored: list[Json], nested: bool) -> bool:
    """In any order and without repeats. Deep in a body, such as in permissions, a server may add its own."""
    if len(sent) > _MOST_ITEMS:
        return len(stored) > 0
    wanted = [item for item in sent if not is_blank(item)]
    if any(isinstance(item, dict) for item in wanted) and len(stored) < len(wanted):
        return len(stored) > 0 and _could_be_merged(wanted)
    kept = all(any(equivalent(item, other, nested=True) for other in stored) for item in wanted)
    return kept and (nested or len(stored) <= len(sent))


def _could_be_merged(items: list[Json]) -> bool:
    """Two lines for one product may become one."""
    values = [pair for item in items for pair in leaves(item) if not isinstance(pair[1], bool)]
    return len(set(values)) < len(values)


def _texts_alike(sent: str, stored: str) -> bool:
    first, second = parse_datetime(sent), parse_datetime(stored)
    if first and second:
        same_day = (
            sent[:_DATE_LENGTH] == stored[:_DATE_LENGTH] and min(len(sent), len(stored)) == _DATE_LENGTH
        )
        return same_day or abs((first - second).total_seconds()) < _SECONDS_APART
    if first:  # another way to write a date
        return str(first.year) in stored or stored.isdigit()
    bare = normalize_text(html.unescape(stored))
    readings = (normalize_text(html.unescape(sent)), normalize_text(_TAG.sub("", sent)))
    return bare in readings or _numbers_alike(sent, stored)


def _numbers_alike(sent: Json, stored: Json) -> bool:
    if parse_datetime(sent) and is_number(stored):
        return True
    if isinstance(sent, int) and isinstance(stored, int):
        return sent == stored
    try:
        first, second = float(sent), float(stored)
    except (ValueError, OverflowError):
        return str(sent).lower() == str(stored).lower()
    return math.isclose(first, second, rel_tol=1e-7) or _is_rounded(first, second)


def _is_rounded(exact: float, rounded: float) -> bool:
    for decimals in _ROUNDED_TO:
        half_a_step = 0.5001 / 10**decimals  # and a little for floating point
        if round(rounded, decimals) == rounded and abs(exact - rounded) <= half_a_step:
            return True
    return False

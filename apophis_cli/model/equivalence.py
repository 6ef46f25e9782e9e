"""Whether a stored value is the one that was sent, allowing for what sound servers do to values."""

import html
import math
import re
import unicodedata
from datetime import UTC, datetime

from apophis_cli.values import Json, is_number, leaves, same

_TAG = re.compile(r"<[^<>]*>")
_MOMENT = re.compile(r"\s*\d{4}-\d\d-\d\d")
_MOST_ITEMS = 200  # matching lists in any order is quadratic


def is_blank(value: Json) -> bool:
    return value is None or value in ([], {}) or (isinstance(value, str) and not value.strip())


def equivalent(sent: Json, stored: Json, *, nested: bool = False) -> bool:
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
        same_day = sent[:10] == stored[:10] and min(len(sent), len(stored)) == 10
        return same_day or abs((first - second).total_seconds()) < 60
    if first:  # another way to write a date
        return str(first.year) in stored or stored.isdigit()
    bare = normalize_text(html.unescape(stored))
    return bare in (
        normalize_text(html.unescape(sent)),
        normalize_text(_TAG.sub("", sent)),
    ) or _numbers_alike(sent, stored)


def _numbers_alike(sent: Json, stored: Json) -> bool:
    if parse_datetime(sent) and is_number(stored):
        return True
    if isinstance(sent, int) and isinstance(stored, int):
        return sent == stored
    try:
        first, second = float(sent), float(stored)
    except (ValueError, OverflowError):
        return str(sent).lower() == str(stored).lower()
    rounded = any(abs(first - second) <= 0.5001 / 10**n and round(second, n) == second for n in range(2, 10))
    return math.isclose(first, second, rel_tol=1e-7) or rounded

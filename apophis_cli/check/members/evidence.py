"""What a value itself shows about who made it."""

import re
import time
from email.utils import parsedate_to_datetime

from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.values import Json, is_number

_CLOCK_DRIFT = 120  # seconds by which the server's clock may differ from ours
_HALF_HOUR, _WIDEST_ZONE = 1800, 14 * 3600
_LONGEST_TICK = 600  # seconds by which a clock of any epoch may advance within one plan
_EPOCH_UNITS = (1, 10**3, 10**6, 10**9)  # to the second
_HAS_ZONE = re.compile(r"(?i)(z|[+-]\d\d:?\d\d)\s*$")
_UUID = re.compile(r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}")
_TOKEN = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[\w$./+=:,-]{16,}", re.ASCII)
_SHORT_TAG = re.compile(r'(W/)?"[^"\s]+"|(\d+-)?[\da-f]{7,}')
_MASK = re.compile(r"[*•●]{3,}|[xX]{4,}")
_SHARED_PIECE = 6  # characters that two unrelated texts do not have in common


def is_instant(value: Json) -> bool:
    return _seconds_of(value) is not None


def is_time_since(value: Json, start: float) -> bool:
    """Whether the value is a moment between `start` and now, as text or as a count since 1970."""
    moments = []
    if is_number(value):
        moments = [value // unit for unit in _EPOCH_UNITS]
    elif (seconds := _seconds_of(value)) is not None:
        # A time with no zone may be in any.
        is_local = parse_datetime(value) is not None and not _HAS_ZONE.search(value)
        shifts = range(-_WIDEST_ZONE, _WIDEST_ZONE + 1, _HALF_HOUR) if is_local else range(1)
        moments = [seconds + shift for shift in shifts]
    return any(start - _CLOCK_DRIFT <= moment <= time.time() + _CLOCK_DRIFT for moment in moments)


def has_ticked(old: Json, new: Json) -> bool:
    """Whether both are instants, and the new one is a little later, as on a clock that is set wrong."""
    before, after = _seconds_of(old), _seconds_of(new)
    return before is not None and after is not None and 0 < after - before <= _LONGEST_TICK


def is_generated(value: Json) -> bool:
    """Whether it looks like a random key, a token or a hash."""
    if not isinstance(value, str) or is_instant(value):
        return False
    return bool(_UUID.fullmatch(value) or _TOKEN.fullmatch(value))


def is_new_tag(old: Json, new: Json) -> bool:
    """Whether one opaque tag has given way to another."""
    are_tags = (
        is_generated(one) or (isinstance(one, str) and _SHORT_TAG.fullmatch(one)) for one in (old, new)
    )
    return old != new and all(are_tags)


def is_next_count(old: Json, new: Json) -> bool:
    """Whether a number, or the number in a text such as "v3", went up by one."""
    if isinstance(old, str) and isinstance(new, str):
        return new != old and re.sub(r"\d{1,18}(?=\D*$)", lambda found: str(int(found[0]) + 1), old) == new
    return is_number(old) and is_number(new) and bool(new == old + 1)


def is_masked(sent: Json, shown: Json) -> bool:
    return isinstance(shown, str) and bool(_MASK.search(shown)) and not _MASK.search(str(sent))


def is_made_from(sent: Json, stored: Json) -> bool:
    """Whether the stored text holds a piece of the sent one, as a cut or padded copy does."""
    if not (isinstance(sent, str) and isinstance(stored, str)):
        return False
    return bool(sent) and (sent[:_SHARED_PIECE] in stored or stored[:_SHARED_PIECE] in sent)


def _seconds_of(value: Json) -> float | None:
    try:
        if isinstance(value, str) and value.endswith(" GMT"):
            return parsedate_to_datetime(value).timestamp()
        moment = parse_datetime(value)
        return moment.timestamp() if moment else None
    except (ValueError, OverflowError):
        return None

"""Which known name a wrong one was meant to be."""

import re
from collections.abc import Collection
from difflib import get_close_matches

_MAX_LISTED = 8
_UNIT = r"(?:ms|[smhdwy]|(?:milli|sec|min|hour|hr|day|week|month|year)[a-z]*)"
_MEANT_DURATION = re.compile(rf"(?:[0-9.]+ ?{_UNIT}-?)+", re.IGNORECASE)


def _bare(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()


def is_slip(written: str, meant: str) -> bool:
    """Whether only letter case, separators or one keystroke tell them apart. `line1` is not `line2`."""
    a, b = sorted((_bare(written), _bare(meant)), key=len)
    if a == b:
        return True
    if len(b) < 4 or len(b) - len(a) > 1 or re.findall(r"\d+", a) != re.findall(r"\d+", b):
        return False
    at = next((index for index, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), len(a))
    if len(a) < len(b):
        return a[at:] == b[at + 1 :]
    swapped = a[at : at + 2] == b[at : at + 2][::-1] and a[at + 2 :] == b[at + 2 :]
    return swapped or a[at + 1 :] == b[at + 1 :]


def slip_of(written: str, known: Collection[str]) -> str | None:
    """The known name of which this one is a slip."""
    return next((name for name in known if is_slip(written, name)), None)


def suggestion(written: str, known: Collection[str]) -> str | None:
    """A hint with the nearest name, else with the first few."""
    near = slip_of(written, known) or next(iter(get_close_matches(written, list(known), 1, 0.65)), None)
    if near is not None:
        return f"Did you mean `{near}`?"
    if not known:
        return None
    shown = ", ".join(f"`{name}`" for name in list(known)[:_MAX_LISTED])
    return f"Known here: {shown}{', …' if len(known) > _MAX_LISTED else '.'}"


def duration_hint(written: str) -> str | None:
    """A hint for what looks like a duration and is none, such as `5min`, `7 days` or `1h30m`."""
    if not _MEANT_DURATION.fullmatch(written):
        return None
    return "A duration is a number and one of ms, s, m, h and d, as in `5m`, `1h + 30m` or `7d - 1m`."


def subtraction_hint(written: str, known: Collection[str]) -> str | None:
    """A hint for a subtraction that was read as one name, such as `length-1`."""
    for at in (match.start() for match in re.finditer("-", written)):
        left, right = written[:at], written[at + 1 :]
        if left in known and (right.isdigit() or right in known or left == "length"):
            return f"Names may hold hyphens, so subtraction needs spaces: `{left} - {right}`."
    return None

"""What an operation's method and path say of it: its category, and whether it is safe to send."""

from apophis_cli.naming import literal_segments, words
from apophis_cli.spec.api import Category, Operation

_DESTRUCTIVE = frozenset({"reset", "purge", "clear", "initialize", "setup", "logout"})
_UTILITY = _DESTRUCTIVE | {"health", "ping", "login", "auth", "callback", "webhook"}
_OBSERVING = frozenset({"search", "count", "stats", "status"})
_SWEEPING = frozenset({"prune", "flush", "wipe", "truncate", "drop", "shutdown", "restart", "reboot"})
_REMOVING = frozenset({"delete", "remove", "destroy", "erase"})
_SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS", "TRACE", "QUERY"})

# A POST to one of these asks a question that did not fit in a URL.
LISTING_SEGMENTS = ("filter", "search", "query", "list", "paginate")


def category_of(operation: Operation) -> Category:
    if operation.category:
        return operation.category
    if _UTILITY.intersection(literal_segments(operation.path)):
        return "utility"
    if operation.method in _SAFE_METHODS or last_segment(operation) in _OBSERVING:
        return "observer"
    if operation.method == "POST" and "{" not in operation.path:
        return "constructor"
    return "mutator" if operation.method in ("POST", "PUT", "PATCH", "DELETE") else "utility"


def last_segment(operation: Operation) -> str:
    """Empty where the path ends in a parameter."""
    return "".join(literal_segments(operation.path.rstrip("/").rpartition("/")[2])[-1:])


def is_read(operation: Operation) -> bool:
    """Whether it changes nothing. `PUT /orders/{id}/status` is an observer by name only."""
    if operation.method in _SAFE_METHODS:
        return True
    asks = last_segment(operation) in (*LISTING_SEGMENTS, "count") or operation.category == "observer"
    return operation.method == "POST" and asks and "201" not in operation.replies


def destructive_word(operation: Operation) -> str | None:
    """The segment that makes a write too dangerous to send unasked."""
    segments = literal_segments(operation.path)
    found = [segment for segment in segments if segment in _DESTRUCTIVE]
    if "{" not in operation.path:
        risky = _DESTRUCTIVE | _SWEEPING | _REMOVING
        found += [segment for segment in segments if risky.intersection(words(segment))]
    return found[0] if found else None

"""What an operation's method and path say of it: its category, and whether it is safe to send."""

from apophis_cli.heuristics.operations import DESTRUCTIVE, LISTING, OBSERVING, SWEEPING, UTILITIES
from apophis_cli.naming import literal_segments
from apophis_cli.spec.api import Category, Operation

_SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS", "TRACE", "QUERY"})

LISTING_SEGMENTS = LISTING.words


def category_of(operation: Operation) -> Category:
    """The category that orders the operation within a round. `x-category` overrules the guess."""
    if operation.category:
        return operation.category
    segments = literal_segments(operation.path)
    if DESTRUCTIVE.among(segments) or UTILITIES.among(segments):
        return "utility"
    if operation.method in _SAFE_METHODS or last_segment(operation) in OBSERVING:
        return "observer"
    if operation.method == "POST" and "{" not in operation.path:
        return "constructor"
    return "mutator" if operation.method in ("POST", "PUT", "PATCH", "DELETE") else "utility"


def last_segment(operation: Operation) -> str:
    """The last segment of the path, in lower case. Empty where the path ends in a parameter."""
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
    if word := DESTRUCTIVE.among(segments):
        return word
    if "{" in operation.path:
        return None
    return next((one for one in segments if DESTRUCTIVE.matches(one) or SWEEPING.matches(one)), None)

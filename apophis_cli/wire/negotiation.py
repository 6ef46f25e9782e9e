"""The Accept header that asks for what the document lists."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from apophis_cli.wire.codec.media import essence, kind_of
from apophis_cli.wire.codec.styles import is_header_value

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation, Reply


@lru_cache(maxsize=4096)
def accept_header(operation: Operation) -> str | None:
    """The media types of the successes, then those of the errors. None where anything will do."""
    replies = operation.replies.values()
    successes = _media_types(reply for reply in replies if reply.status.startswith("2"))
    errors = [label for label in _media_types(replies) if label not in successes]
    if not successes:
        # The server may send a body that the document does not mention, and must not refuse to.
        return ", ".join([*errors, "*/*;q=0.1"]) if errors else None
    if any(essence(label) == "*/*" for label in successes):
        return None
    return ", ".join([*successes, *(f"{label};q=0.9" for label in errors)])


def _media_types(replies: Iterable[Reply]) -> list[str]:
    """Of a reply that comes as JSON or otherwise, only JSON, which can be checked in full."""
    labels: list[str] = []
    for reply in replies:
        listed = [content.media_type.strip() for content in reply.contents]
        listed = [label for label in listed if "/" in label and is_header_value(label)]
        labels += [label for label in listed if kind_of(label) == "json"][:1] or listed
    return list(dict.fromkeys(labels))

"""Reads and changes the headers of ASGI messages."""

from functools import lru_cache

from apophis_cli.wire.asgi import Message, joined_headers

READABLE_CODINGS = frozenset({"identity", "gzip", "x-gzip", "deflate", "br", "zstd"})
SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS", "TRACE", "QUERY"})

_LONGEST_LENGTH = 19  # digits


def request_headers(scope: Message) -> dict[str, str]:
    headers = joined_headers(scope["headers"])
    if ", " in headers.get("cookie", ""):  # HTTP/2 sends a line for each cookie (RFC 9113, 8.2.3)
        cookies = (value for name, value in scope["headers"] if name.lower() == b"cookie")
        headers["cookie"] = b"; ".join(cookies).decode("latin-1")
    return headers


def declared_length(headers: dict[str, str]) -> int | None:
    length = headers.get("content-length", "")
    return int(length) if length.isdecimal() and len(length) <= _LONGEST_LENGTH else None


def ask_for_readable(scope: Message, accepted: str) -> None:
    """Narrows Accept-Encoding to the codings that the guard can read, so that it can check the response."""
    if (narrowed := _narrowed(accepted)) is not None:
        others = [line for line in scope["headers"] if line[0].lower() != b"accept-encoding"]
        scope["headers"] = [*others, (b"accept-encoding", narrowed)]


@lru_cache(maxsize=64)
def _narrowed(accepted: str) -> bytes | None:
    codings = [one.strip() for one in accepted.split(",")]
    kept = [one for one in codings if one.partition(";")[0].strip().lower() in READABLE_CODINGS]
    return None if kept == codings else (", ".join(kept) or "identity").encode("latin-1")

"""What a login gives, and how its requests are sent."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from apophis_cli.errors import UsageError
from apophis_cli.values import Json, leaves
from apophis_cli.wire.address import Address, parse_url
from apophis_cli.wire.codec.media import kind_of, text_of
from apophis_cli.wire.codec.styles import form_pairs
from apophis_cli.wire.messages import Request, Response

FORM = "application/x-www-form-urlencoded"

_EARLY_SHARE, _MOST_EARLY_SECONDS = 0.2, 60.0  # how long before its end a token is renewed
_LONGEST_REASON = 300
_is_sendable = re.compile(r"[!-~]+( [!-~]+)?").fullmatch


@dataclass(frozen=True, eq=False, repr=False)
class Grant:
    token: str | None = None
    cookies: Mapping[str, str] = field(default_factory=dict)
    csrf_token: str | None = None  # where it came in a body or a header, and not as a cookie
    renew_at: float = math.inf  # by the monotonic clock


@dataclass(frozen=True)
class LoginServer:
    """The server under test, as a login sees it."""

    base: Address
    base_path: str  # that of the base URL, else that of the document
    send: Callable[[Address, Request], Response]  # to that address, whatever the request's target
    mask: Callable[[str], str]

    def reason(self, response: Response) -> str:
        """What an answer says, in one masked line that starts with a colon. Empty if it says nothing."""
        label = response.headers.get("content-type", "")
        text = text_of(response.body[: 64 * 1024], label)
        if kind_of(label) != "json":
            text = re.sub(r"(?is)<(style|script|head)\b.*?</\1>|<[^<>]*>", " ", text)
        text = " ".join(self.mask(text or response.headers.get("www-authenticate", "")).split())
        if len(text) > _LONGEST_REASON:
            text = text[:_LONGEST_REASON] + "…"
        return f": {text}" if text else ""


def sendable_token(value: Json) -> str | None:
    return value if isinstance(value, str) and _is_sendable(value) else None


def members_by_name(response: Response) -> dict[str, Json]:
    """The leaves of a JSON body by lower-case name, without `_` and `-`. The outermost of a name wins."""
    deepest_first = sorted(leaves(response.json), key=lambda leaf: -len(leaf[0]))
    return {
        re.sub("[-_]", "", str(pointer[-1])).lower(): value for pointer, value in deepest_first if pointer
    }


def renewal_time(response: Response) -> float:
    """Shortly before the `expires_in` of the answer has passed (RFC 6749, section 5.1)."""
    try:
        seconds = float(members_by_name(response).get("expiresin", math.inf))
    except (TypeError, ValueError, OverflowError):
        return math.inf
    if not seconds > 0:
        return math.inf
    return time.monotonic() + seconds - min(seconds * _EARLY_SHARE, _MOST_EARLY_SECONDS)


def form_body(fields: Mapping[str, Json]) -> bytes:
    """A field that is None is left out."""
    pairs = (pair for name, value in fields.items() for pair in form_pairs(name, value, "form", True))
    return "&".join(f"{name}={text}" for name, text in pairs).encode()


def configured_address(url: str, setting: str) -> Address:
    try:
        return parse_url(url)
    except ValueError as error:
        raise UsageError(f"{setting} cannot be used: {error}") from None

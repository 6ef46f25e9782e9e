"""What each place in a request can carry."""

import re
from enum import Enum

from apophis_cli.values import Json

_NEVER = re.compile("[\x00\ud800-\udfff]")
_COOKIE = re.compile(r"[!#-+\--:<-\[\]-~]+")  # RFC 6265, cookie-octet


class Medium(Enum):
    """How a value travels."""

    JSON = "json"
    TEXT = "text"  # a query, a form, XML or a plain body: no null, and an empty list leaves no mark
    PATH = "path"
    HEADER = "header"
    COOKIE = "cookie"

    def carries(self, value: Json) -> bool:
        """Whether a generated value arrives as it was sent. Servers trim, so text has no blank ends."""
        if isinstance(value, dict | list):
            inner = value.values() if isinstance(value, dict) else value
            return (bool(value) or self is Medium.JSON) and all(map(self.carries, inner))
        if not isinstance(value, str):
            return value is not None or self is Medium.JSON
        if value != value.strip() or _NEVER.search(value):
            return False
        if self is Medium.PATH:
            # Many servers decode %2F before they route, and then answer for another path.
            return value not in ("", ".", "..") and "/" not in value and "\\" not in value
        if self is Medium.HEADER:
            return bool(value) and value.isascii() and value.isprintable()
        return self is not Medium.COOKIE or bool(_COOKIE.fullmatch(value))

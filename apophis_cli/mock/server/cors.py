"""Lets pages on other origins call the mock, by the CORS protocol of the Fetch standard."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from apophis_cli.errors import UsageError
from apophis_cli.mock.messages import MockAnswer, MockRequest, header_text

_THIS_MACHINE = re.compile(r"[a-z]+://(([\w-]+\.)*localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1\])(:\d+)?")
_ORIGIN_PATTERN = re.compile(r"\*|null|[a-z*][a-z+.-]*://[^/?#\s]+")
_PREFLIGHT_SECONDS = "600"


def is_preflight(request: MockRequest) -> bool:
    return request.method == "OPTIONS" and "access-control-request-method" in request.headers


class Cors:
    """Pages of this machine may always call. Any other page could read the journal, so it must be named."""

    def __init__(self, patterns: Iterable[str] = ()) -> None:
        self._patterns = [pattern.lower().removesuffix("/") for pattern in patterns]
        for pattern in self._patterns:
            if not _ORIGIN_PATTERN.fullmatch(pattern):
                hint = "For example: https://app.example.com, https://*.example.com or *."
                raise UsageError(f"--allow-origin: `{pattern}` is not an origin", hint)

    def allows(self, origin: str) -> bool:
        if _THIS_MACHINE.fullmatch(origin):
            return True
        return any(fnmatchcase(origin, pattern) for pattern in self._patterns)


def preflight_answer(request: MockRequest) -> MockAnswer:
    """Allows what was asked for."""
    headers = [("access-control-max-age", _PREFLIGHT_SECONDS)]
    for asked, allowed in (
        ("method", "methods"),
        ("headers", "headers"),
        ("private-network", "private-network"),
    ):
        if value := request.headers.get(f"access-control-request-{asked}"):
            headers.append((f"access-control-allow-{allowed}", header_text(value)))
    return MockAnswer(204, tuple(headers), source="CORS")


def readable_from(origin: str, answer: MockAnswer) -> MockAnswer:
    """The answer with the headers that let a page read it, unless it says itself who may."""
    names = dict.fromkeys(name for name, _ in answer.headers)
    if "access-control-allow-origin" in names:
        return answer
    added = {
        "access-control-allow-origin": header_text(origin),
        "access-control-allow-credentials": "true",
        "access-control-expose-headers": ", ".join(names) or "content-length",
    }
    missing = [(name, value) for name, value in added.items() if name not in names]
    return answer._replace(headers=(*answer.headers, *missing, ("vary", "origin")))

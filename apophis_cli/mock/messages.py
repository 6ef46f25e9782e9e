"""The mock's requests and answers, the same over a socket and inside a test."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import parse_qsl, quote

from apophis_cli.mock.forms import form_fields
from apophis_cli.values import Json
from apophis_cli.wire.asgi import HeaderLines, joined_headers
from apophis_cli.wire.codec.jsontext import parse_json

TEST_ID_HEADER = "x-scenarist-test-id"
DEFAULT_TEST_ID = "default-test"
JSON_TYPE = ("content-type", "application/json")
BODILESS = frozenset({204, 205, 304})
UPSTREAM = "upstream"  # the source of an answer that comes from --upstream

# "reset" sends nothing and resets the connection. "cut" closes it in the middle of the body.
Fault: TypeAlias = Literal["reset", "cut"]

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_PRINTABLE = "".join(map(chr, range(0x20, 0x7F)))
_UNREAD = object()

json_text = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def origin_of(scheme: str, host: str) -> str:
    scheme = scheme.lower()
    return f"{scheme}://{host.lower().removesuffix(_DEFAULT_PORTS.get(scheme, ''))}"


class MockRequest:
    """A request. Its query and its body are parsed only if a mock asks for them."""

    __slots__ = ("_form", "_json", "_query", "body", "headers", "method", "origin", "path", "query_text")

    def __init__(
        self, method: str, origin: str, path: str, query_text: str, headers: dict[str, str], body: bytes
    ) -> None:
        self.method = method
        self.origin = origin
        self.path = path  # percent-encoded
        self.query_text = query_text
        self.headers = headers  # by lower-case name; repeats joined by ", "
        self.body = body
        self._json: Json = _UNREAD
        self._form: Json = _UNREAD
        self._query: dict[str, str] | None = None

    @property
    def target(self) -> str:
        return f"{self.path}?{self.query_text}" if self.query_text else self.path

    @property
    def url(self) -> str:
        return self.origin + self.target

    @property
    def query(self) -> dict[str, str]:
        if self._query is None:
            self._query = dict(parse_qsl(self.query_text, keep_blank_values=True))
        return self._query

    @property
    def json(self) -> Json:
        """The body as JSON, whatever its label; ABSENT where it is none."""
        if self._json is _UNREAD:
            self._json = parse_json(self.body)
        return self._json

    @property
    def form(self) -> Json:
        """The fields of a URL-encoded or multipart body; ABSENT where it is neither."""
        if self._form is _UNREAD:
            self._form = form_fields(self.body, self.headers.get("content-type", ""))
        return self._form


class MockAnswer(NamedTuple):
    status: int
    headers: tuple[tuple[str, str], ...] = ()  # ASCII only, and without the length
    body: bytes = b""
    delay: float = 0.0  # seconds
    source: str | None = None  # who answered, for the journal; None where nothing matched
    fault: Fault | None = None


@dataclass
class MockError(Exception):
    """Ends a request with an error of the mock's own, and leaves the state as it was."""

    status: int
    reason: str

    @property
    def answer(self) -> MockAnswer:
        return json_answer(self.status, {"error": self.reason})


def json_answer(status: int, body: Json) -> MockAnswer:
    return MockAnswer(status, (JSON_TYPE,), json_text(body).encode())


def method_not_allowed(what: str, methods: Sequence[str]) -> MockAnswer:
    allowed = ", ".join(methods)
    answer = json_answer(405, {"error": f"{what} takes {allowed}"})
    return answer._replace(headers=(*answer.headers, ("allow", allowed)))


def request_headers(lines: HeaderLines) -> dict[str, str]:
    """Values are read as UTF-8 where they can be, since that is how a scenario file spells them."""
    headers = joined_headers(lines)
    for name, value in headers.items():
        if not value.isascii():
            with suppress(UnicodeDecodeError):
                headers[name] = value.encode("latin-1").decode()
    return headers


def forwarded_scheme(headers: dict[str, str], default: str) -> str:
    """The scheme that the client used, which a proxy in between may have changed."""
    return headers.get("x-forwarded-proto", default).partition(",")[0].strip()


def header_text(text: str) -> str:
    """Percent-encodes what a header cannot hold, so that no text can end its line and start another."""
    if not (text.isascii() and text.isprintable()):
        text = quote(text, safe=_PRINTABLE, errors="replace")
    return text.strip()


def printable(line: str) -> str:
    """Callers choose much of a log's text, so it must neither start a line nor steer a terminal."""
    return line if line.isprintable() else ascii(line)[1:-1]

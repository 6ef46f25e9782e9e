"""A request as the journal shows it."""

from urllib.parse import unquote_plus

from apophis_cli.mock.messages import MockRequest
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.auth.masking import MASK, is_secret_name

KEPT_BYTES = 16_384


def trimmed(request: MockRequest) -> MockRequest:
    """The request with a body small enough to keep. One byte over the limit shows that it was cut."""
    if len(request.body) <= KEPT_BYTES:
        return request
    body = request.body[: KEPT_BYTES + 1]
    return MockRequest(
        request.method, request.origin, request.path, request.query_text, request.headers, body
    )


def entry_of(request: MockRequest, status: int, source: str | None) -> Json:
    entry = {
        "method": request.method,
        "url": shown_url(request),
        "path": request.path,
        "query": _masked(request.query),
        "headers": _masked(request.headers),
        "status": status,
        "answeredBy": source,
    }
    if len(request.body) > KEPT_BYTES:
        return entry | {"body": request.body[:KEPT_BYTES].decode(errors="replace"), "bodyCut": True}
    if request.json is ABSENT:
        form = {} if request.form is ABSENT else {"form": request.form}
        return entry | {"body": request.body.decode(errors="replace") or None} | form
    return entry | {"body": request.json}


def request_of(entry: Json) -> MockRequest:
    """The request of an entry, as far as its method and URL go."""
    url, _, query = entry["url"].partition("?")
    return MockRequest(entry["method"], url.removesuffix(entry["path"]), entry["path"], query, {}, b"")


def shown_url(request: MockRequest) -> str:
    return request.origin + shown_target(request)


def shown_target(request: MockRequest) -> str:
    """The path and the query, with credentials masked."""
    if not request.query_text:
        return request.path
    pairs = [pair.partition("=") for pair in request.query_text.split("&")]
    query = "&".join(
        name + sign + (MASK if value and is_secret_name(unquote_plus(name)) else value)
        for name, sign, value in pairs
    )
    return f"{request.path}?{query}"


def _masked(values: dict[str, str]) -> dict[str, str]:
    return {name: MASK if is_secret_name(name) else value for name, value in values.items()}

"""Passes what no mock matches on to the one host that the user named."""

import httpx

from apophis_cli.errors import UsageError
from apophis_cli.mock.messages import MockAnswer, MockRequest, json_answer

# RFC 9110, 7.6.1, and those that are set anew for each hop.
_NOT_PASSED = frozenset(
    {
        "connection",
        "keep-alive",
        "proxy-authorization",
        "proxy-connection",
        "te",
        "trailer",
        "transfer-encoding",
    }
    | {"upgrade", "host", "content-length", "expect"}
)
_TIMEOUT = httpx.Timeout(30).as_dict()


class Passthrough:
    def __init__(self, url: str) -> None:
        try:
            self._base = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise UsageError(f"--upstream is not a URL: {error}") from None
        if self._base.scheme not in ("http", "https") or not self._base.host:
            raise UsageError("--upstream must start with http:// or https://")
        self._transport = httpx.AsyncHTTPTransport()

    async def fetch(self, request: MockRequest) -> MockAnswer:
        """Redirects and encoded bodies come back as they are."""
        headers = [
            (name, value.encode()) for name, value in request.headers.items() if name not in _NOT_PASSED
        ]
        try:
            url = self._base.copy_with(
                raw_path=self._base.raw_path.rstrip(b"/") + request.target.encode("latin-1")
            )
            outgoing = httpx.Request(
                request.method,
                url,
                headers=[(name.encode(), value) for name, value in headers],
                content=request.body,
                extensions={"timeout": _TIMEOUT},
            )
            response = await self._transport.handle_async_request(outgoing)
            body = b"".join([chunk async for chunk in response.aiter_raw()])
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            return json_answer(
                502, {"error": f"the upstream did not answer: {str(error) or type(error).__name__}"}
            )
        pairs = [
            (name.decode("latin-1").lower(), value.decode("latin-1")) for name, value in response.headers.raw
        ]
        return MockAnswer(
            response.status_code, tuple(pair for pair in pairs if pair[0] not in _NOT_PASSED), body
        )

"""Passes what no mock matches on to the one host that the user named."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

import httpx

from apophis_cli.errors import UsageError
from apophis_cli.mock.messages import UPSTREAM, MockAnswer, MockRequest, json_answer
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.net.tls import tls_context
from apophis_cli.wire.asgi import end_to_end

if TYPE_CHECKING:
    from apophis_cli.mock.recording.recorder import ScenarioRecorder

_SET_ANEW = (b"host", b"content-length", b"expect", b"trailer")
_TIMEOUT = httpx.Timeout(30).as_dict()


class Passthrough:
    def __init__(self, url: str, recorder: ScenarioRecorder | None = None) -> None:
        try:
            self._base = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise UsageError(f"--upstream is not a URL: {error}") from None
        if self._base.scheme not in ("http", "https") or not self._base.host:
            raise UsageError("--upstream must start with http:// or https://")
        verify = tls_context(ConnectionSettings()) if self._base.scheme == "https" else False
        self._transport = httpx.AsyncHTTPTransport(verify=verify)
        self._recorder = recorder

    async def fetch(self, request: MockRequest) -> MockAnswer:
        """Redirects and encoded bodies come back as they are."""
        try:
            response = await self._transport.handle_async_request(self._outgoing(request))
            body = b"".join([chunk async for chunk in response.aiter_raw()])
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            reason = str(error) or type(error).__name__
            return json_answer(502, {"error": f"the upstream did not answer: {reason}"})._replace(
                source=UPSTREAM
            )
        headers = tuple(
            (name.decode("latin-1").lower(), value.decode("latin-1"))
            for name, value in end_to_end(response.headers.raw)
            if name.lower() not in _SET_ANEW
        )
        answer = MockAnswer(response.status_code, headers, body, source=UPSTREAM)
        if self._recorder:
            await asyncio.to_thread(self._recorder.add, request, answer)
        return answer

    def _outgoing(self, request: MockRequest) -> httpx.Request:
        lines = end_to_end((name.encode(), value.encode()) for name, value in request.headers.items())
        target = self._base.raw_path.rstrip(b"/") + request.target.encode("latin-1")
        return httpx.Request(
            request.method,
            self._base.copy_with(raw_path=target),
            headers=[line for line in lines if line[0] not in _SET_ANEW],
            content=request.body,
            extensions={"timeout": _TIMEOUT},
        )

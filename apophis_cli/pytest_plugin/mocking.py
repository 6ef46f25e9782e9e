"""The `apophis_mock` fixture."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

import httpx
import pytest

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.mock.messages import TEST_ID_HEADER
from apophis_cli.mock.scenarios.value_text import text_or_empty
from apophis_cli.mock.transport import ScenarioTransport
from apophis_cli.pytest_plugin.marks import arguments, clear_failures, located
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.values import Json, leaves

_ARGUMENTS = ["scenarios", "spec", "url", "scenario", "test_id_header", "populate", "data"]
_FILTERS = ["status", "matched", "body", "form", "headers", "query"]
_ANY_HOST = "http://mock.invalid"  # nothing connects to it


class _InProcess(ScenarioTransport):
    """A mock for the whole session. It opens a port only if a test asks for its URL."""

    def __init__(self, stack: ExitStack, scenarios: Any, **options: Any) -> None:
        super().__init__(scenarios, **options)
        self._stack = stack

    @cached_property
    def url(self) -> str:
        from apophis_cli.mock.server.app import MockApp
        from apophis_cli.mock.server.connection import BreakableConnection
        from apophis_cli.wire.hosting import serving_in_thread

        return self._stack.enter_context(serving_in_thread(MockApp(self._service), http=BreakableConnection))


class _Tagging(httpx.BaseTransport, httpx.AsyncBaseTransport):
    """Takes every request to the mock, whatever its host, under the test's id unless it has one."""

    def __init__(self, mock: _InProcess | str, headers: dict[str, str]) -> None:
        self._mock, self._headers = mock, headers

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if not isinstance(self._mock, str):
            return self._mock.handle_request(self._tagged(request))
        with httpx.HTTPTransport(verify=self._mock.startswith("https")) as transport:
            response = transport.handle_request(self._tagged(request))
            response.read()
            return response

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        if not isinstance(self._mock, str):
            return await self._mock.handle_async_request(self._tagged(request))
        async with httpx.AsyncHTTPTransport(verify=self._mock.startswith("https")) as transport:
            response = await transport.handle_async_request(self._tagged(request))
            await response.aread()
            return response

    def _tagged(self, request: httpx.Request) -> httpx.Request:
        url, headers = request.url, httpx.Headers(self._headers)
        if isinstance(self._mock, str):
            url = httpx.URL(self._mock).copy_with(raw_path=url.raw_path)
            headers["x-forwarded-proto"] = request.url.scheme
        headers.update(request.headers)
        return httpx.Request(
            request.method, url, headers=headers, stream=request.stream, extensions=request.extensions
        )


class Mock:
    """One test's view of a mock: its own scenario, state, data and journal."""

    def __init__(self, mock: _InProcess | str, test_id_header: str) -> None:
        self.test_id = f"pytest-{secrets.token_hex(8)}"
        self.headers = {test_id_header: self.test_id}
        self.transport = _Tagging(mock, self.headers)  # for httpx.Client and httpx.AsyncClient
        self._mock = mock

    @property
    def url(self) -> str:
        """For other clients and processes, which have to send `headers` themselves."""
        return self._mock if isinstance(self._mock, str) else self._mock.url

    def client(self, base_url: str = _ANY_HOST, **options: Any) -> httpx.Client:
        return httpx.Client(base_url=base_url, transport=self.transport, **options)

    def async_client(self, base_url: str = _ANY_HOST, **options: Any) -> httpx.AsyncClient:
        return httpx.AsyncClient(base_url=base_url, transport=self.transport, **options)

    def switch(self, scenario: str, *, variant: str | None = None) -> None:
        self._control("POST", "/__scenario__", {"scenario": scenario, "variant": variant})

    def state(self) -> dict[str, Json]:
        return dict(self._control("GET", "/__scenarist__/state")["state"])

    def requests(
        self, method: str | None = None, path: str | None = None, **more: Json
    ) -> list[dict[str, Json]]:
        """What the mock was asked under this test id, oldest first.

        The arguments filter the journal: `path` is a URL pattern, `status` and `matched` are plain values,
        and `body`, `form`, `headers` and `query` are mappings.
        """
        for name in more.keys() - _FILTERS:
            raise UsageError(f"requests() takes no {name}", did_you_mean(name, _FILTERS))
        given = {
            name: value
            for name, value in ({"method": method, "path": path} | more).items()
            if value is not None
        }
        filters = {".".join(map(str, pointer)): text_or_empty(value) for pointer, value in leaves(given)}
        return list(self._control("GET", f"/__scenarist__/requests?{urlencode(filters)}")["requests"])

    def close(self) -> None:
        with suppress(ServerError):  # a mock that is gone has forgotten the test id
            self._control("DELETE", "/__scenario__")

    def _control(self, method: str, path: str, body: Json = None) -> Json:
        try:
            with self.client() as client:
                response = client.request(method, path, json=body)
            answer = response.json()
        except (httpx.HTTPError, ValueError) as error:
            raise ServerError(f"no mock answers at {self.url}: {error}", "Start `apophis mock`.") from None
        if not response.is_success:
            raise UsageError(f"the mock refuses {method} {path}: {answer.get('error', answer)}")
        return answer


class Mocks:
    """Those of a session: each file is read once."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._loaded: dict[str, _InProcess] = {}

    @contextmanager
    def for_test(self, node: pytest.Item) -> Iterator[Mock]:
        with clear_failures():
            given = arguments(node, "apophis_mock", "scenarios")
            header = given.get("test_id_header", TEST_ID_HEADER)
            mock = Mock(self._mock(node, given, header), header)
            if given.get("scenario") is not None:
                mock.switch(given["scenario"])
        with closing(mock):
            yield mock

    def _mock(self, node: pytest.Item, given: dict[str, Any], header: str) -> _InProcess | str:
        for name in given.keys() - _ARGUMENTS:
            raise UsageError(f"@pytest.mark.apophis_mock takes no {name}", did_you_mean(name, _ARGUMENTS))
        if given.get("url"):
            return str(given["url"])
        scenarios, spec = (located(node, given.get(name)) for name in ("scenarios", "spec"))
        if scenarios is None and spec is None:
            hint = (
                'Mark the test or its module: @pytest.mark.apophis_mock("payments.yaml"), or spec= or url=.'
            )
            raise UsageError("the `apophis_mock` fixture has nothing to serve", hint)
        options = {
            "spec": spec,
            "test_id_header": header,
            "populate": given.get("populate", False),
            "data": located(node, given.get("data")),
        }
        key = repr((scenarios, options))
        if key not in self._loaded:
            self._loaded[key] = _InProcess(self._stack, scenarios, **options)
        return self._loaded[key]

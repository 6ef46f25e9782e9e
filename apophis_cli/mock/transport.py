"""The mock inside a Python test, as an httpx transport: no port and no process."""

import time
from collections.abc import AsyncIterator, Iterator, Mapping
from os import PathLike, fspath

import anyio
import httpx

from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.mock.messages import (
    TEST_ID_HEADER,
    MockAnswer,
    MockRequest,
    forwarded_scheme,
    json_text,
    origin_of,
    request_headers,
)
from apophis_cli.mock.responders import Responders
from apophis_cli.mock.scenarios.read import parse_scenarios, read_scenarios
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
from apophis_cli.mock.service import MockService
from apophis_cli.mock.stores.session import Store
from apophis_cli.values import Json


class ScenarioTransport(httpx.BaseTransport, httpx.AsyncBaseTransport):
    """For `httpx.Client` and `httpx.AsyncClient` alike. Several clients may share one, and its state."""

    def __init__(
        self,
        scenarios: str | PathLike[str] | Mapping[str, Json] | None = None,
        *,
        spec: str | PathLike[str] | None = None,
        store: Store | None = None,
        test_id_header: str = TEST_ID_HEADER,
        populate: bool = False,
        data: str | PathLike[str] | None = None,
    ) -> None:
        """`scenarios` is a file, or what one would hold. `spec` puts a stand-in under them."""
        if spec is None and (populate or data is not None):
            raise UsageError("`populate` and `data` need `spec`")
        stand_in = None
        if spec is not None:
            from apophis_cli.mock.standin.serve import StandIn
            from apophis_cli.spec.load import load_api

            stand_in = StandIn(
                load_api(fspath(spec)), populate=populate, data_file=fspath(data) if data else None
            )
        self._service = MockService(
            Responders(_scenario_set(scenarios), stand_in), store=store, test_id_header=test_id_header
        )

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        request.read()
        answer = self._service.handle(_mock_request(request))
        if answer.delay:
            time.sleep(min(answer.delay, _read_timeout(request)))
        return _response(request, answer)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        await request.aread()
        handle, incoming = self._service.handle, _mock_request(request)
        answer = (
            await anyio.to_thread.run_sync(handle, incoming)
            if self._service.store.blocks
            else handle(incoming)
        )
        if answer.delay:
            await anyio.sleep(min(answer.delay, _read_timeout(request)))
        return _response(request, answer)


class _CutBody(httpx.SyncByteStream, httpx.AsyncByteStream):
    def __init__(self, body: bytes) -> None:
        self._start = body[: len(body) // 2]

    def __iter__(self) -> Iterator[bytes]:
        yield self._start
        raise httpx.RemoteProtocolError("the mock closed the connection in the middle of the body")

    async def __aiter__(self) -> AsyncIterator[bytes]:
        for chunk in self:
            yield chunk


def _scenario_set(scenarios: str | PathLike[str] | Mapping[str, Json] | None) -> ScenarioSet:
    if scenarios is None:
        return ScenarioSet()
    if isinstance(scenarios, Mapping):
        file = parse_scenarios(json_text(dict(scenarios)), "scenarios")
    else:
        file = read_scenarios(fspath(scenarios))
    if file.errors:
        raise DocumentError(
            "\n".join(f"{flaw.position}: {flaw.message}" for flaw in file.errors), file.errors[0].hint
        )
    return ScenarioSet(file.scenarios)


def _mock_request(request: httpx.Request) -> MockRequest:
    headers = request_headers(request.headers.raw)
    scheme = forwarded_scheme(headers, request.url.scheme)
    origin = origin_of(scheme, headers.get("host", request.url.netloc.decode()))
    path, _, query = request.url.raw_path.decode().partition("?")
    return MockRequest(request.method, origin, path, query, headers, request.content)


def _read_timeout(request: httpx.Request) -> float:
    seconds = request.extensions.get("timeout", {}).get("read")
    return float("inf" if seconds is None else seconds)


def _response(request: httpx.Request, answer: MockAnswer) -> httpx.Response:
    if answer.delay > _read_timeout(request):
        raise httpx.ReadTimeout("the mock's delay is longer than the read timeout", request=request)
    if answer.fault == "reset":
        raise httpx.ReadError("the mock reset the connection", request=request)
    if answer.fault == "cut":
        return httpx.Response(answer.status, headers=answer.headers, stream=_CutBody(answer.body))
    body = b"" if request.method == "HEAD" else answer.body
    return httpx.Response(answer.status, headers=answer.headers, content=body)

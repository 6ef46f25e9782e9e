"""A FastAPI library with contracts and faults, and ways to call ASGI applications."""

import asyncio
import contextlib
import json
import subprocess
import tempfile
from dataclasses import dataclass, field
from types import SimpleNamespace

import httpx
from fastapi import Depends, FastAPI, HTTPException
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field

from apophis_cli.guard.middleware import ContractGuard
from apophis_cli.guard.proxy.app import Proxy
from apophis_cli.guard.proxy.client_connection import ClientConnection
from apophis_cli.guard.proxy.upstream import Upstream
from apophis_cli.wire.hosting import serving_in_thread
from tests.support import APOPHIS, environment

TOKEN = "a-good-token"
WITHIN_COPIES = (
    "for b in response_body(GET /books) :- response_body(GET /books/{b.id}/loans).length <= b.copies"
)
LENDING = {
    "x-requires": [
        "response_code(GET /books/{id}) == 200",
        "response_body(GET /books/{id}/loans).length < response_body(GET /books/{id}).copies",
        "request_body(this).days <= 30",
    ],
    "x-ensures": [
        "response_body(GET /books/{id}/loans).length == "
        "previous(response_body(GET /books/{id}/loans).length) + 1"
    ],
    "x-invariants": [WITHIN_COPIES],
}


class Loan(BaseModel):
    days: int = Field(ge=1)


def library(*faults, books=2, **options):  # noqa: C901
    """`.events` is what the guard logged, and `.pause` is awaited by each loan once it is made."""
    app = FastAPI()
    state = SimpleNamespace(app=app, events=[], reads=[], lent=0, pause=None)
    state.loans = {number: [] for number in range(1, books + 1)}

    async def authorised(given=Depends(HTTPBearer())):  # noqa: B008
        if given.credentials != TOKEN:
            raise HTTPException(401, "who are you?")

    def route(method, path, extra=None, **more):
        refusals = {"4XX": {"description": "Refused"}}
        return method(
            path, dependencies=[Depends(authorised)], openapi_extra=extra, responses=refusals, **more
        )

    def loans_of(id):
        if id not in state.loans:
            raise HTTPException(404)
        return state.loans[id]

    @route(app.get, "/books")
    async def listed():
        return [{"id": id, "copies": 2} for id in state.loans]

    @route(app.get, "/books/{id}", {"x-ensures": ["response_body(this).id == {id}"]})
    async def book(id: int):
        loans_of(id)
        return {"id": id + ("wrong-book" in faults), "copies": 2}

    @route(app.get, "/books/{id}/loans")
    async def loans(id: int):
        state.reads.append(id)
        return loans_of(id)

    @route(app.post, "/books/{id}/loans", LENDING, status_code=201)
    async def lend(id: int, loan: Loan):
        state.lent += 1
        if len(loans_of(id)) >= 2 + ("over-lending" in faults):
            raise HTTPException(409)
        loans_of(id).extend([loan.model_dump()] * (1 + ("lends-twice" in faults)))
        if state.pause:
            await state.pause()
        return loan

    @route(app.delete, "/books/{id}/loans", {"x-validate-runtime": False, "x-requires": ["F"]})
    async def recall(id: int):
        loans_of(id).clear()
        return {}

    app.add_middleware(ContractGuard, log=state.events.append, **options)
    return state


def client(app, token=TOKEN):
    headers = {"authorization": f"Bearer {token}"} if token else {}
    transport = httpx.ASGITransport(app, raise_app_exceptions=False)
    return httpx.AsyncClient(transport=transport, base_url="http://library.example", headers=headers)


def call(app, method, url, token=TOKEN, **more):
    async def once():
        async with client(app, token) as caller:
            return await caller.request(method, url, **more)

    return asyncio.run(once())


def lend(state, book=1, days=7, **more):
    return call(state.app, "POST", f"/books/{book}/loans", json={"days": days}, **more)


def titles(events):
    return [event.title for event in events]


def document(paths, **root):
    """`paths` maps "POST /x" to the operation's members."""
    items = {}
    for name, members in paths.items():
        method, path = name.split()
        items.setdefault(path, {})[method.lower()] = {"responses": {"default": {"description": ""}}} | members
    return {"openapi": "3.1.0", "info": {"title": "t", "version": "1"}, "paths": items} | root


def json_body(schema=None):
    return {"requestBody": {"content": {"application/json": {"schema": schema or {}}}}}


def answering(respond):
    """An ASGI application whose `respond(scope, body)` gives (status, JSON or bytes[, headers])."""

    async def app(scope, receive, send):
        body, more = b"", True
        while more:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body")
        status, reply, *extra = respond(scope, body)
        data = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        headers = {"content-type": "application/json", "content-length": str(len(data))} | dict(*extra)
        lines = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": status, "headers": lines})
        await send({"type": "http.response.body", "body": data})

    return app


def guarded(app, spec, **options):
    events = []
    return ContractGuard(app, spec, log=events.append, **options), events


@dataclass
class Proxied:
    url: str
    output: str = ""  # these three once the proxy has stopped
    errors: str = ""
    events: list = field(default_factory=list)


@contextlib.contextmanager
def proxying(spec, upstream, *flags, log="json"):
    command = [APOPHIS, "proxy", str(spec), "--upstream", upstream, "--port", "0", "--log", log, *flags]
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        subprocess.Popen(
            command, env=environment(), stdout=output, stderr=subprocess.PIPE, text=True
        ) as process,
    ):
        try:
            proxied = Proxied(next(line for line in process.stderr if "Listening" in line).split()[-1])
            yield proxied
        finally:
            process.terminate()
        proxied.errors = process.stderr.read()
        output.seek(0)
        proxied.output = output.read()
    assert process.returncode == 0 and "Traceback" not in proxied.errors, proxied.errors
    proxied.events = [json.loads(line) for line in proxied.output.splitlines() if log == "json"]


@contextlib.contextmanager
def proxy_thread(spec, upstream, *, rewrite_host=False, **options):
    """The proxy without its command, which takes a second to start."""
    events = []
    server = Upstream(upstream, timeout=60, tls_verify=True, rewrite_host=rewrite_host)
    proxy = Proxy(server, spec, log=lambda event: events.append(event.as_json()), **options)
    with serving_in_thread(proxy, http=ClientConnection) as url:
        yield Proxied(url, events=events)

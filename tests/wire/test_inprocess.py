import asyncio
import contextlib
import itertools
import json
import sys
import threading

import pytest
from fastapi import FastAPI
from fastapi import Request as Incoming
from fastapi.responses import StreamingResponse

from apophis_cli.errors import DocumentError, ServerError, UsageError
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Outgoing, Request
from apophis_cli.wire.transport.inprocess import APP_URL, app_transport, import_app, own_document
from tests.wire.helpers import client_of, operation


@contextlib.contextmanager
def calling(app, **settings):
    with app_transport(app) as transport, client_of(APP_URL, transport=transport, **settings) as client:
        yield client


def get(client, target):
    return client.send(Request("GET", target), Scope()).answer


def asgi_app(events):
    @contextlib.asynccontextmanager
    async def lifespan(app):
        events.append("up")
        yield {"everyone": asyncio.Barrier(3)}
        events.append("down")

    app = FastAPI(lifespan=lifespan)

    @app.post("/meet")
    async def meet(request: Incoming):
        await request.state.everyone.wait()
        return await request.json()

    @app.get("/{what}")
    async def behave(what: str):
        if what == "crash":
            raise KeyError(what)
        if what == "hang":
            await asyncio.Event().wait()
        return StreamingResponse(itertools.repeat(b"a" * 999)) if what == "endless" else what

    return app


def wsgi_app(environ, start_response):
    what = environ["PATH_INFO"].encode("latin-1").decode()[1:]
    if what == "crash":
        raise KeyError(what)
    if what == "hang":
        threading.Event().wait(30)
    start_response("200 OK", [("Content-Type", "application/json")])
    if what == "swagger.yaml":
        return [b"swagger: '2.0'"]
    return itertools.repeat(b"a" * 999) if what == "endless" else [json.dumps(what).encode()]


def test_a_lifespan_surrounds_calls_that_overlap():
    events = []
    calls = [Outgoing(Request("POST", "/meet", body=b"%d" % n), Scope(), operation()) for n in range(3)]
    with calling(asgi_app(events)) as client:
        assert [exchange.response.json for exchange in client.perform_together(calls)] == [0, 1, 2]
        assert events == ["up"]
    assert events == ["up", "down"]


@pytest.mark.parametrize("app", [asgi_app([]), wsgi_app], ids=["asgi", "wsgi"])
def test_an_application_cannot_hang_or_crash_the_caller(app):
    with calling(app, max_response_bytes=5000) as client:
        assert get(client, "/crash").status == 500
        assert get(client, "/endless").cut
        assert get(client, "/%E6%97%A5?a").json == "日"
    with calling(app, timeout=0.05) as client:
        assert get(client, "/hang").kind == "timeout"


def test_a_bare_application_needs_no_lifespan():
    async def app(scope, receive, send):
        assert scope["type"] == "http"
        if scope["path"] == "/half":
            await send({"type": "http.response.start", "status": 200})
        raise ValueError("no luck")

    with calling(app) as client:
        assert get(client, "/").body == b"ValueError: no luck"
        assert get(client, "/half").kind == "dropped"


def test_a_failed_start_names_its_cause():
    def lifespan(app):
        raise OSError("no database")

    with (
        pytest.raises(ServerError, match="did not start: OSError: no database"),
        calling(FastAPI(lifespan=lifespan)),
    ):
        pass


def test_an_application_gives_its_own_document():
    def document_of(app):
        with app_transport(app) as transport:
            return own_document(app, transport)

    assert "/meet" in document_of(asgi_app([]))["paths"]
    assert document_of(wsgi_app) == {"swagger": "2.0"}
    with pytest.raises(DocumentError, match="no OpenAPI document"):
        document_of(lambda environ, start_response: 1 / 0)


@pytest.fixture
def modules(tmp_path, monkeypatch):
    (tmp_path / "wire_shop.py").write_text("def app(environ, start): ...\ndef make(): return app\nsize = 1\n")
    (tmp_path / "wire_broken.py").write_text("\n1 / 0\n")
    (tmp_path / "wire_needy.py").write_text("import wire_missing\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("wire_shop", None)


def test_applications_are_imported(modules):
    assert import_app("wire_shop:app") is import_app("wire_shop.py:make()")


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("wire_shop", "does not name an application"),
        ("wire_none.a:app", "no module 'wire_none.a'"),
        ("wire_shop:ap", "no attribute 'ap'"),
        ("wire_shop:size", "not an ASGI or WSGI"),
        ("wire_shop:make", "not an ASGI or WSGI"),
        ("wire_broken:app", r"ZeroDivisionError.*wire_broken.py:2"),
        ("wire_needy:app", "No module named 'wire_missing'"),
    ],
)
def test_a_wrong_reference_names_its_cause(modules, reference, cause):
    with pytest.raises(UsageError, match=cause):
        import_app(reference)

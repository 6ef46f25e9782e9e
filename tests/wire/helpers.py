"""Small documents, and a server that speaks whatever bytes a test wants."""

import contextlib
import socket
import threading
from types import SimpleNamespace

from apophis_cli.spec.load import api_from_mapping
from apophis_cli.wire.client import Client
from apophis_cli.wire.settings import ClientSettings

STRING, INTEGER, NUMBER, BOOLEAN = ({"type": name} for name in ("string", "integer", "number", "boolean"))


def array(items, **more):
    return {"type": "array", "items": items, **more}


def record(required=(), **properties):
    return {"type": "object", "properties": properties, "required": list(required)}


def api(paths, version="3.1.0", **more):
    document = {"openapi": version, "info": {"title": "t", "version": "1"}, "paths": paths, **more}
    return api_from_mapping(document, "test.json")


def operation(path="/x", method="post", version="3.1.0", components=None, **fields):
    fields.setdefault("responses", {"200": {"description": "ok"}})
    return api({path: {method: fields}}, version, components=components or {}).operations[0]


def with_parameter(place, schema, **more):
    declared = {"name": "v", "in": place, "required": place == "path", "schema": schema, **more}
    return operation("/x/{v}" if place == "path" else "/x", parameters=[declared])


def with_body(media_type, schema, required=True, **more):
    return operation(requestBody={"required": required, "content": {media_type: {"schema": schema, **more}}})


def client_of(url, *, schemes=(), transport=None, on_exchange=None, **settings):
    client = Client(
        url, ClientSettings(**settings), schemes=schemes, transport=transport, on_exchange=on_exchange
    )
    return contextlib.closing(client)


def read_request(link):
    """The head of the next request, which has no body; empty once the client has closed."""
    data = b""
    while not data.endswith(b"\r\n\r\n") and (byte := link.recv(1)):
        data += byte
    return data


def reply(body=b"", status=200, **headers):
    lines = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items())
    return f"HTTP/1.1 {status} -\r\nContent-Length: {len(body)}\r\n{lines}\r\n".encode() + body


@contextlib.contextmanager
def raw_server(talk):
    """Calls `talk(socket)` for each connection, and then closes it."""
    listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    server = SimpleNamespace(port=port, url=f"http://127.0.0.1:{port}", connections=0)

    def one(link):
        with link, contextlib.suppress(OSError):
            talk(link)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                link, _ = listener.accept()
                server.connections += 1
                threading.Thread(target=one, args=(link,), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield server
    finally:
        with contextlib.suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)
        listener.close()

"""What tests of every area share: the command line, and small servers on loopback."""

import contextlib
import json
import os
import sys
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.forking import run_command

ROOT = Path(__file__).parent.parent
APOPHIS = str(Path(sys.executable).with_name("apophis"))


def environment(extra=None):
    """APOPHIS_DEBUG makes a fault of our own end the command, where it would only be a warning."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("APOPHIS_")}
    return inherited | {"COLUMNS": "120", "APOPHIS_DEBUG": "1"} | (extra or {})


def apophis(*arguments, cwd=None, env=None):
    """Runs the command to its end. Whatever it was asked, no traceback may show."""
    done = run_command([APOPHIS, *map(str, arguments)], cwd=cwd, env=environment(env))
    assert "Traceback (most" not in done.stdout + done.stderr, done.stdout + done.stderr
    return done


@dataclass
class Seen:
    method: str
    target: str
    headers: dict
    body: bytes


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __getattr__(self, name):
        if name.startswith("do_"):
            return self.answer
        raise AttributeError(name)

    def answer(self):
        body = self.rfile.read(int(self.headers.get("content-length") or 0))
        seen = Seen(self.command, self.path, {k.lower(): v for k, v in self.headers.items()}, body)
        self.server.seen.append(seen)
        status, reply, *more = self.server.respond(seen)
        headers = dict(*more)
        if reply is not None and not isinstance(reply, bytes):
            reply, headers = json.dumps(reply).encode(), {"Content-Type": "application/json"} | headers
        headers = {"Content-Length": len(reply or b"")} | headers
        head = f"HTTP/1.1 {status} -\r\n" + "".join(f"{k}: {v}\r\n" for k, v in headers.items())
        self.wfile.write(head.encode("latin-1") + b"\r\n" + (reply or b"") * (self.command != "HEAD"))

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def serving(respond):
    """A server whose `respond(seen)` gives (status, JSON, bytes or None[, headers]). See `.url`, `.seen`."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler, bind_and_activate=False)
    server.request_queue_size = 128
    server.server_bind()
    server.server_activate()
    server.respond, server.seen, server.url = respond, [], f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()

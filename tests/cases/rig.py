"""What the cases share: a loopback server, one run of `apophis` against it, and the closing line.

A case's server.py has a class `Service`. Its instances are called with a `Call`, one at a time,
and return (status, body) or (status, body, headers). A body of bytes goes as it is, any other as JSON.
Set SHOW=1 to see what Apophis printed.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote


@dataclass
class Call:
    method: str
    target: str
    headers: dict
    raw: bytes
    status: int = 0
    delay: float = 0  # a service sets it to hold its answer back, while other calls go on

    @property
    def path(self):
        return self.target.partition("?")[0]

    @property
    def parts(self):
        return [unquote(part) for part in self.path.split("/")[1:]]

    @property
    def query(self):
        pairs = parse_qs(self.target.partition("?")[2], keep_blank_values=True)
        return {name: values[-1] for name, values in pairs.items()}

    @property
    def cookies(self):
        pairs = (pair.strip().partition("=") for pair in self.headers.get("cookie", "").split(";"))
        return {name: value for name, _, value in pairs}

    @property
    def json(self):
        try:
            return json.loads(self.raw)
        except ValueError:
            return None


def is_text(value, longest=40):
    return isinstance(value, str) and 1 <= len(value) <= longest


def has_text(body, name):
    return isinstance(body, dict) and is_text(body.get(name))


class Shelf:
    """A sound collection: /NAME and /NAME/{id}, with rows {"id": 1, "title": "..."}."""

    def __init__(self, name="notes"):
        self.name, self.rows, self.last = name, {}, 0

    def __call__(self, call):
        parts = call.parts
        if parts[0] != self.name or len(parts) > 2:
            return 404, {"error": "no such route"}
        if len(parts) == 1 and call.method == "GET":
            return 200, list(self.rows.values())
        if len(parts) == 2 and parts[1] not in self.rows:
            return 404, {"error": "not found"}
        if call.method == "GET":
            return 200, self.rows[parts[1]]
        if call.method == "DELETE":
            del self.rows[parts[1]]
            return 204, None
        if not has_text(call.json, "title"):
            return 400, {"error": "the body is not valid"}
        if call.method == "PUT":
            self.rows[parts[1]]["title"] = call.json["title"]
            return 200, self.rows[parts[1]]
        self.last += 1
        self.rows[str(self.last)] = {"id": self.last, "title": call.json["title"]}
        return 201, self.rows[str(self.last)]


@contextlib.contextmanager
def serving(service, port=0, tls=None):
    """Yields the server, which has `url` and `calls`."""
    lock = threading.Lock()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def answer(self):
            raw = self.rfile.read(int(self.headers.get("content-length") or 0))
            call = Call(self.command, self.path, {k.lower(): v for k, v in self.headers.items()}, raw)
            with lock:
                call.status, body, *rest = service(call)
                server.calls.append(call)
                headers = dict(*rest)
                if body is not None and not isinstance(body, bytes):
                    body = json.dumps(body).encode()
                    headers.setdefault("Content-Type", "application/json")
            time.sleep(call.delay)
            self.send_response(call.status)
            if call.status != 204:
                headers.setdefault("Content-Length", len(body or b""))
            for name, values in headers.items():
                for value in values if isinstance(values, list) else [values]:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body or b"")

        do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = do_HEAD = answer

        def log_message(self, *args):
            pass

    class Server(ThreadingHTTPServer):
        def handle_error(self, *args):
            if not isinstance(sys.exc_info()[1], OSError):
                super().handle_error(*args)

    server = Server(("127.0.0.1", port), Handler)
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.calls = []
    server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


@dataclass
class Run:
    status: int
    text: str
    report: dict
    calls: list = field(default_factory=list)

    @property
    def findings(self):
        return [f"{one['check']} on {one['operation']}" for one in self.report.get("findings", [])]

    def found(self, *checks):
        return any(one["check"] in checks for one in self.report.get("findings", []))

    @property
    def admitted(self):
        """How many leftovers the report owns up to."""
        return len(self.report.get("cleanup", {}).get("left", []))

    def accepted(self, method, holding=""):
        """How many such calls the server answered with 2xx."""
        return sum(c.method == method and holding in c.path and 200 <= c.status < 300 for c in self.calls)

    def sent(self, method, holding=""):
        return sum(c.method == method and holding in c.path for c in self.calls)


def apophis(url, *flags, document=None, source=None, config="", env=None, seconds=10):
    """One quick, seeded run in a temporary folder, on `source` or the openapi.yaml beside the check."""
    document = Path(document or Path(sys.argv[0]).resolve().with_name("openapi.yaml"))
    clean = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy") and "APOPHIS" not in k}
    clean["APOPHIS_DEBUG"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(document, folder)
        if config:
            Path(folder, "apophis.toml").write_text(config)
        command = [
            "apophis",
            "run",
            source or document.name,
            "--base-url",
            url,
            "--report",
            "json=report.json",
        ]
        command += [
            "--depth",
            "quick",
            "--seed",
            os.environ.get("SEED", "1"),
            "--max-time",
            str(seconds),
            *flags,
        ]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=clean | (env or {}),
                capture_output=True,
                text=True,
                timeout=seconds + 16,
            )
        except subprocess.TimeoutExpired:
            close(False, "apophis did not end in time")
        written = Path(folder, "report.json")
        report = json.loads(written.read_text()) if written.exists() else {}
    if os.environ.get("SHOW"):
        print(done.stdout + done.stderr)
    return Run(done.returncode, done.stdout + done.stderr, report)


def run(service, *flags, path="", **options):
    with serving(service) as server:
        result = apophis(server.url + path, *flags, **options)
    result.calls = server.calls
    if os.environ.get("SHOW"):
        print(sorted(Counter(f"{call.method} {call.status}" for call in result.calls).items()))
    return result


def close(right, line):
    print(f"{'holds' if right else 'FAILS'}: {line}")
    sys.exit(0 if right else 1)

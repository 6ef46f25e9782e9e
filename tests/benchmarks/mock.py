"""Measures `apophis mock` with wrk, beside a bare ASGI handler on the same server.

    python -m tests.benchmarks.mock [--peers]

Each server gets the same POST, matches it on its path, a header and a body member, and puts a path
parameter into its answer. Prism can do neither: it validates the request and sends an example.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

from tests.support import APOPHIS, ROOT

HOST = "127.0.0.1"
MANY = 1000
PATH = "/accounts/42/charges"
HEADERS = {"content-type": "application/json", "x-tier": "gold", "x-scenarist-test-id": "bench"}
BODY = json.dumps({"kind": "card", "cents": 500})
PEERS = ("wiremock@3.13.2", "@mockoon/cli@9.9.0", "@stoplight/prism-cli@5.14.2")
QUIET = {"SCARF_ANALYTICS": "false", "DO_NOT_TRACK": "1", "NO_UPDATE_NOTIFIER": "1"}


def answer(account):
    return {"account": account, "status": "approved", "receipt": f"charged to {account}"}


def owners(count):
    """The measured route comes last, which is the worst place for a server that scans."""
    return [*(f"other{number}" for number in range(count - 1)), "accounts"]


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))
    return path


def bare(folder, count, port):
    return [sys.executable, "-m", "tests.benchmarks.mock", "--serve-bare", port]


def serve_bare(port):
    from apophis_cli.wire.hosting import listen, serve

    body = json.dumps(answer("42")).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]

    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    serve(app, listen(HOST, port))


def apophis(folder, count, port):
    match = {"headers": {"x-tier": "gold"}, "body": {"kind": "card"}}
    mocks = [
        {
            "method": "POST",
            "url": f"/{owner}/:id/charges",
            "match": match,
            "response": {"body": answer("{{params.id}}")},
        }
        for owner in owners(count)
    ]
    file = write(folder / f"apophis-{count}.json", {"scenarios": [{"id": "default", "mocks": mocks}]})
    return [APOPHIS, "mock", "--scenarios", file, "--port", port]


def wiremock(folder, count, port):
    request = {
        "method": "POST",
        "headers": {"x-tier": {"equalTo": "gold"}},
        "bodyPatterns": [{"matchesJsonPath": {"expression": "$.kind", "equalTo": "card"}}],
    }
    response = {"jsonBody": answer("{{request.path.id}}"), "transformers": ["response-template"]}
    stubs = [
        {"request": request | {"urlPathTemplate": f"/{owner}/{{id}}/charges"}, "response": response}
        for owner in owners(count)
    ]
    root = write(folder / f"wiremock-{count}/mappings/all.json", {"mappings": stubs}).parent.parent
    [jar] = folder.glob("node_modules/wiremock/build/*.jar")
    flags = ["--max-request-journal-entries", 200, "--disable-request-logging", "--disable-banner"]
    return ["java", "-jar", jar, "--bind-address", HOST, "--port", port, "--root-dir", root, *flags]


def mockoon(folder, count, port):
    rules = [
        {"target": target, "modifier": name, "value": value, "operator": "equals", "invert": False}
        for target, name, value in (("header", "x-tier", "gold"), ("body", "kind", "card"))
    ]
    response = {
        "statusCode": 200,
        "body": json.dumps(answer("{{urlParam 'id'}}")),
        "rules": rules,
        "rulesOperator": "AND",
    }
    routes = [
        {"uuid": str(uuid.uuid4()), "type": "http", "method": "post", "endpoint": f"{owner}/:id/charges"}
        | {"responses": [response | {"uuid": str(uuid.uuid4())}], "responseMode": "FALLBACK"}
        for owner in owners(count)
    ]
    children = [{"type": "route", "uuid": route["uuid"]} for route in routes]
    environment = {"uuid": str(uuid.uuid4()), "lastMigration": 33, "routes": routes, "rootChildren": children}
    file = write(folder / f"mockoon-{count}.json", environment)
    flags = ["--disable-log-to-file", "--disable-admin-api", "--repair"]
    return [folder / "node_modules/.bin/mockoon-cli", "start", "-d", file, "-l", HOST, "-p", port, *flags]


def prism(folder, count, port):
    operation = {
        "parameters": [
            {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}},
            {"name": "x-tier", "in": "header", "required": True, "schema": {"enum": ["gold"]}},
        ],
        "requestBody": {
            "content": {"application/json": {"schema": {"properties": {"kind": {"enum": ["card"]}}}}}
        },
        "responses": {
            "200": {"description": "Charged", "content": {"application/json": {"example": answer("42")}}}
        },
    }
    paths = {f"/{owner}/{{id}}/charges": {"post": operation} for owner in owners(count)}
    document = {"openapi": "3.0.3", "info": {"title": "Charges", "version": "1"}, "paths": paths}
    file = write(folder / f"prism-{count}.json", document)
    return [folder / "node_modules/.bin/prism", "mock", file, "-h", HOST, "-p", port, "-v", "error"]


@dataclass
class Server:
    name: str
    mocks: int
    port: int
    ready: float
    rates: list = field(default_factory=list)

    @property
    def rate(self):
        return statistics.median(self.rates)


def first_answer(port):
    import http.client

    with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=60)) as connection:
        connection.request("POST", PATH, BODY, HEADERS)
        return connection.getresponse().read()


@contextlib.contextmanager
def running(kind, folder, count):
    """Ready means that the first right answer has come."""
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    command = [str(part) for part in kind(folder, count, port)]
    start = time.monotonic()
    process = subprocess.Popen(command, cwd=ROOT, env=os.environ | QUIET, stdout=subprocess.DEVNULL)
    try:
        while True:
            with contextlib.suppress(ConnectionError):
                text = first_answer(port)
                break
            if process.poll() is not None or time.monotonic() > start + 300:
                sys.exit(f"{kind.__name__} did not start")
            time.sleep(0.01)
        if json.loads(text) != answer("42"):
            sys.exit(f"{kind.__name__} answered {text[:200]}")
        yield Server(kind.__name__, count, port, time.monotonic() - start)
    finally:
        process.kill()
        process.wait()


def wrk(server, folder, seconds):
    script = folder / "request.lua"
    script.write_text(f'wrk.method = "POST"\nwrk.body = [[{BODY}]]\n')
    headers = [f"-H{name}: {value}" for name, value in HEADERS.items()]
    command = [
        "wrk",
        "-t1",
        "-c32",
        f"-d{seconds}s",
        "-s",
        script,
        *headers,
        f"http://{HOST}:{server.port}{PATH}",
    ]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in output:
        sys.exit(f"{server.name} refused some requests:\n{output}")
    return float(re.search(r"Requests/sec:\s+([\d.]+)", output)[1])


def measure(entrants, folder, options, warm_up):
    """The rounds alternate between the servers, so that a slow spell of the machine costs all alike."""
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(running(kind, folder, count)) for kind, count in entrants]
        for server in servers:
            wrk(server, folder, warm_up)
        for server in servers * options.rounds:
            server.rates.append(wrk(server, folder, options.seconds))
    for server in servers:
        spread = f"{min(server.rates):.0f}-{max(server.rates):.0f}"
        print(
            f"{server.name:<10}{server.mocks:>6}{server.rate:>12.0f}{spread:>14}{server.ready:>10.2f}",
            flush=True,
        )
    return servers


def install_peers(folder):
    flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", "--loglevel=error"]
    command = ["npm", "install", "--prefix", folder, *flags, *PEERS]
    subprocess.run(command, env=os.environ | QUIET, stdout=subprocess.DEVNULL, check=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--peers", action="store_true", help="install and measure WireMock, Mockoon and Prism"
    )
    parser.add_argument("--seconds", type=int, default=5, help="the length of each round")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--serve-bare", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve_bare:
        return serve_bare(options.serve_bare)
    if missing := [tool for tool in ("wrk", *("npm", "java") * options.peers) if not shutil.which(tool)]:
        sys.exit(f"not installed: {', '.join(missing)}")
    print(f"{'server':<10}{'mocks':>6}{'requests/s':>12}{'range':>14}{'ready (s)':>10}", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain, one, many = measure([(bare, 0), (apophis, 1), (apophis, MANY)], folder, options, 1)
        if options.peers:
            install_peers(folder)
            for peer in (wiremock, mockoon, prism):  # their compilers need time to warm up
                measure([(peer, 1), (peer, MANY)], folder, options, 3 * options.seconds)
    share, kept, ready = one.rate / plain.rate, many.rate / one.rate, max(one.ready, many.ready)
    print(f"\n{share:.0%} of the bare handler (at least 50%)")
    print(f"{kept:.0%} of that with {MANY} mocks (at least 80%)")
    print(f"ready in {ready:.2f} s (at most 1)")
    return int(share < 0.5 or kept < 0.8 or ready > 1)


if __name__ == "__main__":
    sys.exit(main())

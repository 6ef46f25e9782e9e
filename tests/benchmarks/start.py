"""Start-up: `--help`, and the time until a stub sees the first request for an operation of a large document.

The tools get a copy of the document that names no server, and the stub is also their proxy for every other
host, so nothing leaves loopback.
"""

import json
import re
import statistics
import threading
import time
from dataclasses import replace

from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.files.yamlfile import parse_yaml
from tests.benchmarks import crud
from tests.benchmarks.figures import median
from tests.benchmarks.tools import BrokenRun, apophis, execute, peer
from tests.support import serving

PHASES = ("examples,coverage,fuzzing,stateful", "coverage", "fuzzing")
LINKS = ("$ref", "externalValue")
LOGINS = ("tokenUrl", "refreshUrl", "authorizationUrl", "openIdConnectUrl")


def measure(options, sheet):
    programs = options.apophis, options.peer
    rounds = [
        [execute([program, "--help"]).ended(0) for program in programs]
        for _ in range(1 + (1 if options.smoke else 3 * options.repeats))
    ]
    ours, theirs = zip(*rounds[1:], strict=True)  # the first round warms the caches
    sheet.ratio("--help, to the peer's", median(ours, "seconds"), median(theirs, "seconds"), "s", 1 / 2)

    text, suffix, operations = large_document(options)
    sheet.value("size of the document", len(text.encode()) / 1e6, "MB")
    tools = [apophis(options)] + [
        replace(peer(options, "--phases", phases), name=f"schemathesis {phases}")
        for phases in (PHASES[:1] if options.smoke else PHASES)
    ]
    rounds = [
        [first_request(sheet, tool, text, suffix, operations, seed) for tool in tools]
        for seed in range(1, options.repeats + 1)
    ]
    ours, *theirs = map(statistics.median, zip(*rounds, strict=True))
    sheet.ratio("time to the first request, to the peer's", ours, min(theirs), "s", 1)


def large_document(options):
    """Its text, its suffix, and a pattern for the method and path of any of its operations."""
    path = options.large_document
    source = read_text(str(path)) if path else crud.document(50 if options.smoke else 2500)
    data = without_hosts(parse_yaml(source, str(path or "generated")).data)
    data = {name: value for name, value in data.items() if name not in ("host", "basePath", "schemes")}
    operations = "|".join(
        f"{method.upper()} " + "[^/]+".join(map(re.escape, re.split(r"\{.*?\}", template)))
        for template, item in data["paths"].items()
        for method in item
    )
    if path and path.suffix == ".json":
        return json.dumps(data, indent=2), ".json", re.compile(operations)
    return crud.as_yaml(data), ".yaml", re.compile(operations)


def without_hosts(node):
    if isinstance(node, list):
        return [without_hosts(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {}
    for name, value in node.items():
        if name in LINKS and isinstance(value, str) and not value.startswith("#"):
            raise BrokenRun(f"the large document must stand alone, but it refers to {value}")
        if name in LOGINS and isinstance(value, str):
            kept[name] = "/login"
        elif not (name == "servers" and isinstance(value, list)):
            kept[name] = without_hosts(value)
    return kept


def first_request(sheet, tool, text, suffix, operations, seed):
    arrivals, arrived = [], threading.Event()

    def respond(seen):
        now, call = time.monotonic(), f"{seen.method} {seen.target.partition('?')[0]}"
        if "x-schemathesis-probe" not in seen.headers and operations.fullmatch(call):
            arrivals.append((now, call))
            arrived.set()
        return 404, {}

    with serving(respond) as server:
        server.handle_error = lambda *_: None  # the tool is killed in the middle of a call
        env = {f"{scheme}_proxy": server.url for scheme in ("http", "https", "all")} | {
            "no_proxy": "127.0.0.1"
        }
        run = tool.run(text, server.url, seed, suffix=suffix, cap=120, stop=arrived, env=env)
    if strays := [seen.target for seen in server.seen if not seen.target.startswith("/")]:
        raise BrokenRun(f"{tool.name} asked for another host: {strays[0]}")
    if not arrivals:
        raise BrokenRun(f"{tool.name} called no operation:\n{run.output[-2000:]}")
    moment, call = arrivals[0]
    seconds = moment - run.started
    sheet.run(
        f"{tool.name}, seed {seed}", replace(run, seconds=seconds, requests=len(server.seen)), call[:60]
    )
    return seconds

"""Records what seeded runs send and report, so that a refactoring can show that it changed neither.

    python -m tests.services.recording save FOLDER [NAME ...]       # before the change
    python -m tests.services.recording compare FOLDER [NAME ...]    # after it

Races are off, since their order is the server's choice.
"""

import argparse
import difflib
import json
import re
import sys
import tempfile
from pathlib import Path

from apophis_cli.demo import server as demo
from tests.services import awkward
from tests.services.score import SERVICES
from tests.support import apophis

# What differs between two equal runs: ports, clocks and durations.
UNSTEADY = re.compile(
    r"127\.0\.0\.1:\d+|\d{4}-\d\d-\d\dT[\d:.]+|\w{3}, \d\d \w{3} \d{4} [\d:]+"
    r'|"(?:started|milliseconds|seconds)": [\d.e-]+'
)


def servers():
    """Each service sound and with its first two faults, and each awkward habit, by name."""
    for name, (running, faults) in SERVICES.items():
        yield name, running
        for fault in list(faults)[:2]:
            yield f"{name}-{fault}", lambda running=running, fault=fault: running(fault)
    for habit in awkward.HABITS:
        yield habit, lambda habit=habit: awkward.running(habit)


def record(running):
    """The requests of one quick run, a line each, and then its report."""
    with running() as server, tempfile.TemporaryDirectory() as folder:
        Path(folder, "openapi.yaml").write_bytes(server.document.read_bytes())
        flags = ["--scope", "a", "--seed", "1", "--depth", "quick", "--exclude-checks", "race"]
        flags += ["--max-failures", "1", "--report", "json=report.json", "--report", "har=run.har"]
        apophis("run", "openapi.yaml", "--base-url", server.url, *flags, cwd=folder, env=demo.ENVIRONMENT)
        entries = json.loads(Path(folder, "run.har").read_bytes())["log"]["entries"]
        report = json.loads(Path(folder, "report.json").read_bytes())
    lines = [request_line(entry) for entry in entries]
    return UNSTEADY.sub("~", "\n".join([*lines, json.dumps(report, indent=1)]))


def request_line(entry):
    request = entry["request"]
    body = request.get("postData", {}).get("text", "")
    return f"{request['method']} {request['url']} {body!a} {entry['response']['status']}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["save", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="services or habits; all by default")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    different = 0
    for name, running in servers():
        if options.names and name not in options.names:
            continue
        file, text = options.folder / f"{name}.txt", record(running)
        if options.action == "save":
            file.write_text(text)
            continue
        changes = list(
            difflib.unified_diff(file.read_text().splitlines(), text.splitlines(), n=0, lineterm="")
        )
        different += bool(changes)
        print(name, "differs" if changes else "equal", *(line[:200] for line in changes[2:8]), sep="\n  ")
    return int(different > 0)


if __name__ == "__main__":
    sys.exit(main())

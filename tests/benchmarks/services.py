"""The services with planted faults: the demo, or one from a file."""

import contextlib
import functools
import re
import runpy
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from apophis_cli.demo.hosting import hosted
from apophis_cli.demo.service import TOKENS
from apophis_cli.demo.tournaments import Tournaments
from tests.benchmarks.tools import BrokenRun
from tests.services.kit import without_contracts

CREDENTIALS = {"Authorization": TOKENS["a"]}


@dataclass(frozen=True)
class Server:
    url: str
    requests: Callable[[], int]
    fired: Callable[[], int]


@dataclass(frozen=True)
class Service:
    name: str
    document: Path
    faults: dict  # name: "bare" where it shows without contracts, else "contract"
    running: Callable  # of a fault or None: a context that gives a fresh Server

    @functools.cached_property
    def text(self):
        return self.document.read_text(encoding="utf-8")

    @functools.cached_property
    def bare(self):
        return without_contracts(self.document)

    @property
    def collection(self):
        """The path of the first list that a contract ranges over."""
        if match := re.search(r"for \w+ in response_body\(GET (/[\w/-]+)\)", self.text):
            return match[1]
        raise BrokenRun(f"no contract of {self.name} ranges over a list")

    def chosen_faults(self, options):
        if options.faults:
            return [fault for fault in self.faults if fault in options.faults]
        if options.smoke:
            return [fault for fault, kind in self.faults.items() if kind == "bare"][:1]
        return list(self.faults)


class _Counted(Tournaments):
    requests = 0

    def answer(self, incoming):
        self.requests += 1
        return super().answer(incoming)


@contextlib.contextmanager
def _demo(fault):
    service = _Counted(fault)
    with hosted(service) as server:
        yield Server(server.url, lambda: service.requests, lambda: service.fired)


_KINDS = {name: "bare" if fault.bare else "contract" for name, fault in Tournaments.faults.items()}
DEMO = Service("demo", Tournaments.document, _KINDS, _demo)


def load_service(path):
    """Loads the class `SERVICE` from a file, and `Server` from the kit.py in its folder or the one above.

    `SERVICE(fault)` has `document`, `faults` and `fired`, and takes the demo's tokens. `Server(service)` is a
    socketserver on loopback with a `url`, and a Counter of the `statuses` that it sent.
    """
    homes = [folder for folder in path.parents[:2] if (folder / "kit.py").exists()]
    if not homes:
        sys.exit(f"there is no kit.py beside {path} or in the folder above")
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(homes[0]))
    import kit

    kind = runpy.run_path(str(path))["SERVICE"]

    @contextlib.contextmanager
    def running(fault):
        service = kind(fault)
        with kit.Server(service) as server:
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            try:
                yield Server(server.url, server.statuses.total, lambda: service.fired)
            finally:
                server.shutdown()

    return Service(path.stem, kind.document, kind.faults, running)

"""Faults found against time, on a server that takes 20 ms longer for every answer, as a real one would.

Each fault gets one run of each tool, which stops at its first finding or at --cap.
"""

import contextlib
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from urllib.parse import urlsplit

from tests.benchmarks.faults import lenient_peer, verdict
from tests.benchmarks.plot import step_plot
from tests.benchmarks.tools import apophis

DELAY = 0.02  # seconds
MOMENTS = (5, 15, 30, 60, 120)  # seconds at which the counts are printed
LEAST_LEAD = 3  # times the peer's faults, in the same time


class Relay(socketserver.BaseRequestHandler):
    """Passes bytes both ways, and holds back the start of each answer."""

    def handle(self):
        self.is_asked = threading.Event()
        with socket.create_connection(self.server.upstream) as upstream:
            for end in (upstream, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.pass_requests, args=(upstream,), daemon=True).start()
            with contextlib.suppress(OSError):
                while data := upstream.recv(65536):
                    if self.is_asked.is_set():
                        self.is_asked.clear()
                        time.sleep(DELAY)
                    self.request.sendall(data)

    def pass_requests(self, upstream):
        with contextlib.suppress(OSError):
            while data := self.request.recv(65536):
                self.is_asked.set()
                upstream.sendall(data)
            upstream.shutdown(socket.SHUT_WR)


def delayed(service):
    """The same service behind a relay."""

    @contextlib.contextmanager
    def running(fault):
        with (
            service.running(fault) as server,
            socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay,
        ):
            url = urlsplit(server.url)
            relay.upstream, relay.daemon_threads = (url.hostname, url.port), True
            threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
            try:
                yield replace(server, url=f"http://127.0.0.1:{relay.server_address[1]}{url.path}")
            finally:
                relay.shutdown()

    return replace(service, running=running)


def measure(options, sheet):
    service, flags = delayed(options.service), ("--max-failures", "1")
    tools = {"Apophis": apophis(options, *flags), "Schemathesis": lenient_peer(options, *flags)}
    faults = service.chosen_faults(options)
    times = {}
    for name, tool in tools.items():
        with ThreadPoolExecutor(options.jobs) as pool:
            runs = [pool.submit(tool.test, service, 1, fault=fault, cap=options.cap) for fault in faults]
        for fault, run in zip(faults, runs, strict=True):
            sheet.run(f"{fault}, {name}", run.result(), verdict(run.result(), fault))
        times[name] = sorted(run.result().seconds for run in runs if run.result().found)
    for moment in (moment for moment in MOMENTS if moment <= options.cap):
        for name, seconds in times.items():
            sheet.value(
                f"{name}: faults within {moment} s",
                sum(one <= moment for one in seconds),
                f"of {len(faults)}",
            )
    ours, theirs = (len(seconds) for seconds in times.values())
    sheet.bar(
        f"the peer's faults to ours, within {options.cap} s", theirs / ours if ours else None, 1 / LEAST_LEAD
    )
    if options.plot:
        options.plot.write_text(step_plot(times, seconds=options.cap, most=len(faults)))

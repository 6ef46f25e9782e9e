"""Runs `apophis run` against a fresh server for each planted fault, and says what it found.

    python -m tests.services.score demo shop bank board awkward [--bare] [--seeds 1,2] [--faults a,b|none]

A fault is found when the run reports a finding and the fault really fired; missed when it fired unreported;
not reached when it never fired. A finding where nothing fired is a false alarm. The exit status is 0 when
every fault was found, with no false alarm and no row left or harmed on a sound server.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from apophis_cli.demo import faults as demo_faults
from apophis_cli.demo import server as demo
from tests.forking import run_command
from tests.services import awkward, bank, board, shop
from tests.services.kit import without_contracts
from tests.support import APOPHIS, environment

SERVICES = {
    "demo": (demo.running, demo_faults.FAULTS),
    "shop": (shop.running, shop.FAULTS),
    "bank": (bank.running, bank.FAULTS),
    "board": (board.running, board.FAULTS),
}
TIME_LIMIT = 600  # seconds for one run


@dataclass(frozen=True)
class Outcome:
    status: int | None  # None where the run had to be stopped
    report: dict
    output: str
    seconds: float
    fired: int = 0
    left: int = 0
    harmed: int = 0
    permanent: bool = False

    @property
    def finding(self):
        return next(iter(self.report.get("findings", ())), None)

    @property
    def cost(self):
        return f"{self.seconds:5.1f} s {self.report.get('requests', 0):6} requests"


def attempt(serving, seed, *, bare=False, depth="standard"):
    """One run against the server that `serving` starts."""
    with serving as server, tempfile.TemporaryDirectory() as folder:
        text = without_contracts(server.document) if bare else server.document.read_text(encoding="utf-8")
        Path(folder, "openapi.yaml").write_text(text, encoding="utf-8")
        command = [
            APOPHIS,
            "run",
            "openapi.yaml",
            "--base-url",
            server.url,
            "--scope",
            "a",
            "--seed",
            str(seed),
        ]
        command += ["--depth", depth, "--max-failures", "1", "--report", "json=report.json"]
        started = time.monotonic()
        status, output = _execute(command, folder)
        seconds = time.monotonic() - started
        file, service = Path(folder, "report.json"), server.service
        report = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
        damage = (
            service.fired,
            service.left_behind(),
            service.harmed(),
            getattr(service, "permanent", False),
        )
        return Outcome(status, report, output, seconds, *damage)


def _execute(command, folder):
    try:
        done = run_command(command, cwd=folder, env=environment(demo.ENVIRONMENT), timeout=TIME_LIMIT)
    except subprocess.TimeoutExpired:
        return None, f"stopped after {TIME_LIMIT} s"
    return done.returncode, done.stdout + done.stderr


def verdict(outcome, fault):
    """One word for a run, and what to say after it. `fault` is None for a sound server."""
    finding = outcome.finding
    if outcome.status not in (0, 1) or not outcome.report:
        return "ERROR", f"exit {outcome.status}"
    if finding and not outcome.fired:
        return "FALSE ALARM", f"{finding['check']} at {finding['operation']}"
    if fault is None:
        dirty = outcome.harmed or (outcome.left and not outcome.permanent)
        return "UNTIDY" if dirty else "clean", f"{outcome.left} left, {outcome.harmed} harmed"
    if not finding:
        return ("MISSED", f"fired {outcome.fired} times") if outcome.fired else ("NOT REACHED", "")
    unexpected = "" if finding["check"] in fault.checks else f" (not {fault.checks[0]})"
    return "found", f"{finding['check']}{unexpected}, {len(finding['steps'])}/{fault.steps} steps"


def trials(name, options):
    """The label, the server and the fault of each run for one service."""
    if name == "awkward":
        named = [habit for habit in options.faults or () if habit in awkward.HABITS]
        every = options.faults is None or "none" in options.faults
        for habit in named or (awkward.HABITS if every else ()):
            yield habit, awkward.running(habit), None
        return
    running, faults = SERVICES[name]
    if options.faults is None or "none" in options.faults:
        yield "sound", running(), None
    for fault in faults.values():
        if (options.faults is None or fault.name in options.faults) and (fault.bare or not options.bare):
            yield fault.name, running(fault.name), fault


def read_options(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("services", nargs="+", choices=[*SERVICES, "awkward"])
    parser.add_argument(
        "--bare", action="store_true", help="remove the contracts, and the faults that need them"
    )
    parser.add_argument("--seeds", type=lambda text: [int(seed) for seed in text.split(",")], default=[1])
    parser.add_argument(
        "--faults", type=lambda text: text.split(","), help="faults or habits; `none` is sound"
    )
    parser.add_argument("--depth", choices=["quick", "standard", "thorough"], default="standard")
    parser.add_argument("--show", action="store_true", help="print what each run printed")
    options = parser.parse_args(arguments)
    known = {"none"}.union(
        *(SERVICES[name][1] if name in SERVICES else awkward.HABITS for name in options.services)
    )
    if unknown := sorted(set(options.faults or ()) - known):
        parser.error(f"no such fault: {', '.join(unknown)}")
    return options


def main(arguments=None):
    options, tally = read_options(arguments), Counter()
    for name in options.services:
        for seed in options.seeds:
            for label, serving, fault in trials(name, options):
                outcome = attempt(serving, seed, bare=options.bare, depth=options.depth)
                word, detail = verdict(outcome, fault)
                print(f"{name:7} {seed:3} {label:24} {word:11} {detail:42} {outcome.cost}", flush=True)
                if options.show or word == "ERROR":
                    print(outcome.output if options.show else outcome.output[-1500:], flush=True)
                tally.update({word: 1, "faults": int(fault is not None)})
                if word == "found":
                    tally["long"] += len(outcome.finding["steps"]) > fault.steps + 1
                elif fault is None:
                    tally.update(left=0 if outcome.permanent else outcome.left, harmed=outcome.harmed)
    print(
        f"found {tally['found']} of {tally['faults']} ({tally['long']} over a step too long); "
        f"{tally['FALSE ALARM']} false alarms, {tally['left']} rows left, {tally['harmed']} harmed, "
        f"{tally['ERROR']} errors"
    )
    return int(
        tally["found"] < tally["faults"] or any(tally[word] for word in ("FALSE ALARM", "UNTIDY", "ERROR"))
    )


if __name__ == "__main__":
    sys.exit(main())

"""Measures Apophis beside Schemathesis, in turn on the same servers on loopback.

    make bench ARGS="pace start --repeats 5 --json figures.json"

  pace     CPU for each request, time and peak memory of whole runs on the sound service
  crowd    requests of a run on a server that holds 1,000 rows of other people's data
  finding  time from start to a shrunk finding, on the faults that both tools find
  start    `--help`, and the time to the first request on a large document
  scale    ten times the operations, and ten times the steps
  latency  faults found against time, with 20 ms added to every answer
  faults   faults found and false alarms on the demo service, with and without contracts

Each tool runs from an environment of its own, from compiled bytecode, in an empty folder, against a fresh
server. Repeat N uses seed N. CPU and memory are those of the tool's process alone, start-up included.
Both keep Hypothesis's Unicode tables from a warm-up run, as in daily use. Building them anew would add
seconds and most of the peak memory to each run of the peer.

Schemathesis keeps its default phases, checks and number of examples. It gets both tenants' credentials (a
WFC file with `peers`, which turns on its authorization check), no health checks, no example database, and
`/reset` excluded, as Apophis skips that by itself. `pace` and `finding` try each of --peer-workers, `start`
tries each phase that can send the first request, and every figure takes the peer's best. Apophis keeps its
defaults, with one worker.

The exit status is 1 if a figure misses its bar or could not be measured, and 2 if a run broke.
"""

import argparse
import json
import logging
import os
import shlex
import sys
from pathlib import Path

from tests.benchmarks import crowd, faults, finding, install, latency, pace, scale, start
from tests.benchmarks.figures import Sheet, hardware
from tests.benchmarks.services import DEMO, load_service
from tests.benchmarks.tools import BrokenRun, apophis, peer

SECTIONS = {
    "pace": pace,
    "crowd": crowd,
    "finding": finding,
    "start": start,
    "scale": scale,
    "latency": latency,
    "faults": faults,
}
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def names(text):
    return text.split(",")


def count(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def file(text):
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"no such file: {text}")
    return Path(text).absolute()


def read_options():
    parser = argparse.ArgumentParser(
        prog="bench", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all")
    add("--repeats", type=count, default=3, help="runs behind each median (default 3)")
    add("--json", type=Path, metavar="PATH", help="write the figures and every run here")
    add("--smoke", action="store_true", help="cap every run: shows that the benchmark works, and no more")
    add("--service", type=file, metavar="PATH", help="a service with faults (default: the demo)")
    add("--large-document", type=file, metavar="PATH", help="for start (default: a generated one)")
    add("--faults", type=names, metavar="A,B", help="only these faults")
    add("--cap", type=count, default=120, metavar="SECONDS", help="for one search for a fault (default 120)")
    add("--depth", choices=["quick", "standard"], default="quick", help="for crowd (default quick)")
    add("--seeds", type=count, default=5, metavar="N", help="for faults (default 5)")
    add("--jobs", type=count, default=1, metavar="N", help="for faults and latency: runs side by side")
    add("--plot", type=Path, metavar="PATH", help="for latency: write the plot here, as SVG")
    add("--home", type=Path, default=CACHE / "apophis-bench", metavar="DIR", help="for the environments")
    add("--apophis", type=file, metavar="PATH", help="an installed apophis, in place of the checkout's")
    add("--peer", type=file, metavar="PATH", help="an installed schemathesis")
    add("--peer-workers", type=names, default=["1", "auto"], metavar="A,B", help="to try (default 1,auto)")
    add("--peer-extra", type=shlex.split, default=[], metavar="FLAGS", help="more flags for the peer")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]}: choose from {', '.join(SECTIONS)}")
    options.service = load_service(options.service) if options.service else DEMO
    if unknown := sorted(set(options.faults or ()) - {*options.service.faults, *DEMO.faults}):
        parser.error(f"no such fault: {', '.join(unknown)}")
    if options.smoke:
        options.repeats = options.seeds = 1
    return options


def warm_up(options):
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = str(options.home.absolute() / "hypothesis")
    if not options.smoke:
        apophis(options, "--depth", "quick", "--max-time", "5").test(options.service, 0)
        peer(options, "--phases", "coverage,fuzzing", "--max-examples", "2").test(options.service, 0)


def main():
    options = read_options()
    logging.getLogger("uvicorn").setLevel(logging.ERROR)  # the peer sends malformed requests on purpose
    options.apophis = options.apophis or install.apophis(options.home.absolute())
    options.peer = options.peer or install.peer(options.home.absolute())
    about = {
        "hardware": hardware(),
        "tools": [install.version(options.apophis), install.version(options.peer)],
        "service": options.service.name,
        "repeats": options.repeats,
        "smoke": options.smoke,
    }
    print(f"{about['hardware']}\n{'; '.join(about['tools'])}; medians of {options.repeats}")
    if options.smoke:
        print("Smoke run: every run is capped, so the figures mean nothing.")
    warm_up(options)
    sheets = {}
    for name in options.sections or SECTIONS:
        sheet = sheets[name] = Sheet(name)
        try:
            SECTIONS[name].measure(options, sheet)
        except BrokenRun as error:
            sheet.error = str(error)
            print(f"  BROKEN: {error}", flush=True)
        if options.json:
            sections = {name: vars(sheet) for name, sheet in sheets.items()}
            options.json.write_text(
                json.dumps({"version": 1, **about, "sections": sections}, indent=2) + "\n"
            )
    if any(sheet.error for sheet in sheets.values()):
        return 2
    return int(not options.smoke and any(sheet.missed for sheet in sheets.values()))


if __name__ == "__main__":
    sys.exit(main())

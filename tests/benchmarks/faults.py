"""Faults found and false alarms on the demo service, whose faults were planted by this project.

A fault counts as found when the tool exits 1 with no traceback, the fault really changed an answer, and the
same seed passes on the sound service. The peer reads no contracts, so it runs only without them.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from tests.benchmarks.services import DEMO
from tests.benchmarks.tools import LONGEST, apophis, peer

KINDS = {"bare": "faults that show without contracts", "contract": "faults against a contract"}
# The demo answers 422 to an enrollment of nobody, which the peer would report unless it is told.
LENIENT = """[checks.positive_data_acceptance]
expected-statuses = ["2xx", "3xx", "401", "403", "404", "409", "422", "429", "5xx"]
"""


def lenient_peer(options, *flags):
    tool = peer(options, *flags, workers=options.peer_workers[0])
    return replace(tool, files=tool.files | {"schemathesis.toml": tool.files["schemathesis.toml"] + LENIENT})


def measure(options, sheet):
    flags = "--max-failures", "1"
    entrants = {
        "apophis with contracts": (apophis(options, *flags), False),
        "apophis without": (apophis(options, *flags), True),
        "schemathesis": (lenient_peer(options, *flags), True),
    }
    seeds, faults = range(1, options.seeds + 1), DEMO.chosen_faults(options)
    trials = [(name, seed, fault) for seed in seeds for fault in (None, *faults) for name in entrants]

    def attempt(trial):
        name, seed, fault = trial
        tool, bare = entrants[name]
        return tool.test(DEMO, seed, fault=fault, bare=bare, cap=options.cap if fault else LONGEST)

    runs = {name: {} for name in entrants}
    with ThreadPoolExecutor(options.jobs) as pool:
        for (name, seed, fault), run in zip(trials, pool.map(attempt, trials), strict=True):
            label = f"{fault or 'sound'}, {name}, seed {seed}"
            runs[name][seed, fault] = sheet.run(label, run, verdict(run, fault))
    for name in entrants:
        summarise(sheet, name, runs[name])


def verdict(run, fault):
    if run.status not in (0, 1):
        return "NO VERDICT"
    if run.status == 1 and not run.fired:
        return "FALSE ALARM"
    if fault is None:
        return "clean"
    return "reported" if run.found else "missed" if run.fired else "not reached"


def summarise(sheet, name, runs):
    """`runs` are one entrant's, by seed and fault."""
    sound = {seed: run for (seed, fault), run in runs.items() if fault is None}
    passed = {seed for seed, run in sound.items() if run.status == 0 and run.requests}
    for kind, label in KINDS.items():
        tried = [(seed, run) for (seed, fault), run in runs.items() if DEMO.faults.get(fault) == kind]
        found = sum(run.found and seed in passed for seed, run in tried)
        sheet.value(f"{name}: {label}", found, f"of {len(tried)}")
    alarms = sum(run.status == 1 for run in sound.values())
    sheet.value(f"{name}: false alarms", alarms, f"of {len(sound)} sound runs")
    if doubtful := sum(run.found and seed not in passed for (seed, _), run in runs.items()):
        sheet.value(f"{name}: not counted, as the sound run failed", doubtful)
    if unfinished := sum(run.status not in (0, 1) for run in runs.values()):
        sheet.value(f"{name}: runs stopped at the cap, or broken", unfinished)

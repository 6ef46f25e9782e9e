"""Time from start to exit with one shrunk finding. A fault is dropped once a tool has missed it."""

import statistics

from tests.benchmarks.figures import median
from tests.benchmarks.tools import apophis, peers

LABEL = "time to a shrunk finding, to the peer's"


def measure(options, sheet):
    faults = options.service.chosen_faults(options)
    ours, theirs = apophis(options, "--max-failures", "1"), peers(options, "--max-failures", "1")
    times = {fault: race(options, sheet, fault, ours, theirs) for fault in faults}
    times = {fault: pair for fault, pair in times.items() if pair}
    for fault, pair in times.items():
        sheet.ratio(fault, *pair, "s")
    sheet.value("faults that both find", len(times), f"of {len(faults)}")
    if not times:
        sheet.bar(LABEL, None, 1 / 3)
        return
    sheet.value("median of their ratios", statistics.median(a / b for a, b in times.values()))
    sheet.ratio(LABEL, *map(statistics.median, zip(*times.values(), strict=True)), "s", 1 / 3)


def race(options, sheet, fault, ours, theirs):
    """Our median time and the peer's best, or None unless both found the fault with every seed."""
    runs = {tool.name: [] for tool in (ours, *theirs)}
    for seed in range(1, options.repeats + 1):
        for tool in (ours, *theirs):
            if tool.name not in runs:
                continue
            run = tool.test(options.service, seed, fault=fault, cap=options.cap)
            sheet.run(f"{fault}, {tool.name}, seed {seed}", run, "found" if run.found else "missed")
            runs[tool.name].append(run)
            if not run.found:
                del runs[tool.name]
            if ours.name not in runs or len(runs) == 1:
                return None
    our_time, *their_times = (median(kept, "seconds") for kept in runs.values())
    return our_time, min(their_times)

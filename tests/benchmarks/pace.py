"""Whole runs on the sound service: CPU for each request, wall time and peak memory."""

import statistics

from tests.benchmarks.figures import median
from tests.benchmarks.services import CREDENTIALS
from tests.benchmarks.tools import BrokenRun, apophis, execute, peers

BARE_LOOP = """
import sys, time, httpx
url, token, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
with httpx.Client(headers={"Authorization": token}) as client:
    started = time.process_time()
    for _ in range(count):
        client.get(url).raise_for_status().json()
    print((time.process_time() - started) / count * 1000)
"""


def measure(options, sheet):
    ours = [apophis(options, "--depth", depth, name=f"apophis {depth}") for depth in ("standard", "quick")]
    tools = ours + peers(options)
    runs, loops = [[] for _ in tools], []
    for seed in range(1, options.repeats + 1):
        for tool, kept in zip(tools, runs, strict=True):
            run = tool.test(options.service, seed)
            sheet.run(f"{tool.name}, seed {seed}", run, "FALSE ALARM" if run.status == 1 else "")
            # A false alarm of ours could cut a run short, in our favour.
            kept.append(run.ended(0) if tool in ours else run.ended(0, 1))
        loops.append(bare_loop(options))
    standard, quick, *theirs = runs
    cpu, their_cpu = cpu_each(standard), min(map(cpu_each, theirs))
    seconds, memory = (min(median(kept, member) for kept in theirs) for member in ("seconds", "megabytes"))
    sheet.ratio("CPU for each request, to the peer's", cpu, their_cpu, "ms", 1 / 5)
    sheet.ratio("CPU for each request, to a bare httpx loop's", cpu, statistics.median(loops), "ms")
    sheet.ratio("standard run, to the peer's default run", median(standard, "seconds"), seconds, "s", 1)
    sheet.ratio("quick run, to the peer's default run", median(quick, "seconds"), seconds, "s")
    sheet.value("requests of a standard run", median(standard, "requests"))
    sheet.value("requests of a quick run", median(quick, "requests"))
    sheet.value("requests of the peer's default run", min(median(kept, "requests") for kept in theirs))
    sheet.ratio("peak memory, to the peer's", median(standard, "megabytes"), memory, "MiB", 1)


def cpu_each(runs):
    if silent := [run for run in runs if not run.requests]:
        raise BrokenRun(f"a run sent no request:\n{silent[0].output[-2000:]}")
    return statistics.median(run.cpu / run.requests * 1000 for run in runs)


def bare_loop(options):
    """Milliseconds of CPU for one GET, without start-up."""
    python, count = options.apophis.resolve().with_name("python"), 100 if options.smoke else 3000
    with options.service.running(None) as server:
        url = server.url + options.service.collection
        run = execute([python, "-c", BARE_LOOP, url, CREDENTIALS["Authorization"], count])
    return float(run.ended(0).output)

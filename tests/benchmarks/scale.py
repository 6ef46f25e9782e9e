"""How time and memory grow with the operations of a document, and with the steps of a run.

The depths are not exactly ten times apart, so that time is scaled by the steps in the JSON report.
Memory counts as flat where the deeper run's peak is at most a fifth higher.
"""

import statistics
from dataclasses import replace

from tests.benchmarks import crud
from tests.benchmarks.figures import median
from tests.benchmarks.tools import REPORT, apophis
from tests.support import serving


def measure(options, sheet):
    few = 5 if options.smoke else 20
    small, large = compare(options, sheet, (few, "quick"), (10 * few, "quick"))
    sheet.ratio(
        "time for ten times the operations", median(large, "seconds"), median(small, "seconds"), "s", 12
    )
    sheet.ratio("  without start-up", reported(large, "seconds"), reported(small, "seconds"), "s")
    sheet.ratio("  steps", reported(large, "steps"), reported(small, "steps"), "steps")
    sheet.ratio("  peak memory", median(large, "megabytes"), median(small, "megabytes"), "MiB")

    short, long = compare(options, sheet, (10, "standard"), (10, "thorough"))
    steps = reported(long, "steps"), reported(short, "steps")
    scale = 10 * steps[1] / steps[0]
    sheet.ratio(
        "time for ten times the steps", scale * median(long, "seconds"), median(short, "seconds"), "s", 12
    )
    sheet.ratio("  without start-up", scale * reported(long, "seconds"), reported(short, "seconds"), "s")
    sheet.ratio("  steps as run", *steps, "steps")
    sheet.ratio("  peak memory", median(long, "megabytes"), median(short, "megabytes"), "MiB", 1.2)


def compare(options, sheet, *sizes):
    """The runs for each (operations, depth), taken in turn."""
    seeds = range(1, options.repeats + 1)
    return zip(*([attempt(options, sheet, *size, seed) for size in sizes] for seed in seeds), strict=True)


def attempt(options, sheet, operations, depth, seed):
    with serving(crud.Store().respond) as server:
        run = apophis(options, "--depth", depth, *REPORT).run(crud.document(operations), server.url, seed)
        run = replace(run, requests=len(server.seen))
    sheet.run(f"{operations} operations, {depth}, seed {seed}", run, f"{run.report.get('steps')} steps")
    return run.ended(0)


def reported(runs, member):
    return statistics.median(run.report[member] for run in runs)

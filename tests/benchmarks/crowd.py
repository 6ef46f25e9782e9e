"""What other people's rows cost a run, where an invariant ranges over them.

Reading each row at each step would cost as many requests a step as there are rows. The bar is a tenth.
"""

import json
import statistics
from dataclasses import replace

import httpx

from tests.benchmarks.figures import median
from tests.benchmarks.services import CREDENTIALS
from tests.benchmarks.tools import REPORT, BrokenRun, apophis, execute


def measure(options, sheet):
    service, rows = options.service, 30 if options.smoke else 1000
    tool, creations = apophis(options, "--depth", options.depth, *REPORT), draw_creations(options, 3 * rows)
    alone, crowded = [], []
    for seed in range(1, options.repeats + 1):
        for count, kept in ((0, alone), (rows, crowded)):
            with service.running(None) as server:
                fill(server, creations, count)
                before = server.requests()
                run = tool.run(service.text, server.url, seed)
                run = replace(run, requests=server.requests() - before)
            sheet.run(
                f"{options.depth}, {count} more rows, seed {seed}", run, f"{run.report.get('steps')} steps"
            )
            kept.append(run.ended(0))
    sheet.ratio(f"requests with {rows} more rows, to without", *both(crowded, alone, "requests"), "requests")
    sheet.ratio(f"time with {rows} more rows, to without", *both(crowded, alone, "seconds"), "s")
    sheet.bar("more requests for each step", per_step(crowded) - per_step(alone), rows / 10)


def both(crowded, alone, member):
    return median(crowded, member), median(alone, member)


def per_step(runs):
    return statistics.median(run.requests / run.report["steps"] for run in runs)


def draw_creations(options, count):
    service = options.service
    flags = ["--operation", f"POST {service.collection}", "-n", count, "--seed", 0]
    run = execute([options.apophis, "generate", service.document, *flags]).ended(0)
    return [json.loads(line) for line in run.output.split("\n") if line.startswith("{")]


def fill(server, creations, count):
    """Creates rows before the run, in the tenant that it acts as. Some may be refused as duplicates."""
    waiting = iter(creations)
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        while count:
            if (call := next(waiting, None)) is None:
                raise BrokenRun(f"the server refused too many rows: {count} are missing")
            headers = httpx.Headers(call["headers"])
            headers.update(CREDENTIALS)
            count -= client.post(call["target"], headers=headers, content=call["body"]).is_success

"""Tells a crash of one operation from a server that has gone down behind its proxy."""

import time

from apophis_cli.engine.phases.plan_lifecycle import PlanRunner
from apophis_cli.model.state import USER

_NO_UPSTREAM = (0, 502, 503, 504)  # what a proxy gives for a server that is gone; 0 is a dropped connection
_MOST_CONTROLS = 3
_WAITS = (0.0, 1.0, 3.0)  # seconds, for a server that restarts


def is_down(runner: PlanRunner, status: int) -> bool:
    """After an answer with that status: whether the reads that have worked so far now fail like it."""
    run = runner.run
    controls = [
        op.operation.path
        for op in run.selection.tested
        if op.operation.method == "GET"
        and "{" not in op.operation.path
        and run.stats.calls[op.name].succeeded
    ]
    if status not in _NO_UPSTREAM or not controls:
        return False
    with runner.open("control") as builder:
        for seconds in _WAITS:
            time.sleep(seconds)
            answers = (builder.executor.client.fetch(USER, path) for path in controls[:_MOST_CONTROLS])
            if run.gateway.lost or any(answer.status not in _NO_UPSTREAM for answer in answers):
                return False
    return True

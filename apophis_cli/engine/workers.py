"""Runs the plans, on one worker or several. A suspect is always looked into with the server to itself."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from itertools import count

from apophis_cli.engine.build.sender import AbortPlan, UnconfirmedProblem
from apophis_cli.engine.context import RunContext, StopRun
from apophis_cli.engine.core.events import Emit, Progressed
from apophis_cli.engine.phases.preflight import check_access
from apophis_cli.engine.phases.runner import PlanRunner
from apophis_cli.engine.phases.schedule import Phase
from apophis_cli.engine.probes.definition import Planner
from apophis_cli.engine.triage.collector import FindingCollector
from apophis_cli.errors import GenerationError


class WorkerPool:
    def __init__(
        self, run: RunContext, runners: Sequence[PlanRunner], collector: FindingCollector, emit: Emit
    ) -> None:
        self._run, self._collector, self._emit = run, collector, emit
        self._runners, self._active = runners, list(runners)
        self._numbers = count()
        self._running = 0
        self._unconfirmed_problems: list[tuple[PlanRunner, UnconfirmedProblem]] = []
        self._alone = self._access_checked = False
        self._error: BaseException | None = None

    def work(self) -> None:
        """Called with the gateway's turn held."""
        turn = self._run.gateway.turn
        others = [
            threading.Thread(target=self._take_turns, daemon=True)
            for _ in range(self._run.options.workers - 1)
        ]
        for thread in others:
            thread.start()
        self._serve()
        turn.release()
        try:
            for thread in others:
                thread.join()
        finally:
            turn.acquire()
        if self._error:
            raise self._error

    def progress(self, activity: str) -> None:
        run = self._run
        done = sum(runner.schedule.done for runner in self._runners) / len(self._runners)
        timed = run.seconds / run.options.max_time if run.options.max_time else 0.0
        requests = run.gateway.client.count
        self._emit(
            Progressed(
                activity=activity, done=min(1.0, max(done, timed)), steps=run.stats.steps, requests=requests
            )
        )

    def _take_turns(self) -> None:
        with self._run.gateway.turn:
            self._serve()

    def _serve(self) -> None:
        run, turn = self._run, self._run.gateway.turn
        try:
            while self._error is None:
                if self._alone or (self._unconfirmed_problems and self._running):
                    turn.wait()
                elif self._unconfirmed_problems:
                    self._investigate()
                elif not run.ending and (found := self._next()):
                    self._play(*found)
                else:
                    return
        except BaseException as error:  # handed to the caller once the others have cleaned up
            self._error, run.ending = error, "interrupted"
        finally:
            turn.notify_all()

    def _next(self) -> tuple[PlanRunner, Phase, Planner] | None:
        while self._active:
            runner = self._active.pop(0)
            if found := runner.schedule.next():
                self._active.append(runner)
                return runner, *found
        return None

    def _play(self, runner: PlanRunner, phase: Phase, planner: Planner) -> None:
        run = self._run
        self._running += 1
        run.stats.plans += 1
        try:
            run.checkpoint()
            with runner.open(str(next(self._numbers))) as builder:
                try:
                    planner(builder)
                finally:
                    phase.steps += max(1, builder.steps)
                    self._unconfirmed_problems += [
                        (runner, unconfirmed) for unconfirmed in builder.sender.unconfirmed_problems
                    ]
        except (AbortPlan, GenerationError):
            pass  # the suspects, or the operation's coverage, say why
        except StopRun as stopped:
            run.ending = run.ending or stopped.ending
        finally:
            self._running -= 1
            run.gateway.turn.notify_all()
        self.progress(phase.mode)
        if not (runner.schedule.opening or self._running or self._access_checked):
            check_access(run)
            self._access_checked = True

    def _investigate(self) -> None:
        self._alone = True
        try:
            while self._unconfirmed_problems:
                self.progress("shrinking")
                self._collector.investigate(*self._unconfirmed_problems.pop(0))
        finally:
            self._alone = False
            self._run.gateway.turn.notify_all()

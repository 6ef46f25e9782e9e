"""Runs the plans, on one worker or several. A problem is always confirmed with the server to itself."""

from __future__ import annotations

import os
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from apophis_cli.engine.build.sender import AbortPlan
from apophis_cli.engine.build.unconfirmed_problem import UnconfirmedProblem
from apophis_cli.engine.context import RunContext, StopRun
from apophis_cli.engine.core.events import Progressed
from apophis_cli.engine.core.results import Notice
from apophis_cli.engine.phases.chaos import ChaosPlans
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner
from apophis_cli.engine.phases.preflight import check_access
from apophis_cli.engine.phases.schedule import Phase
from apophis_cli.engine.probes.definition import Planner
from apophis_cli.engine.triage.collector import FindingCollector
from apophis_cli.errors import ApophisError, EncodingError, GenerationError

_DONE_BEFORE_AN_ESTIMATE = 0.05


class WorkerPool:
    def __init__(self, run: RunContext, runners: Sequence[PlanRunner], collector: FindingCollector) -> None:
        self._run, self._collector = run, collector
        self._runners, self._unfinished = runners, list(runners)
        self._chaos = ChaosPlans(run, runners)
        self._plan_numbers = count()
        self._running = 0  # plans
        self._unconfirmed: list[tuple[PlanRunner, UnconfirmedProblem]] = []
        self._is_investigating = self._is_access_checked = False
        self._error: BaseException | None = None

    def work(self) -> None:
        """Runs plans until there are none left or the run ends. Call it with the gateway's turn held."""
        turn = self._run.gateway.turn
        others = [
            threading.Thread(target=self._work_in_thread, daemon=True)
            for _ in range(self._run.options.workers - 1)
        ]
        for thread in others:
            thread.start()
        self._work_until_done()
        turn.release()
        try:
            for thread in others:
                thread.join()
        finally:
            turn.acquire()
        if self._error:
            raise self._error

    def report_progress(self, activity: str) -> None:
        run = self._run
        scheduled = sum(runner.schedule.done for runner in self._runners) / len(self._runners)
        done = min(1.0, max(scheduled, run.spent))
        run.emit(
            Progressed(
                activity=activity,
                done=done,
                steps=run.stats.steps,
                requests=run.gateway.client.count,
                operation=run.stats.latest_operation,
                findings=sum(not finding.accepted for finding in self._collector.findings),
                seconds_left=run.seconds * (1 - done) / done if done >= _DONE_BEFORE_AN_ESTIMATE else None,
            )
        )

    def _work_in_thread(self) -> None:
        with self._run.gateway.turn:
            self._work_until_done()

    def _work_until_done(self) -> None:
        run, turn = self._run, self._run.gateway.turn
        try:
            while self._error is None:
                if self._is_investigating or (self._unconfirmed and self._running):
                    turn.wait()
                elif self._unconfirmed:
                    self._investigate()
                elif not run.ending and (found := self._chaos.next() or self._next_plan()):
                    self._run_plan(*found)
                else:
                    return
        except BaseException as error:  # handed to the caller once the others have cleaned up
            self._error, run.ending = error, "interrupted"
        finally:
            turn.notify_all()

    def _next_plan(self) -> tuple[PlanRunner, Phase, Planner] | None:
        """The scenarios take turns."""
        while self._unfinished:
            runner = self._unfinished.pop(0)
            if found := runner.schedule.next():
                self._unfinished.append(runner)
                return runner, *found
        return None

    def _run_plan(self, runner: PlanRunner, phase: Phase, planner: Planner) -> None:
        run = self._run
        self._running += 1
        run.stats.plans += 1
        problems: list[UnconfirmedProblem] = []
        try:
            run.checkpoint()
            with self._going_on_after_faults(), runner.open(str(next(self._plan_numbers))) as builder:
                problems = builder.sender.unconfirmed_problems  # cleaning up may add to them
                try:
                    planner(builder)
                finally:
                    phase.steps += max(1, builder.steps)
        except StopRun as stopped:
            run.ending = run.ending or stopped.ending
        finally:
            self._unconfirmed += [(runner, problem) for problem in problems]
            self._running -= 1
            run.gateway.turn.notify_all()
        self.report_progress(phase.mode)
        if not (runner.schedule.opening or self._running or self._is_access_checked):
            check_access(run)
            self._is_access_checked = True

    def _investigate(self) -> None:
        self._is_investigating = True
        try:
            while self._unconfirmed:
                runner, unconfirmed = self._unconfirmed.pop(0)
                if unconfirmed.novelty(self._run.known) == "new":
                    self.report_progress("shrinking")
                with self._going_on_after_faults():
                    self._collector.investigate(runner, unconfirmed)
        finally:
            self._is_investigating = False
            self._run.gateway.turn.notify_all()

    @contextmanager
    def _going_on_after_faults(self) -> Iterator[None]:
        """An answer that Apophis cannot cope with costs its plan, and not the run and its report."""
        try:
            yield
        except (AbortPlan, GenerationError):
            pass  # the collected problems, or the operation's coverage, say why
        except EncodingError as error:
            self._warn(f"encoding {error.message}", f"A value could not be sent ({error.message})")
        except (StopRun, ApophisError):
            raise
        except Exception as error:
            if os.environ.get("APOPHIS_DEBUG", "") not in ("", "0"):
                raise
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
            self._warn(place, f"Apophis met a fault of its own ({place}; APOPHIS_DEBUG=1 shows more)")

    def _warn(self, key: str, what: str) -> None:
        stats = self._run.stats
        message = f"{what}, so a plan was cut short."
        stats.add_notice(key, Notice(kind="warning", message=message, operation=stats.latest_operation))

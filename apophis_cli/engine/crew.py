"""Runs the plans, on one worker or several. A suspect is always looked into with the server to itself."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from itertools import count

from apophis_cli.engine.context import Halt, Run
from apophis_cli.engine.docket import Docket
from apophis_cli.engine.events import Emit, Progressed
from apophis_cli.engine.planning.pilot import Stumbled, Suspect
from apophis_cli.engine.planning.schedule import Job, Source
from apophis_cli.engine.reception import check_reception
from apophis_cli.engine.sessions import Stage
from apophis_cli.errors import GenerationError


class Crew:
    def __init__(self, run: Run, stages: Sequence[Stage], docket: Docket, emit: Emit) -> None:
        self._run, self._docket, self._emit = run, docket, emit
        self._stages, self._going = stages, list(stages)
        self._numbers = count()
        self._playing = 0
        self._suspects: list[tuple[Stage, Suspect]] = []
        self._alone = self._let_in = False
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
        done = sum(stage.schedule.done for stage in self._stages) / len(self._stages)
        timed = run.seconds / run.options.max_time if run.options.max_time else 0.0
        requests = run.gateway.client.count
        self._emit(
            Progressed(
                activity=activity, done=min(1.0, max(done, timed)), steps=run.tally.steps, requests=requests
            )
        )

    def _take_turns(self) -> None:
        with self._run.gateway.turn:
            self._serve()

    def _serve(self) -> None:
        run, turn = self._run, self._run.gateway.turn
        try:
            while self._error is None:
                if self._alone or (self._suspects and self._playing):
                    turn.wait()
                elif self._suspects:
                    self._investigate()
                elif not run.ending and (found := self._next()):
                    self._play(*found)
                else:
                    return
        except BaseException as error:  # handed to the caller once the others have cleaned up
            self._error, run.ending = error, "interrupted"
        finally:
            turn.notify_all()

    def _next(self) -> tuple[Stage, Source, Job] | None:
        while self._going:
            stage = self._going.pop(0)
            if found := stage.schedule.next():
                self._going.append(stage)
                return stage, *found
        return None

    def _play(self, stage: Stage, source: Source, job: Job) -> None:
        run = self._run
        self._playing += 1
        run.tally.plans += 1
        try:
            run.checkpoint()
            with stage.open(str(next(self._numbers))) as author:
                try:
                    job(author)
                finally:
                    source.steps += max(1, author.steps)
                    self._suspects += [(stage, suspect) for suspect in author.pilot.suspects]
        except (Stumbled, GenerationError):
            pass  # the suspects, or the operation's coverage, say why
        except Halt as halt:
            run.ending = run.ending or halt.ending
        finally:
            self._playing -= 1
            run.gateway.turn.notify_all()
        self.progress(source.mode)
        if not (stage.schedule.opening or self._playing or self._let_in):
            check_reception(run)
            self._let_in = True

    def _investigate(self) -> None:
        self._alone = True
        try:
            while self._suspects:
                self.progress("shrinking")
                self._docket.look_into(*self._suspects.pop(0))
        finally:
            self._alone = False
            self._run.gateway.turn.notify_all()

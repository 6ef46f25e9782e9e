"""Reads the server around calls that are sent at once, and holds them to the `race` check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from apophis_cli.check.effect import PastCall
from apophis_cli.check.precondition import remember_previous
from apophis_cli.check.problem import Problem
from apophis_cli.check.race.derived import double_creations, lost_members
from apophis_cli.check.race.serial import RacingCall, has_model, serial_order_problems
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.snapshot import NOT_READ
from apophis_cli.model.state import Resource


class RaceObserver:
    """Takes its snapshots from before the race on construction."""

    def __init__(self, batch: Sequence[Prepared]) -> None:
        self._batch, self._client = batch, batch[0].client
        self._patched = _patched_resource(batch)
        self._before = self._client.read_resource(self._patched) if self._patched else NOT_READ
        for prepared in batch:
            if has_model(prepared.op.operation):
                remember_previous(prepared.before)

    def problems(self, answered: Sequence[PastCall], history: Sequence[PastCall]) -> Iterator[Problem]:
        """`answered` are the racing calls that got an answer, and `history` the steps before them."""
        settled = all(one.response.status < 500 and one.response.status != 202 for one in answered)
        if len(answered) < len(self._batch) or not settled:
            return  # a call with no clear outcome may or may not have had its effect
        succeeded = [
            (prepared, one) for prepared, one in zip(self._batch, answered, strict=True) if one.response.ok
        ]
        calls = [one for _, one in succeeded]
        if len(calls) < 2:
            return
        if all(has_model(prepared.op.operation) for prepared, _ in succeeded):
            yield from serial_order_problems([self._racing_call(*pair) for pair in succeeded])
        if self._patched and self._client.run.checks("read-back", self._batch[0].op.name):
            after = self._client.read_resource(self._patched)
            yield from lost_members(calls, self._patched, self._before, after)
        yield from double_creations(calls, history)

    def _racing_call(self, prepared: Prepared, answered: PastCall) -> RacingCall:
        before, operation = prepared.before, prepared.op.operation
        world = before.world.after(answered.response, self._client.reads(prepared.reader))
        requires = tuple(clause for clause, judgement in before.judged if judgement.truth)
        # A clause that fails for calls that come alone says nothing about a race.
        ensures = tuple(
            clause for clause in operation.ensures if not self._client.run.stats.was_false(clause)
        )
        return RacingCall(operation, world, requires, ensures)


def _patched_resource(batch: Sequence[Prepared]) -> Resource | None:
    """The resource that all the calls patch, if there is one."""
    subject = batch[0].subject
    if all(one.op.operation.method == "PATCH" and one.subject is subject for one in batch):
        return subject
    return None

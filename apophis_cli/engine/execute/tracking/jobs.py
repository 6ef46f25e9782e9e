"""Waits for what a call only began: a job that was accepted with 202, or a write that reads show late."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.undo.request import pauses
from apophis_cli.heuristics import jobs as guesses
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.snapshot import is_key
from apophis_cli.model.state import target_of
from apophis_cli.naming import words
from apophis_cli.values import Json, leaves
from apophis_cli.wire.messages import Exchange, Response

_LONGEST_JOB = 5.0  # seconds, unless --settle is more
_UNCLEAR_FOR = 1.0  # seconds to wait where nothing says whether the job is still running
_UNFINISHED_JOBS = 2  # of an operation none of whose jobs has ended, after which they are not waited for
_MOST_TARGETS = 4

Stage: TypeAlias = Literal["running", "succeeded", "failed", "unclear"]


class AcceptedJob(NamedTuple):
    """What a 202 began, as far as it was followed."""

    stage: Stage
    report: Response  # the job's last answer, or the 202 itself where there was nothing to poll
    target: str | None = None  # where it was polled

    @property
    def has_ended(self) -> bool:
        return self.stage in ("succeeded", "failed")


def await_job(prepared: Prepared, exchange: Exchange) -> AcceptedJob | None:
    """Polls the job of a 202 to its end. None for any other answer."""
    response, client = exchange.response, prepared.client
    if response is None or response.status != 202 or not prepared.op.writes:
        return None
    record = client.run.inventory.operations[prepared.op.name]
    job = AcceptedJob("unclear", response)
    for target in list(dict.fromkeys(_job_targets(prepared, response)))[:_MOST_TARGETS]:
        if polled := _poll(prepared, target, patience(prepared, _LONGEST_JOB)):
            job = polled
            if job.has_ended:
                record.jobs_finished += 1
            else:
                record.jobs_unfinished += 1
            break
    client.invalidate()
    return job


def patience(prepared: Prepared, seconds: float = _UNCLEAR_FOR) -> float:
    """How long to wait for what a 202 of this operation began."""
    run = prepared.client.run
    record = run.inventory.operations[prepared.op.name]
    if record.jobs_unfinished >= _UNFINISHED_JOBS and not record.jobs_finished:
        return 0.0
    return max(seconds, run.options.settle)


def wait_until(client: PlanClient, seconds: float, is_done: Callable[[], bool]) -> bool:
    """Asks `is_done` with new reads until it says yes, or `seconds` have passed."""
    if is_done():
        return True
    for pause in pauses(seconds):
        if client.run.gateway.lost:
            break
        client.pause(pause)
        client.invalidate()
        if is_done():
            return True
    return False


def _poll(prepared: Prepared, target: str, seconds: float) -> AcceptedJob | None:
    """None where the target never answers."""
    client, job, waited = prepared.client, None, 0.0
    first_state: Json = None
    for pause in (0.0, *pauses(seconds)):
        client.pause(pause)
        waited += pause
        response = client.fetch(prepared.reader, target).response
        if response is None or (response.status >= 400 and response.status != 404):
            break
        if (
            response.status == 404
        ):  # the address of what is still to be made, or of a job that was cleared away
            if job is not None or prepared.op.verb == "delete":
                return AcceptedJob("succeeded", response, target)
            if waited > _UNCLEAR_FOR:
                break
            continue
        state = _state(response)
        job = AcceptedJob(_stage(response, state), response, target)
        first_state = state if first_state is None else first_state
        if job.has_ended:
            break
        if job.stage == "unclear" and (state != first_state or waited > _UNCLEAR_FOR):
            break
    return job


def _state(response: Response) -> Json:
    """The value of the member that tells how far the job is."""
    members = unwrapped(response.json)
    found = [(pointer, value) for pointer, value in leaves(members) if 0 < len(pointer) <= 2]
    for pointer, value in sorted(found, key=lambda leaf: len(leaf[0])):
        name = str(pointer[-1])
        if isinstance(value, bool) and guesses.SUCCEEDED.ends(name):
            return "done" if value else "running"
        if isinstance(value, str) and guesses.PROGRESS.ends(name):
            return value
    return None


def _stage(response: Response, state: Json) -> Stage:
    if state is None:
        return "running" if response.status == 202 else "succeeded"
    if guesses.FAILED.matches(state):
        return "failed"
    if guesses.RUNNING.matches(state) or response.status == 202:
        return "running"
    return "succeeded" if guesses.SUCCEEDED.matches(state) else "unclear"


def _job_targets(prepared: Prepared, response: Response) -> Iterator[str]:
    """Where the job may be read: by a header, by a URL in the answer, or by a key in it."""
    run = prepared.client.run
    in_body = [(pointer, value) for pointer, value in leaves(response.json) if 0 < len(pointer) <= 3]
    urls = [value for name, value in response.headers.items() if name.endswith(("location", "operation"))]
    for url in urls:
        if target := run.gateway.client.target_of(url, prepared.request.base_path):
            yield target
    for _, value in in_body:
        if isinstance(value, str) and "/" in value:
            target = run.gateway.client.target_of(value, prepared.request.base_path)
            yield from (one for one in (target, value) if one and run.router.match("GET", one))
    for pointer, key in in_body:
        name = words(str(pointer[-1]))
        if is_key(key) and (IDS.among(name[-1:]) or guesses.JOBS.among(name[-1:])):
            yield from _targets_of_key(prepared, name, key)


def _targets_of_key(prepared: Prepared, name: tuple[str, ...], key: Json) -> Iterator[str]:
    """The path of each kind that the member's name points to. A bare `id` may be a job's, or what is made."""
    kinds = [kind for kind in prepared.client.run.graph.kinds.values() if len(kind.parameters) == 1]
    named = [kind for kind in kinds if kind.noun in (name, name[:-1]) or words(kind.parameters[0]) == name]
    named.sort(key=lambda kind: guesses.JOBS.among(kind.noun) is None)
    jobs = [kind for kind in kinds if guesses.JOBS.among(kind.noun)]
    for kind in (*jobs, *named) if len(name) == 1 else (*named, *jobs):
        is_plausible = kind in jobs or kind is prepared.op.makes or len(name) > 1
        if is_plausible and kind.read and (target := target_of(kind, kind.read, (key,))):
            yield target

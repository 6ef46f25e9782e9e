"""The `conditional` check: entity tags follow the resource, and conditional requests follow the tags.

RFC 9110, sections 8.8.3 and 13.1.
"""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, sent_members
from apophis_cli.check.problem import Problem
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.model.state import Resource
from apophis_cli.spec.api import Operation
from apophis_cli.values import same


def documents_if_match(operation: Operation) -> bool:
    """Many frameworks add an ETag to every answer, so a tag alone promises nothing about writes."""
    names = {parameter.name.lower() for parameter in operation.parameters if parameter.place == "header"}
    return "if-match" in names or "412" in operation.replies or "428" in operation.replies


def _problems(effect: Effect) -> Iterator[Problem]:
    resource = effect.subject
    if resource is None or effect.crosses_tenant:
        return
    if effect.op.verb == "read" and effect.response.status == 304:
        yield from _stale_not_modified(effect, resource)
    elif effect.succeeded and effect.is_ordinary_write and effect.op.verb in ("update", "delete"):
        yield from _stale_write(effect, resource)
        # One function makes the tags of a kind, whichever update shows that it is wrong.
        for problem in _unchanged_tag(effect, resource):
            yield replace(problem, group=f"{resource.kind.name} keeps its tag")


def _stale_write(effect: Effect, resource: Resource) -> Iterator[Problem]:
    before, sent = effect.snapshots(resource)[0], effect.call.request.headers.get("if-match")
    if documents_if_match(effect.op.operation) and sent and _is_outdated(sent, resource, before):
        yield effect.problem(
            "conditional",
            detail="if-match",
            title="stale If-Match accepted",
            message=f"{effect.op.name} succeeded with the ETag from before another update, "
            "which it may have undone.",
            expected=f"412, since the ETag was {before.etag}",
            actual=f"{effect.response.status} for If-Match: {sent}",
        )


def _unchanged_tag(effect: Effect, resource: Resource) -> Iterator[Problem]:
    before, after = effect.snapshots(resource)
    if before.etag is None or before.etag != after.etag or not after.present:
        return
    # A weak tag may outlast a change that does not matter, but what a client wrote does.
    written = sent_members(effect.call, resource.kind.noun, after.members)
    changed = [name for name in written if not same(before.members.get(name), after.members.get(name))]
    if changed:
        yield effect.problem(
            "conditional",
            detail="etag",
            title="ETag did not change",
            message=f"{effect.op.name} changed `{changed[0]}`, but {resource} has the same ETag as before.",
            expected=f"another ETag than {before.etag}",
            actual=f"ETag: {after.etag}",
            evidence=after.evidence,
        )


def _stale_not_modified(effect: Effect, resource: Resource) -> Iterator[Problem]:
    sent = effect.call.request.headers.get("if-none-match")
    if sent is None or sent != resource.first_etag:
        return
    now = effect.read_again(resource)
    if _is_outdated(sent, resource, now):
        yield effect.problem(
            "conditional",
            detail="if-none-match",
            title="stale 304",
            message=f"{effect.op.name} answered 304 to the ETag from before an update.",
            expected=f"200, since the ETag is {now.etag}",
            actual=f"304 for If-None-Match: {sent}",
            evidence=now.evidence,
        )


def _is_outdated(tag: str, resource: Resource, now: Snapshot) -> bool:
    """Whether the resource was created with that tag, and both tag and content have changed since."""
    if tag != resource.first_etag or now.etag is None:
        return False
    return tag.removeprefix("W/") != now.etag.removeprefix("W/") and now.members != resource.first


CONDITIONAL = Check(
    name="conditional",
    summary="An ETag changes with its resource, a stale If-Match is refused, and no stale 304 is given.",
    problems=_problems,
    rests_on="read-back",
)

"""The `gone` check: a deleted resource, and its children, no longer answer as they did."""

from collections.abc import Iterator

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem
from apophis_cli.model.state import Resource


def _problems(effect: Effect) -> Iterator[Problem]:
    resource = effect.deleted
    if resource is None or not effect.is_accepted_write:
        return
    after = effect.snapshots(resource)[1]
    if after.present and not effect.is_soft_deleted(resource):
        yield _still_there(effect, resource, "", "the resource")
    elif after.missing and (child := _surviving_child(effect, resource)):
        yield _still_there(effect, child, "children", f"its {child.kind.name}")


def _surviving_child(effect: Effect, parent: Resource) -> Resource | None:
    """A descendant that still answers, unchanged, below the deleted parent's path."""
    for child, snapshot in effect.after.items():
        is_descendant = child is not parent and parent in child.ancestry()
        is_nested = child.kind.read is not None and child.address[: len(parent.address)] == parent.address
        if is_descendant and is_nested and snapshot.present and not effect.is_soft_deleted(child):
            return child
    return None


def _still_there(effect: Effect, resource: Resource, detail: str, what: str) -> Problem:
    return effect.problem(
        "gone",
        detail=detail,
        title="deleted resource still answers",
        message=f"{effect.op.name} succeeded, but {what} is still there, unchanged.",
        expected=f"{resource} is gone",
        actual="it reads as before",
        evidence=effect.after[resource].evidence,
    )


GONE = Check(
    name="gone",
    summary="A deleted resource and its children no longer answer.",
    problems=_problems,
    observe=Observe.ALL,
)

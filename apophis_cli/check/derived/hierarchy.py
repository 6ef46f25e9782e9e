"""The `hierarchy` check: a child cannot be read or changed through a parent that is not its own."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.access import change_problems, shows_resource
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.state import Resource
from apophis_cli.naming import with_article

_TITLE = "child reached through another parent"


def _problems(effect: Effect) -> Iterator[Problem]:
    """The operations on one kind of child share the look-up that forgets the parent."""
    if child := effect.under_wrong_parent:
        for problem in _child_problems(effect, child):
            yield replace(problem, group=f"{child.kind.name} under another parent")


def _child_problems(effect: Effect, child: Resource) -> Iterator[Problem]:
    name = effect.op.name
    if effect.op.writes:
        message = f"{name} went through another parent, and changed"
        yield from change_problems(effect, child, check="hierarchy", title=_TITLE, message=message)
    elif effect.succeeded and shows_resource(effect, unwrapped(effect.response.json, child.kind.noun), child):
        yield effect.problem(
            "hierarchy",
            detail="",
            title=_TITLE,
            message=f"{name} shows {with_article(child.kind.name)} under a parent that is not its own.",
            expected=f"only {child} shows it",
            actual=f"{effect.call.request.target} answers {effect.response.status} with it",
        )


HIERARCHY = Check(
    name="hierarchy",
    summary="A child is reached only through its own parent.",
    problems=_problems,
    observe=Observe.ALL,
)

"""The `read-only` check: a client cannot set a member that is marked readOnly."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.write import Write, write_of
from apophis_cli.check.effect import Effect
from apophis_cli.check.problem import Problem
from apophis_cli.values import ABSENT, Json, same


def _problems(effect: Effect) -> Iterator[Problem]:
    write = write_of(effect)
    if write is None:
        return
    for name, value in write.sent.items():
        schema = write.request_schemas.get(name)
        if not (schema and schema.read_only and same(value, write.after.members.get(name, ABSENT))):
            continue
        usual = _servers_choices(write, name)
        if usual and not any(same(value, other) for other in usual):
            problem = write.problem(
                "read-only",
                (name,),
                rule="readOnly",
                title="readOnly value stored",
                why="holds the client's value, although it is readOnly",
                expected=usual[0],
            )
            yield replace(problem, group=f"{write.resource_name} takes readOnly members")


def _servers_choices(write: Write, name: str) -> list[Json]:
    """The values that the member has had when the client did not send it."""
    effect = write.effect
    if effect.created is None:
        return [write.before.members[name]] if name in write.before.members else []
    peers = (resource for resource in effect.state.resources if resource.made_by == effect.op.name)
    return [peer.first[name] for peer in peers if name in peer.first and name not in peer.sent]


READ_ONLY = Check(name="read-only", summary="A client cannot set a readOnly member.", problems=_problems)

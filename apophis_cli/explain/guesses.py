"""What Apophis guesses about a kind of resource from names, each guess with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.heuristics.members import CONCEALED, RANKING, VOLATILE
from apophis_cli.model.graph.nodes import Graph, OperationModel, ResourceKind
from apophis_cli.model.paging import paging_of
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import pointer_text

_MAX_NAMED = 4  # kinds that a value may refer to


@dataclass(frozen=True)
class Guess:
    claim: str
    reason: str


def guesses_about(kind: ResourceKind, graph: Graph) -> tuple[Guess, ...]:
    found = []
    if kind.key_members and kind.key_reason:
        found.append(Guess(f"its key is {kind.key_members[0]}", kind.key_reason))
    for op in graph.operations_of(kind):
        found += _about_inputs(op)
    for name, schema in members_of(kind.schema).items():
        found += _about_member(name, schema)
    return tuple(dict.fromkeys(found))


def _about_inputs(op: OperationModel) -> Iterator[Guess]:
    for level in op.levels:
        if level.alias and level.reason:
            yield Guess(
                f"{{{level.parameters[-1]}}} holds the {level.kind.name}'s {level.alias}", level.reason
            )
    for reference in op.references:
        kinds = reference.kinds[: 1 if reference.sure else _MAX_NAMED]
        verb = "refers" if reference.sure else "may refer"
        claim = f"{pointer_text(reference.pointer)} {verb} to {' or '.join(kind.name for kind in kinds)}"
        if reference.member:
            claim += f", by its {reference.member}"
        yield Guess(claim, reference.reason)
    if op.lists and (inputs := paging_of(op.operation).inputs):
        names = " and ".join(pointer_text(pointer[1:]) for pointer in inputs)
        yield Guess(f"{op.name} is paged by {names}", "lists usually take such names for that")


def _about_member(name: str, schema: Schema) -> Iterator[Guess]:
    stated = schema.keywords.get("x-volatile")
    if isinstance(stated, bool):
        yield Guess(f"{name} {'may change' if stated else 'never changes'} by itself", "`x-volatile` says so")
    elif reason := VOLATILE.explain(name) or RANKING.explain(name):
        yield Guess(f"{name} may change by itself", reason)
    elif reason := CONCEALED.explain(name):
        yield Guess(f"{name} may not read back as it was sent", reason)

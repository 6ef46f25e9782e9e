"""The ways to use an operation. A PUT that can create has two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from apophis_cli.model.graph.nodes import OperationModel, PathLevel, Reference, ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

PATH: Pointer = ("path",)  # the position of the innermost resource in the path

# Which of our resources stands at each position: PATH, or a reference's pointer.
Bindings: TypeAlias = Mapping[Pointer, Resource]


@dataclass(frozen=True)
class Action:
    op: OperationModel
    creating: bool

    @property
    def levels(self) -> tuple[PathLevel, ...]:
        """Those that have to exist."""
        return self.op.levels[: -1 if self.creating and self.op.names_its_key else None]

    @property
    def references(self) -> tuple[Reference, ...]:
        return tuple(r for r in self.op.references if self.creating or r.pointer[0] != "path")

    @property
    def holder(self) -> PathLevel | None:
        """The innermost level whose kind can be created."""
        return next((level for level in reversed(self.levels) if level.kind.creates), None)

    @property
    def positions(self) -> tuple[tuple[Pointer, ResourceKind], ...]:
        in_path = [(PATH, self.holder.kind)] if self.holder else []
        return (
            *in_path,
            *((r.pointer, r.kinds[0]) for r in self.references if r.sure and r.kinds[0].creates),
        )


def actions_of(ops: Iterable[OperationModel]) -> list[Action]:
    actions = []
    for op in ops:
        actions += [Action(op, creating=True)] if op.makes else []
        actions += [Action(op, creating=False)] if op.verb != "create" else []
    return actions

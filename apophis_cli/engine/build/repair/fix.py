"""A change that may get a refused request accepted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from apophis_cli.engine.build.feedback import OperationFeedback
from apophis_cli.model.graph.nodes import OperationModel, Reference, ReferenceTarget
from apophis_cli.values import Json, Pointer


@dataclass(frozen=True)
class Fix:
    values: Mapping[Pointer, Json] = field(default_factory=dict)  # ABSENT leaves the input out
    pinned: frozenset[Pointer] = frozenset()  # those of the values that are sent exactly as they are
    targets: Mapping[Pointer, ReferenceTarget | None] = field(
        default_factory=dict
    )  # what each names; None: nothing
    echoes: Mapping[Pointer, str] = field(default_factory=dict)  # the member of the resource that it repeats

    @property
    def pointers(self) -> set[Pointer]:
        return {*self.values, *self.targets, *self.echoes}

    def then(self, later: Fix) -> Fix:
        """Both changes. Where they touch the same input, the later one wins."""
        return Fix(
            {**self.values, **later.values},
            (self.pinned - later.values.keys()) | later.pinned,
            {**_without(self.targets, later), **later.targets},
            {**_without(self.echoes, later), **later.echoes},
        )


def _without(beliefs: Mapping[Pointer, Json], later: Fix) -> dict[Pointer, Json]:
    return {pointer: belief for pointer, belief in beliefs.items() if pointer not in later.pointers}


def adopt(op: OperationModel, learned: OperationFeedback, fix: Fix, ruled_out: set[object]) -> None:
    """Makes later requests follow the fix, in all but its plain values.

    `ruled_out` holds (pointer, target) for the targets that the server has refused.
    """
    learned.pinned = (learned.pinned - fix.values.keys()) | fix.pinned
    learned.echoes = {**learned.echoes, **fix.echoes}
    guesses = {reference.pointer: reference for reference in op.possible_references}
    for pointer, target in fix.targets.items():
        if any(level.key_pointer == pointer for level in op.levels) and target and target.member:
            _address_by_member(op, pointer, target.member)
        elif target is None:
            op.settle(pointer, None)
        else:
            old = guesses.get(pointer) or Reference(pointer, (), required=True, reason="")
            others = (one for one in old.targets if one != target and (pointer, one) not in ruled_out)
            reason = f"the server accepted a key of the {target.kind.name} there"
            op.settle(
                pointer, replace(old, targets=(target, *others), reason=reason, sure=False, likely=True)
            )


@contextmanager
def assuming(
    op: OperationModel, learned: OperationFeedback, fix: Fix, ruled_out: set[object]
) -> Iterator[None]:
    """Adopts the fix for one trial."""
    before = op.references, op.suspects, op.levels, learned.pinned, learned.echoes
    adopt(op, learned, fix, ruled_out)
    try:
        yield
    finally:
        op.references, op.suspects, op.levels, learned.pinned, learned.echoes = before


def _address_by_member(op: OperationModel, pointer: Pointer, member: str) -> None:
    reason = "the server found the resource by that member, and not by its key"
    op.levels = tuple(
        replace(level, parameters=level.parameters[-1:], alias=member, reason=reason)
        if level.key_pointer == pointer
        else level
        for level in op.levels
    )

"""Puts the edges of several inputs into one request, since checking an accepted write takes many reads."""

from collections.abc import Sequence

from apophis_cli.generate.requests.targets import Case
from apophis_cli.values import Pointer
from apophis_cli.wire.inputs import Inputs

_MOST_EDGES = 8  # in one request; more would make the culprit of a refusal costly to find


def overlap(first: Pointer, second: Pointer) -> bool:
    """Whether one of them lies inside the other."""
    return all(one == other for one, other in zip(first, second, strict=False))


def next_pack(waiting: list[Case]) -> list[Case]:
    """Takes the earliest edges that are about different inputs out of `waiting`."""
    pack: list[Case] = []
    for case in waiting:
        if len(pack) < _MOST_EDGES and not any(overlap(case.aim, other.aim) for other in pack):
            pack.append(case)
    waiting[:] = [case for case in waiting if not any(case is taken for taken in pack)]
    return pack


def packed(base: Inputs, pack: Sequence[Case]) -> Inputs:
    """`base` with every edge of the pack, and with the optional parents that those need."""
    for case in pack:
        pointer = case.aim
        for end in range(2, len(case.aim)):
            parent = base.at(case.aim[:end])
            if not parent or not isinstance(parent, dict | list):
                pointer = case.aim[:end]
                break
        base = base.put(pointer, case.inputs.at(pointer))
    return base

"""The ids of findings and of their causes. Baselines store them, so they are the same in every run."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations

from apophis_cli.check.causes.crashes import Crash
from apophis_cli.check.causes.triggers import CrashedRequest, ValueSort
from apophis_cli.values import Pointer, pointer_text

_LENGTH = 12
_MOST_INPUTS_IN_AN_ID = 3  # that are searched for in a baseline


def id_of(name: str, details: Iterable[str] = ()) -> str:
    text = " ".join(" ".join([name, *sorted(details)]).split())
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_LENGTH]


def crash_id(crash: Crash) -> str:
    if crash.is_telling:
        return id_of(f"{crash.key} says {' '.join(crash.signature)}")
    return _by_inputs(crash.key, {trigger.pointer for trigger in crash.triggers})


def former_crash_ids(crash: Crash, request: CrashedRequest, baseline: Collection[str]) -> tuple[str, ...]:
    """The ids that name the crash by its operation and by the inputs that shrinking left.

    Another run may have left more inputs or fewer, so the baseline is searched for those ids too.
    """
    # Version 0.1.0 never blamed the path, nor an input that was missing.
    blamed = {t.pointer for t in crash.triggers if t.pointer[0] != "path" and t.sort is not ValueSort.ABSENT}
    ids = {_by_inputs(crash.key, blamed), *_as_shared_header(blamed)}
    if baseline:
        ids.update(one for one in _with_other_inputs(crash.key, blamed, request) if one in baseline)
    return tuple(sorted(ids - {crash_id(crash)}))


def _with_other_inputs(key: str, blamed: set[Pointer], request: CrashedRequest) -> Iterator[str]:
    inputs = list(dict.fromkeys(pointer[:2] for pointer, _ in request.inputs.leaves()))
    for size in range(1, _MOST_INPUTS_IN_AN_ID + 1):
        for pointers in combinations(inputs, size):
            if not blamed or blamed.intersection(pointers):
                yield _by_inputs(key, pointers)
                yield from _as_shared_header(pointers)


def _by_inputs(key: str, pointers: Iterable[Pointer]) -> str:
    return id_of(key, map(pointer_text, pointers))


def _as_shared_header(pointers: Collection[Pointer]) -> list[str]:
    """A crash that headers alone cause had one id for all operations."""
    if pointers and all(pointer[0] == "header" for pointer in pointers):
        return [_by_inputs("server-error", pointers)]
    return []

"""Resources named by kind and key, in a spelling that two requests for one resource share."""

from __future__ import annotations

import re
from typing import NamedTuple

from apophis_cli.heuristics.headers import SELF_KEYS
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Json
from apophis_cli.wire.inputs import Inputs

_UUID = re.compile(r"[0-9a-f]{17,32}")  # without its hyphens and leading zeros
_LONGEST_KEY = 200


class ResourceKey(NamedTuple):
    kind: str
    key: str  # normalised
    alias: str | None = None  # the member by which it is addressed, if that is not its key

    def is_other_than(self, other: ResourceKey) -> bool:
        """Whether the two are surely different resources of one kind. An id and a slug may be one."""
        if (self.kind, self.alias) != (other.kind, other.alias) or self.key == other.key:
            return False
        return _form(self.key) == _form(other.key) and SELF_KEYS.among((self.key, other.key)) is None

    def may_be(self, other: ResourceKey) -> bool:
        return self.kind == other.kind and not self.is_other_than(other)


def resources_on_path(op: OperationModel, inputs: Inputs) -> tuple[ResourceKey, ...]:
    return tuple(
        ResourceKey(level.kind.name, normalised(level.address(inputs)[-1]), level.alias or None)
        for level in op.levels
    )


def normalised(key: Json) -> str:
    """One spelling for those that a server may take for the same key. A URL stands for its last segment."""
    text = str(key).rstrip("/").rpartition("/")[2][:_LONGEST_KEY]
    text = text.strip().casefold().replace("-", "").removesuffix(".0")
    return text.lstrip("0") or text[:1]


def _form(key: str) -> str:
    if key.isdecimal():
        return "number"
    return "uuid" if _UUID.fullmatch(key) else "text"

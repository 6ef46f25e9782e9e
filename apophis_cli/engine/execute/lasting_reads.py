"""Which cached reads still hold after a write, because the write cannot reach what they show."""

from __future__ import annotations

from collections.abc import Callable, Collection

from apophis_cli.engine.context import RunContext
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource, State


def beyond_reach(
    run: RunContext, state: State, changed: Collection[Resource], added: ResourceKind | None = None
) -> Callable[[str], bool]:
    """Accepts the targets that show none of the `changed` resources, nor a new one of the kind `added`."""
    kinds = {added, *(resource.kind for resource in changed)}

    def is_beyond(target: str) -> bool:
        match = run.router.match("GET", target) if "?" not in target else None
        op = run.graph.model_of(match[0]) if match else None
        if match is None or op is None or op.verb not in ("read", "list"):
            return False  # a total or a report may show anything
        if not op.levels:
            return op.lists not in kinds and not run.is_concurrent
        holder = state.at(op.levels[-1], match[1], None)
        return holder is not None and holder.alive and not holder.is_settling and holder not in changed

    return is_beyond

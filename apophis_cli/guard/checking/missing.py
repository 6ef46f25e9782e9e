"""Finds the application's own 404 for a call on a resource that does not exist."""

from __future__ import annotations

from apophis_cli.check.reads import ReadCache
from apophis_cli.check.world import Call
from apophis_cli.guard.checking.reads import AppReader
from apophis_cli.model.graph.nodes import Graph
from apophis_cli.wire.messages import Response

_MISSING = (404, 410)


async def not_found_response(
    graph: Graph, call: Call, reads: ReadCache, reader: AppReader
) -> Response | None:
    """What the application answers to a GET of the addressed resource, if it says that there is none."""
    operation = call.operation
    op = graph.model_of(operation)
    may_create = operation.method == "PUT" and "201" in operation.replies
    own_path = call.request.target.partition("?")[0]
    for target, exchange in reads.seen.items():
        is_addressed = own_path.startswith(target + "/") or (own_path == target and not may_create)
        if is_addressed and exchange.status in _MISSING:
            return exchange.response
    levels = op.levels[:-1] if may_create else op.levels
    for level in reversed(levels):
        if level.kind.read and level.kind.path and level.alias is None and not level.kind.other_keys:
            target = level.kind.target(None, level.address(call.inputs))
            response = (
                reads.seen[target].response if target in reads.seen else await reader.response_to(target)
            )
            return response if response and response.status in _MISSING else None
    return None

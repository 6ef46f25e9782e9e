"""The end of a run: the last deletions, and the account of what stays."""

from apophis_cli.engine.cleanup import undo_pending
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.results import CleanupResult, Leftover
from apophis_cli.engine.execute.plan_client import PlanClient


def finish_cleaning(context: RunContext) -> CleanupResult:
    inventory, mask = context.inventory, context.gateway.client.masker.text
    if context.gateway.lost:
        context.ending = context.ending or "server-lost"
        context.gateway.try_again()
    last = undo_pending(inventory.journal, PlanClient(context, {}).send)
    untraced = (
        Leftover(
            target=f"what {name} made ({count}×)",
            reason="no read shows it, so it could not be found",
        )
        for name, count in inventory.untraced.items()
        if count
    )
    left = (Leftover(target=mask(item.target), reason=mask(item.reason)) for item in last.left)
    return CleanupResult(
        removed=inventory.removed + last.removed, restored=len(inventory.restored), left=(*left, *untraced)
    )

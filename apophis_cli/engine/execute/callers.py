"""Which preconditions still bind when one scope sends a call on the resources of another."""

from apophis_cli.check.problem import Problem
from apophis_cli.engine.execute.prepare import Prepared


def breaks_rule_for_caller(prepared: Prepared, problem: Problem) -> bool:
    """Whether it is a false x-requires that was accepted from another user of the same tenant.

    Another tenant may have a resource of its own under the same key, so there a false clause proves nothing.
    """
    if problem.check != "precondition" or problem.clause is None or prepared.under_wrong_parent:
        return False
    scopes = {prepared.step.actor.scope, *(resource.owner.scope for resource in prepared.used.values())}
    return scopes.isdisjoint(prepared.client.run.gateway.other_tenants())

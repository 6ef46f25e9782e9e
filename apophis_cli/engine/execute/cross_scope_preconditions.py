"""Which preconditions still bind when one scope sends a call on the resources of another."""

from apophis_cli.check.problem import Problem
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.formula.syntax.tree import Access, walk
from apophis_cli.spec.api import Clause


def names_the_scope(clause: Clause) -> bool:
    return any(isinstance(node, Access) and node.accessor == "scope" for node in walk(clause.tree))


def breaks_rule_for_caller(prepared: Prepared, problem: Problem) -> bool:
    """Whether it is a false x-requires that was accepted from another user.

    Another tenant may have a resource of its own under the same key, so there only a clause that names
    the caller proves anything.
    """
    if problem.check != "precondition" or problem.clause is None or prepared.under_wrong_parent:
        return False
    if names_the_scope(problem.clause):
        return True
    scopes = {prepared.step.actor.scope, *(resource.owner.scope for resource in prepared.used.values())}
    return scopes.isdisjoint(prepared.client.run.gateway.other_tenants())

"""All the rules that the evidence supports, ranked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from apophis_cli.learn.mining.completeness import was_tried_widely
from apophis_cli.learn.mining.effects import effect_rules
from apophis_cli.learn.mining.invariants import header_invariants, kind_invariants
from apophis_cli.learn.mining.refusals import Reason, explain_refusals
from apophis_cli.learn.mining.table import Table
from apophis_cli.learn.observations import Evidence, samples_of
from apophis_cli.learn.rules import Rule, member_names
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.spec.api import Api
from apophis_cli.values import Json

_MOST_POSTCONDITIONS = 4  # of one operation
_RULES_PER_OPERATION = 3  # on average


@dataclass(frozen=True)
class Proposal:
    rules: tuple[Rule, ...]  # the most valuable first
    # The operations that were tried widely, and whose every refusal one of the rules explains.
    fully_explained: frozenset[str]


def propose(api: Api, evidence: Evidence, refuted: Collection[tuple[str | None, str]] = ()) -> Proposal:
    """`api` has the contracts that are written already, which are not proposed again."""
    graph = evidence.graph
    tables = {name: list(_tables(evidence, name)) for name in evidence.calls}
    varying = _varying_members(tables.values())
    rules: list[Rule] = []
    reasons: list[Reason] = []
    effects: dict[str, list[Rule]] = {}
    explained = set()
    for name, calls in evidence.calls.items():
        op = graph.operations[name]
        refusals = explain_refusals(op, tables[name], calls)
        effects[name] = [rule for table in tables[name] for rule in effect_rules(op, table, calls, varying)]
        rules += refusals.rules
        reasons += refusals.reasons
        if refusals.rules and not refusals.unexplained and was_tried_widely(tables[name][0]):
            explained.add(name)
    invariants = [rule for kind in graph.kinds.values() for rule in kind_invariants(evidence, kind, reasons)]
    totals = {rule.target for rule in invariants if rule.target and rule.key not in refuted}
    for name, found in effects.items():
        new = (rule for rule in found if not _follows_from_a_total(graph.operations[name], rule, totals))
        rules += sorted(new, key=lambda rule: rule.rank)[:_MOST_POSTCONDITIONS]
    rules += [*invariants, *header_invariants(evidence)]
    ranked = sorted(rules, key=lambda rule: (rule.rank, -rule.support, rule.formula))
    kept = [rule for rule in ranked if rule.key not in refuted and not _is_written(api, rule)]
    kept = kept[: _RULES_PER_OPERATION * len(api.operations)]
    explained -= {rule.operation for rule in rules if rule.kind == "refuses" and rule not in kept}
    return Proposal(tuple(kept), frozenset(explained))


def _tables(evidence: Evidence, name: str) -> Iterator[Table]:
    for views in evidence.views.of_operation(evidence.graph.operations[name]):
        samples = [sample for call in evidence.calls[name] for sample in samples_of(views, call)]
        yield Table(views, samples, evidence.graph)


def _varying_members(groups: Collection[list[Table]]) -> frozenset[str]:
    values: dict[str, set[Json]] = defaultdict(set)
    for table in (table for tables in groups for table in tables):
        for term in table.terms:
            if term.sort in ("number", "category") and term.is_member:
                values[term.name].update(table.column(term), table.column(term, True))
    return frozenset(name for name, seen in values.items() if len(seen - {None}) > 1)


def _follows_from_a_total(op: OperationModel, rule: Rule, totals: Collection[str | None]) -> bool:
    """Whether it only says what a total shows, or how it moves when a row comes or goes."""
    return rule.target in totals and (not op.writes or op.verb in ("create", "delete"))


def _is_written(api: Api, rule: Rule) -> bool:
    """Whether a clause of the same sort already names every member that the rule names."""
    if rule.operation is None:
        clauses = [*api.invariants, *(clause for one in api.operations[:1] for clause in one.invariants)]
    elif rule.kind == "ensures":
        clauses = list(api.by_name[rule.operation].ensures)
    else:
        return False  # refusals that a written clause explains are no evidence in the first place
    names = rule.members
    return any(names <= member_names(clause.tree) for clause in clauses)

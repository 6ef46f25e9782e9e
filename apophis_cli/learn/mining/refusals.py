"""Explains an operation's refusals by as few and as simple conditions as it can."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from apophis_cli.heuristics.value_names import names_input
from apophis_cli.learn.mining.conditions import Condition, Conditions, has_value
from apophis_cli.learn.mining.conflicts import conflicts
from apophis_cli.learn.mining.table import Table, judgements
from apophis_cli.learn.observations import Observation
from apophis_cli.learn.rules import Rank, Rule, sentence, times
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import words

LEAST_ACCEPTED = 8
_LEAST_REFUSED = 3  # different requests that no other reason explains
_LEAST_FOR_A_PART = 6  # where a condition explains only some of the refusals with one message
_MOST_REASONS = 5
_MOST_GUARDS = 24
_LONGEST_QUOTE = 60


@dataclass(frozen=True, eq=False)
class Reason:
    """A condition as a whole clause, with the refused calls that meet it."""

    condition: Condition
    calls: frozenset[Observation]


@dataclass(frozen=True)
class Refusals:
    rules: tuple[Rule, ...]
    reasons: tuple[Reason, ...]
    unexplained: int  # refused calls


def explain_refusals(op: OperationModel, tables: Sequence[Table], calls: Sequence[Observation]) -> Refusals:
    accepted = [call for call in calls if call.is_accepted]
    refused = [call for call in calls if not call.is_accepted]
    if not refused or len(accepted) < LEAST_ACCEPTED:
        return Refusals((), (), len(refused))
    candidates = [reason for table in tables for reason in _plain_reasons(op, table)]
    chosen = _cover(candidates, refused, accepted)
    if len(_unexplained(chosen, refused, whole_groups=True)) >= _LEAST_REFUSED:
        chosen = _cover([*candidates, *_guarded_reasons(op, tables[0])], refused, accepted)
    rules = tuple(_rule(op, reason, chosen, accepted) for reason in chosen)
    return Refusals(rules, tuple(chosen), len(_unexplained(chosen, refused)))


def _plain_reasons(op: OperationModel, table: Table) -> Iterator[Reason]:
    for condition in _conditions(op, table, table.accepted, table.refused):
        yield _reason(table, condition)


def _guarded_reasons(op: OperationModel, table: Table) -> Iterator[Reason]:
    """Conditions that apply in one state only, or to one value of the request, as transitions do."""
    guards = []
    for term in table.known_before("category", "presence"):
        if term.sort == "presence" and term.view.is_state:
            continue  # among the many optional members around a call, one fits by chance
        column = table.column(term)
        counts = Counter(column[index] for index in table.refused if column[index] is not None)
        guards += [(term, value) for value, count in counts.items() if count >= _LEAST_REFUSED]
    for term, value in guards[:_MOST_GUARDS]:
        column, guard = table.column(term), has_value(term, value, frozenset())
        accepted = [index for index in table.accepted if column[index] == value]
        refused = [index for index in table.refused if column[index] == value]
        if not _LEAST_REFUSED <= len(accepted) < len(table.accepted):
            continue
        for inner in _conditions(op, table, accepted, refused):
            both = replace(
                inner,
                formula=f"{guard.formula} && {inner.formula}",
                negation=f"{guard.formula} => {inner.negation}",
                words=f"{guard.words} and {inner.words}",
                terms=(term, *inner.terms),
                extra_cost=inner.extra_cost + 1,
            )
            yield _reason(table, both)


def _conditions(
    op: OperationModel, table: Table, accepted: Sequence[int], refused: Sequence[int]
) -> Iterator[Condition]:
    yield from Conditions(table, accepted, refused)
    yield from conflicts(table, op, accepted, refused)


def _reason(table: Table, condition: Condition) -> Reason:
    if rows := table.views.rows:
        condition = replace(
            condition,
            formula=table.quantified("exists", condition.formula),
            negation=table.quantified("for", condition.negation),
            words=f"for an item of {rows.owner} `{rows.title}`, {condition.words}",
            extra_cost=condition.extra_cost + 1,
        )
    return Reason(condition, frozenset(table.samples[index].observation for index in condition.met_by))


def _cover(
    candidates: list[Reason], refused: Sequence[Observation], accepted: Sequence[Observation]
) -> list[Reason]:
    """For the refusals with each message, the condition that explains most of them, then the simplest."""
    chosen: list[Reason] = []
    for group in _by_message(refused):
        left, said = set(group), group[0].reason
        if any(left <= reason.calls for reason in chosen):
            continue
        usable = list(candidates)
        while left and usable and len(chosen) < _MOST_REASONS:
            best = max(usable, key=lambda reason: (len(reason.calls & left), -_cost(reason, said)))
            usable.remove(best)
            explained = best.calls & left
            # One refusal is enough to try a reason for it. Keeping that takes more: see `_rule`.
            least = 1 if len(explained) == len(group) else _LEAST_FOR_A_PART
            if _distinct(explained) < least:
                break
            if not any(one.truth for one in judgements(best.condition.formula, accepted, after=False)):
                chosen.append(best)
                left -= explained
    return _without_implied(chosen)


def _without_implied(reasons: list[Reason]) -> list[Reason]:
    """Drops each reason that never stood alone, the most complex first."""
    kept = list(reasons)
    for reason in sorted(reasons, key=lambda reason: -reason.condition.cost):
        if not _own_calls(reason, kept):
            kept.remove(reason)
    return kept


def _own_calls(reason: Reason, reasons: Sequence[Reason]) -> frozenset[Observation]:
    return reason.calls.difference(*(other.calls for other in reasons if other is not reason))


def _unexplained(
    reasons: Sequence[Reason], refused: Sequence[Observation], *, whole_groups: bool = False
) -> list[Observation]:
    """With `whole_groups`, also those whose message took several reasons: a better one may be missing."""
    if whole_groups:
        groups = _by_message(refused)
        return [
            call for group in groups if not any(set(group) <= one.calls for one in reasons) for call in group
        ]
    return [call for call in refused if not any(call in reason.calls for reason in reasons)]


def _by_message(refused: Sequence[Observation]) -> list[list[Observation]]:
    """The refusals by their status and words, apart from numbers and echoes. The largest group is first."""
    groups: dict[object, list[Observation]] = defaultdict(list)
    for call in refused:
        assert call.after.call
        texts = (value for _, value in call.after.call.inputs.leaves() if isinstance(value, str))
        sent = {word for text in texts for word in words(text[:200]) if len(word) > 1}
        said = (word for word in words(call.reason) if len(word) > 3 and not word.isdigit())
        groups[call.response.status, frozenset(said) - sent].append(call)
    return sorted(groups.values(), key=len, reverse=True)


def _cost(reason: Reason, said: str) -> float:
    is_named = any(names_input(said, term.name) for term in reason.condition.terms)
    return reason.condition.cost - (0.1 if is_named else 0)


def _distinct(calls: frozenset[Observation]) -> int:
    return len({call.identity for call in calls})


def _rule(
    op: OperationModel, reason: Reason, reasons: Sequence[Reason], accepted: Sequence[Observation]
) -> Rule:
    condition = reason.condition
    answers = Counter((call.response.status, call.quote) for call in _own_calls(reason, reasons))
    status, said = min(answers, key=lambda answer: (-answers[answer], answer))
    quote = f' "{" ".join(said.split())[:_LONGEST_QUOTE]}"' if said else ""
    is_required = all(one.truth is not False for one in judgements(condition.negation, accepted, after=False))
    return Rule(
        operation=op.name,
        kind="refuses",
        formula=condition.formula,
        requirement=condition.negation if is_required else None,
        words=sentence(f"refused when {condition.words}"),
        evidence=f"Seen in {times(len(reason.calls), 'refusal')} ({status}{quote}), "
        f"and in none of {times(len(accepted), 'accepted call')}.",
        support=len(reason.calls),
        rank=Rank.REFUSAL,
        is_settled=condition.is_exact and _distinct(_own_calls(reason, reasons)) >= _LEAST_REFUSED,
    )

"""Explains an operation's refusals by as few and as simple conditions as it can."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, permutations

from apophis_cli.heuristics.members import is_state
from apophis_cli.heuristics.value_names import names_input
from apophis_cli.learn.mining.conditions import Condition, Conditions, has_value
from apophis_cli.learn.mining.conflicts import conflicts
from apophis_cli.learn.mining.table import Table, judgements, variety
from apophis_cli.learn.mining.terms import Term
from apophis_cli.learn.observations import Observation
from apophis_cli.learn.rules import Rank, Rule, sentence, times
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import words
from apophis_cli.values import Json

LEAST_ACCEPTED = 8
_LEAST_REFUSED = 3  # different requests that no other reason explains
_LEAST_FOR_A_PART = 6  # where a condition explains only some of the refusals with one message
_MOST_CHANCE = 1e-5  # for such a one, that as many calls picked blindly would all have been refused
_MOST_REASONS = 5
_MOST_GUARDS = 28
_LONGEST_QUOTE = 60


@dataclass(frozen=True, eq=False)
class Reason:
    """A condition as a whole clause, with the refused calls that meet it."""

    condition: Condition
    calls: frozenset[Observation]
    edge: frozenset[Observation]  # of the condition
    stage: Term | None  # the subject's, such as its status
    stages: Mapping[Observation, Json]  # its value in each of the calls, if calls were accepted in several

    def is_sound_in_part(self, calls: Iterable[Observation]) -> bool:
        """Whether it is more than a guess, although it explains only these of a message's refusals.

        Among the many pairs of conditions, one fits some refusals by chance, unless it is a transition.
        And calls that all met the subject in one stage may have been refused for that.
        """
        if self.condition.guard is not None:
            return self.condition.guard is self.stage
        if not self.stages or self.stage in self.condition.terms:
            return True
        return len({self.stages[call] for call in calls}) > 1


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
        yield _reason(op, table, condition)


def _guarded_reasons(op: OperationModel, table: Table) -> Iterator[Reason]:
    """Conditions that apply in one state only, or to one value of the request, as transitions do."""
    for guard in islice(chain(_value_guards(table), _limit_guards(table)), _MOST_GUARDS):
        accepted = [index for index in table.accepted if index in guard.met_by]
        refused = [index for index in table.refused if index in guard.met_by]
        if not _LEAST_REFUSED <= len(accepted) < len(table.accepted):
            continue
        for inner in _conditions(op, table, accepted, refused):
            both = replace(
                inner,
                formula=f"{guard.formula} && {inner.formula}",
                negation=f"{guard.formula} => {inner.negation}",
                words=f"{guard.words} and {inner.words}",
                terms=(*guard.terms, *inner.terms),
                extra_cost=inner.extra_cost + 1,
                guard=guard.terms[0],
            )
            yield _reason(op, table, both)


def _value_guards(table: Table) -> Iterator[Condition]:
    """In a guard, `met_by` holds the accepted samples too."""
    for term in table.known_before("category", "presence"):
        if term.sort == "presence" and term.view.is_state:
            continue  # among the many optional members around a call, one fits by chance
        column = table.column(term)
        counts = Counter(column[index] for index in table.refused if column[index] is not None)
        for value in (value for value, count in counts.items() if count >= _LEAST_REFUSED):
            yield has_value(term, value, frozenset(i for i, held in enumerate(column) if held == value))


def _limit_guards(table: Table) -> Iterator[Condition]:
    """A count of the server's has reached, and never passes, a limit that a client gave the resource."""
    members = [term for term in table.known_before("number") if term.is_member and term.view.kind]
    for used, limit in permutations(members, 2):
        kind = used.view.kind
        assert kind
        if used.view != limit.view or used.name in kind.writable or limit.name not in kind.writable:
            continue
        pairs = dict(enumerate(zip(table.column(used), table.column(limit), strict=True)))
        known = {index: pair for index, pair in pairs.items() if None not in pair}
        if all(one <= other for one, other in known.values()):
            reached = frozenset(index for index, (one, other) in known.items() if one == other)
            formula, negation = (f"{used.text} {sign} {limit.text}" for sign in (">=", "<"))
            yield Condition(
                formula, negation, f"{used.words} has reached {limit.words}", reached, (used, limit)
            )


def _conditions(
    op: OperationModel, table: Table, accepted: Sequence[int], refused: Sequence[int]
) -> Iterator[Condition]:
    yield from Conditions(table, accepted, refused)
    yield from conflicts(table, op, accepted, refused)


def _reason(op: OperationModel, table: Table, condition: Condition) -> Reason:
    if rows := table.views.rows:
        condition = replace(
            condition,
            formula=table.quantified("exists", condition.formula),
            negation=table.quantified("for", condition.negation),
            words=f"for an item of {rows.owner} `{rows.title}`, {condition.words}",
            extra_cost=condition.extra_cost + 1,
        )
    calls = {table.samples[index].observation: index for index in condition.met_by}
    own = (term for term in table.terms if term.view.role == "resource" and term.view.kind is op.subject)
    stage = next((term for term in own if term.sort == "category" and is_state(term.name)), None)
    stages = {}
    if stage and variety(table.column(stage), table.accepted) > 1:
        stages = {call: table.column(stage)[index] for call, index in calls.items()}
    edge = frozenset(table.samples[index].observation for index in condition.edge)
    return Reason(condition, frozenset(calls), edge, stage, stages)


def _cover(
    candidates: list[Reason], refused: Sequence[Observation], accepted: Sequence[Observation]
) -> list[Reason]:
    """For the refusals with each message, the condition that explains most of them, then the simplest."""
    chosen: list[Reason] = []
    for group in _by_message(refused):
        if not any(set(group) <= reason.calls for reason in chosen):
            chosen += _explaining(group, candidates, accepted)
    return _without_implied(list(dict.fromkeys(chosen)))[:_MOST_REASONS]


def _explaining(
    group: Sequence[Observation], candidates: list[Reason], accepted: Sequence[Observation]
) -> list[Reason]:
    """The reasons for the refusals with one message."""
    left, said, usable = set(group), group[0].reason, list(candidates)
    found: list[Reason] = []
    while left and usable and len(found) < _MOST_REASONS:
        best = max(usable, key=lambda reason: (len(reason.calls & left), -_cost(reason, said)))
        usable.remove(best)
        explained = best.calls & left
        # One refusal is enough to try a reason for it. Keeping that takes more: see `_rule`.
        is_whole = len(explained) == len(group)
        if _distinct(explained) < (1 if is_whole else _LEAST_FOR_A_PART):
            break
        chance = (len(left) / (len(left) + len(accepted))) ** _distinct(explained)
        if not is_whole and (chance > _MOST_CHANCE or not best.is_sound_in_part(explained)):
            continue
        if not any(one.truth for one in judgements(best.condition.formula, accepted, after=False)):
            found.append(best)
            left -= explained
    return found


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
    own = _own_calls(reason, reasons)
    # A call that was refused for another reason as well does not show where a limit lies.
    is_exact = condition.is_exact and not (reason.edge and reason.edge.isdisjoint(own))
    answers = Counter((call.response.status, call.quote) for call in own)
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
        is_settled=is_exact and _distinct(own) >= _LEAST_REFUSED,
    )

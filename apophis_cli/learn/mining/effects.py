"""What an accepted call does to each member: sets it, moves it by an amount, or works it out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from apophis_cli.formula.syntax.printer import literal
from apophis_cli.heuristics.members import is_version, is_volatile
from apophis_cli.learn.mining.conditions import Conditions
from apophis_cli.learn.mining.laws import Law, law_for
from apophis_cli.learn.mining.table import Table, judgements, variety
from apophis_cli.learn.mining.terms import Term
from apophis_cli.learn.observations import Observation
from apophis_cli.learn.rules import Rank, Rule, sentence, times
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Json

_LEAST_CALLS = 8
_LEAST_FOR_A_CASE, _LEAST_FOR_A_LONE_CASE = 4, 10
_MOST_CASES = 4


@dataclass(frozen=True)
class _Claim:
    formula: str
    words: str  # what follows the name of the member
    rank: Rank | None  # None where it only says that nothing changes
    roughly: str | None = None  # the formula for a server that rounds


def effect_rules(
    op: OperationModel, table: Table, calls: Sequence[Observation], varying: frozenset[str]
) -> Iterator[Rule]:
    """`varying` names the members that were seen with several values. A constant is no news of others."""
    accepted = [call for call in calls if call.is_accepted]
    done = set()
    # The resource as it is read back comes before the answer's copy of it.
    for term in sorted(table.terms, key=lambda term: term.view.role == "response"):
        signature = (term.name, term.sort, tuple(table.column(term, True))) if _is_target(op, term) else None
        if signature is None or signature in done or _repeats_a_member(table, term):
            continue
        done.add(signature)
        claim = _Target(op, table, term, is_varying=term.name in varying).claim()
        if claim and claim.rank is not None and (rule := _rule(op, table, term, claim, accepted)):
            yield rule


def _repeats_a_member(table: Table, term: Term) -> bool:
    """Whether it is a count of rows that the server also keeps in a member, which is simpler to speak of."""
    if term.is_member:
        return False
    members = (other for other in table.known_before("number") if other.is_member and other.view.is_state)
    return any(table.column(other, True) == table.column(term, True) for other in members)


def _is_target(op: OperationModel, term: Term) -> bool:
    """Whether it is a value that no derived check speaks of after this call."""
    view = term.view
    if view.role in ("request", "siblings") or term.sort not in ("number", "category", "presence"):
        return False
    if not term.is_member:
        is_checked = op.verb in ("create", "delete") and view.rows_kind in (op.makes, op.subject)
        is_count = term.suffix.endswith(".length")
        return is_count and view.is_state and op.writes and not (view.rows_kind and is_checked)
    if is_volatile(term.name) and (term.sort != "number" or is_version(term.name)):
        return False
    if op.verb == "delete" and (view.role == "response" or view.kind is op.subject):
        return False
    kind = op.makes or op.subject
    is_own = view.role == "response" or (view.kind is op.subject and op.verb == "update")
    is_read_back = (
        op.verb in ("create", "update") and is_own and kind is not None and term.name in kind.writable
    )
    return not is_read_back and (op.writes or view.role == "response")


class _Target:
    """One value after the call."""

    def __init__(self, op: OperationModel, table: Table, term: Term, *, is_varying: bool) -> None:
        self._op, self._table, self._term, self._is_varying = op, table, term, is_varying
        self._new = table.column(term, True)
        self._old = table.column(term) if term.view.is_state else None
        self._indexes = [
            index
            for index in table.accepted
            if self._new[index] is not None and (self._old is None or self._old[index] is not None)
        ]

    def claim(self) -> _Claim | None:
        # A value that was already so before the call shows nothing.
        if self._changes(self._indexes) < _LEAST_CALLS:
            return None
        claim = self._claim(self._indexes) or self._by_cases() or self._by_bound() or self._in_some_cases()
        is_constant = claim is not None and claim.rank is Rank.INITIAL
        if is_constant and not (self._is_varying and self._op.writes):
            return None
        if claim and claim.rank is not None and not self._term.is_member:
            return replace(claim, rank=Rank.COUNT)
        return claim

    def _changes(self, indexes: Sequence[int]) -> int:
        return sum(self._old is None or self._old[index] != self._new[index] for index in indexes)

    def _claim(self, indexes: Sequence[int]) -> _Claim | None:
        term, new, old = self._term, self._new, self._old
        if old is not None and all(new[index] == old[index] for index in indexes):
            return _Claim(f"{term.after} == {term.earlier}", "stays as it was", None)
        if term.sort != "number":
            return self._assignment(indexes)
        if old is not None and all(new[index] == 0 for index in indexes):
            # While it was only ever 1, it may just as well go down by 1.
            is_emptied = len({old[index] for index in indexes} - {0}) > 1
            return _Claim(f"{term.after} == 0", "is 0", Rank.CHANGE) if is_emptied else None
        if not term.is_member and term.cost > 1:
            return None  # how the count of the rows in one state moves follows from their own changes
        sources = self._sources()
        if old is not None and variety(old, indexes) > 1:
            law = law_for({index: new[index] - old[index] for index in indexes}, sources, (1, -1))
            if law and (law.sources or variety(new, indexes) > 1):
                return self._moved(law)
        law = law_for({index: new[index] for index in indexes}, sources)
        return self._computed(law) if law else None

    def _sources(self) -> Mapping[Term, Sequence[Json]]:
        terms = self._table.known_before("number")
        terms.sort(key=lambda term: (term.cost, term.view.is_state))
        return {
            term: self._table.column(term)
            for term in terms
            if term is not self._term and term.view.role != "siblings"
        }

    def _spell(self, term: Term) -> str:
        return term.earlier if self._op.writes else term.text

    def _moved(self, law: Law) -> _Claim:
        amount = f"({law.text(self._spell)})" if law.is_sum else law.text(self._spell)
        value = f"{self._term.earlier} {'+' if law.sign > 0 else '-'} {amount}"
        words = f"goes {'up' if law.sign > 0 else 'down'} by {law.words}"
        return self._equation(value, words, Rank.CHANGE)

    def _computed(self, law: Law) -> _Claim | None:
        if (
            [term.name for term in law.sources if not term.view.is_state]
            == [self._term.name]
            == [term.name for term in law.sources]
        ):
            return None  # an echo of the request
        if not law.sources and not self._term.is_member:
            return None  # a list that always has so many rows shows the run's habits
        rank = Rank.CHANGE if self._old is not None else Rank.COMPUTED
        if not law.sources and self._old is None:
            rank = Rank.INITIAL
        minus = "-" if law.sign < 0 else ""
        return self._equation(minus + law.text(self._spell), f"is {minus}{law.words}", rank)

    def _equation(self, value: str, words: str, rank: Rank) -> _Claim:
        after = self._term.after
        return _Claim(f"{after} == {value}", words, rank, f"abs({after} - ({value})) < 0.01")

    def _assignment(self, indexes: Sequence[int]) -> _Claim | None:
        term, new = self._term, self._new
        if variety(new, indexes) == 1:
            value = new[indexes[0]]
            if term.sort == "presence" and self._old is None:
                return _Claim(term.equals(term.after, value), term.is_words(value), None)
            rank = Rank.INITIAL if self._old is None else Rank.CHANGE
            return _Claim(term.equals(term.after, value), term.is_words(value), rank)
        for source in self._table.known_before("category"):
            column = self._table.column(source)
            if term.sort == "category" and all(column[index] == new[index] for index in indexes):
                is_sent_or_read = self._op.makes is None or not source.view.is_state
                is_echo = source.name == term.name and self._old is None and is_sent_or_read
                rank_of_copy = None if is_echo else Rank.COMPUTED
                return _Claim(f"{term.after} == {self._spell(source)}", f"is {source.words}", rank_of_copy)
        return None

    def _cases(self, category: Term) -> dict[Json, list[int]]:
        groups: dict[Json, list[int]] = defaultdict(list)
        for index in self._indexes:
            groups[self._table.column(category)[index]].append(index)
        is_echo = category.name == self._term.name and self._old is None
        if is_echo or not 1 < len(groups) <= _MOST_CASES:
            return {}
        return {value: groups[value] for value in sorted(groups, key=str)}

    def _by_cases(self) -> _Claim | None:
        """A claim for each value of one category, where every value has one."""
        for category in self._table.known_before("category", "presence"):
            cases = self._cases(category)
            if not cases or None in cases or min(map(len, cases.values())) < _LEAST_FOR_A_CASE:
                continue
            found = {value: claim for value, indexes in cases.items() if (claim := self._claim(indexes))}
            if len(found) == len(cases) and any(claim.rank is not None for claim in found.values()):
                return self._joined(category, found)
        return None

    def _in_some_cases(self) -> _Claim | None:
        """What one choice of the request brings about, as "closed" ends every session."""
        for category in self._table.known_before("category"):
            found = {}
            is_choice = category.is_member and not category.view.is_state
            for value, indexes in self._cases(category).items() if is_choice else ():
                is_often_seen = value is not None and self._changes(indexes) >= _LEAST_FOR_A_LONE_CASE
                if is_often_seen and (claim := self._claim(indexes)) and claim.rank is not None:
                    found[value] = claim
            if found:
                return self._joined(category, found)
        return None

    def _by_bound(self) -> _Claim | None:
        """One of two outcomes, decided by a bound: a pass mark, or a waiting list once all is taken."""
        term, outcomes = self._term, defaultdict(list)
        for index in self._indexes if term.sort == "category" else ():
            outcomes[self._new[index]].append(index)
        if len(outcomes) != 2 or min(map(self._changes, outcomes.values())) < _LEAST_CALLS:
            return None
        found = [
            (condition, value, other)
            for value, other in permutations(sorted(outcomes, key=str))
            for condition in Conditions(self._table, outcomes[other], outcomes[value]).bounds()
            if condition.is_exact and len(condition.met_by) == len(outcomes[value])
        ]
        if not found:
            return None
        condition, value, other = min(found, key=lambda one: one[0].cost)
        test = condition.formula
        for read in (one for one in condition.terms if one.view.is_state):
            test = test.replace(read.text, self._spell(read))
        return _Claim(
            f"if {test} then {term.equals(term.after, value)} else {term.equals(term.after, other)}",
            f"{term.is_words(value)} if {condition.words}, and otherwise {term.is_words(other)}",
            Rank.CHANGE,
        )

    def _joined(self, category: Term, claims: dict[Json, _Claim]) -> _Claim:
        """Values with the same claim share a case."""
        alike: dict[_Claim, list[Json]] = defaultdict(list)
        for value, claim in claims.items():
            alike[claim].append(value)
        text = self._spell(category)
        exact, rough, cases = [], [], list[str]()
        for claim, values in alike.items():
            test = category.equals(text, values[0]) if len(values) == 1 else f"{text} in {literal(values)}"
            exact.append(f"({test} => {claim.formula})")
            rough.append(f"({test} => {claim.roughly or claim.formula})")
            others = "".join(f" or {literal(value)}" for value in values[1:])
            subject = "it" if cases else category.words
            cases.append(f"{claim.words} if {subject} {category.is_words(values[0])}{others}")
        rank = Rank.COMPUTED if self._old is None else Rank.CHANGE
        return _Claim(" && ".join(exact), ", and ".join(cases), rank, " && ".join(rough))


def _rule(
    op: OperationModel, table: Table, term: Term, claim: _Claim, accepted: Sequence[Observation]
) -> Rule | None:
    assert claim.rank is not None
    words = f"{term.words} {claim.words}"
    if rows := table.views.rows:
        words = f"for each item of {rows.owner} `{rows.title}`, {words}"
    for body in filter(None, (claim.formula, claim.roughly)):
        formula = table.quantified("for", body, after=True)
        results = judgements(formula, accepted, after=True)
        support = sum(bool(result.truth and not result.vacuous) for result in results)
        if support >= _LEAST_CALLS and not any(result.truth is False for result in results):
            return Rule(
                operation=op.name,
                kind="ensures",
                formula=formula,
                words=sentence(f"afterwards, {words}" if term.view.is_state else words),
                evidence=f"Seen in {times(support, 'accepted call')}, and never otherwise.",
                support=support,
                rank=claim.rank,
                target=term.name,
            )
    return None

"""What holds of every resource of a kind, and of every answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from apophis_cli.heuristics.learning import CHOSEN_HEADERS
from apophis_cli.learn.mining.laws import law_for
from apophis_cli.learn.mining.refusals import Reason
from apophis_cli.learn.mining.table import Table, variety
from apophis_cli.learn.mining.terms import Term
from apophis_cli.learn.observations import Evidence, Observation, Sample
from apophis_cli.learn.rules import Rank, Rule, sentence, times
from apophis_cli.learn.views import ViewSet, step
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.graph.nodes import ResourceKind

_LEAST_STATES = 20
_MOST_STATES = 1500
_LEAST_ANSWERS = 50
_MOST_HEADERS = 2


class _Claim(NamedTuple):
    formula: str
    words: str
    support: int
    target: str | None = None  # as in Rule


def kind_invariants(evidence: Evidence, kind: ResourceKind, reasons: Sequence[Reason]) -> Iterator[Rule]:
    """Members that others add up to, and the bounds that some refusal defends."""
    views = evidence.views.of_kind(kind)
    samples = list(_states(evidence, kind)) if views else []
    if views is None or len(samples) < _LEAST_STATES:
        return
    stride = 1 + len(samples) // _MOST_STATES
    table = Table(views, samples[::stride], evidence.graph)
    numbers = table.known_before("number")
    found = (*_totals(table, kind, numbers), *_bounds(table, kind, numbers, reasons))
    for formula, words, support, target in found:
        if support >= _LEAST_STATES:
            yield Rule(
                operation=None,
                kind="invariants",
                formula=table.quantified("for", formula),
                words=sentence(f"for every {' '.join(kind.noun)}, {words}"),
                evidence=f"Seen in {times(support, 'read')} after a write, and never otherwise.",
                support=support * stride,  # so that more reads never look like fewer
                rank=Rank.INVARIANT,
                target=target,
            )


def header_invariants(evidence: Evidence) -> Iterator[Rule]:
    """The API's own headers that every answer has, refusals too."""
    answers = evidence.statuses.total()
    if answers < _LEAST_ANSWERS or not any(status >= 400 for status in evidence.statuses):
        return
    always = [name for name, count in evidence.headers.items() if count == answers]
    for name in sorted(filter(CHOSEN_HEADERS.matches, always))[:_MOST_HEADERS]:
        statuses = ", ".join(map(str, sorted(evidence.statuses)))
        yield Rule(
            operation=None,
            kind="invariants",
            formula=f"response_headers(this){step(name)} != null",
            words=f"Every answer has the header `{name}`.",
            evidence=f"Seen in {times(answers, 'answer')} ({statuses}).",
            support=answers,
            rank=Rank.HEADER,
        )


def _states(evidence: Evidence, kind: ResourceKind) -> Iterator[Sample]:
    """Each resource of the kind as it was read after an accepted call."""
    for name, calls in evidence.calls.items():
        whole: ViewSet = evidence.views.of_operation(evidence.graph.operations[name])[0]
        views = [
            view for view in whole.views if view.role == "resource" and view.kind is kind and not view.title
        ]
        for call in calls:
            for view in views if call.is_accepted else []:
                row = unwrapped(Sample(call).value(view, after=True), kind.noun)
                if isinstance(row, dict):
                    yield Sample(_as_state(call), row)


def _as_state(call: Observation) -> Observation:
    """The observation with nothing before it, so that every view shows the state after the call."""
    return replace(call, after=replace(call.after, earlier=None))


def _totals(table: Table, kind: ResourceKind, numbers: list[Term]) -> Iterator[_Claim]:
    explained: list[Term] = []
    for term in numbers:
        if not term.is_member or term.name in kind.writable:
            continue
        sources = {
            other: table.column(other) for other in numbers if other is not term and other not in explained
        }
        for known in _known_together(table, term, list(sources)):
            law = law_for({index: table.column(term)[index] for index in known}, sources)
            if law and law.sources:
                explained.append(term)
                formula = f"{term.text} == {law.text(lambda one: one.text)}"
                is_total = not any(source.is_member for source in law.sources)
                yield _Claim(
                    formula, f"{term.words} is {law.words}", len(known), term.name if is_total else None
                )
                break


def _known_together(table: Table, term: Term, others: list[Term]) -> Iterator[list[int]]:
    """The samples that show `term`, and then those that also show each list, since not all were read."""
    shown = [index for index, value in enumerate(table.column(term)) if value is not None]
    subsets = [shown]
    for other in others:
        subset = [index for index in shown if table.column(other)[index] is not None]
        if subset not in subsets:
            subsets.append(subset)
    return (subset for subset in subsets if len(subset) >= _LEAST_STATES)


def _bounds(
    table: Table, kind: ResourceKind, numbers: list[Term], reasons: Sequence[Reason]
) -> Iterator[_Claim]:
    """A bound is claimed only where a reason to refuse compares the two, so that it is no accident."""
    by_phrase = {term.phrase: term for term in numbers}
    pairs = []
    for reason in reasons:
        own = [term for term in reason.condition.terms if term.view.is_state and term.view.kind is kind]
        compared = [by_phrase[term.phrase] for term in own if term.phrase in by_phrase]
        if len(compared) == 2:
            pairs.append((compared[0], compared[1]))
    for low, high in dict.fromkeys(pairs):
        lows, highs = table.column(low), table.column(high)
        known = [index for index in range(len(lows)) if None not in (lows[index], highs[index])]
        reached = [index for index in known if lows[index] == highs[index]]
        if variety(highs, reached) > 1 and all(lows[index] <= highs[index] for index in known):
            yield _Claim(f"{low.text} <= {high.text}", f"{low.words} is at most {high.words}", len(known))

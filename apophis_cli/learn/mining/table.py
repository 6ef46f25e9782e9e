"""Samples as rows and terms as columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.world import Judgement, Unknown
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.learn.mining.terms import Sort, Term, terms_of
from apophis_cli.learn.observations import Observation, Sample
from apophis_cli.learn.views import ROW, View, ViewSet
from apophis_cli.model.graph.nodes import Graph
from apophis_cli.values import Json


class Table:
    """A cell is None where the value is null, or was not observed."""

    def __init__(self, views: ViewSet, samples: Sequence[Sample], graph: Graph) -> None:
        self.views, self.samples = views, samples
        self.accepted = [index for index, sample in enumerate(samples) if sample.observation.is_accepted]
        self.refused = [index for index, sample in enumerate(samples) if not sample.observation.is_accepted]
        self.column = cache(self._column)
        self._values = cache(self._view_values)
        keys = _reference_names(graph)
        self.terms = [
            term
            for view in views.views
            for term in terms_of(view, [*self._values(view, False), *self._values(view, True)], keys)
        ]

    def known_before(self, *sorts: Sort) -> list[Term]:
        """The terms of these sorts that have a value before the call, the cheapest first."""
        terms = [term for term in self.terms if term.sort in sorts and term.view.role != "response"]
        return sorted(terms, key=lambda term: term.cost)

    def quantified(self, quantifier: str, formula: str, *, after: bool = False) -> str:
        """The formula as a whole clause. In a table of a list's rows, it stands under a quantifier."""
        rows = self.views.rows
        if rows is None:
            return formula
        source = f"previous({rows.text})" if after and rows.is_state else rows.text
        return f"{quantifier} {ROW} in {source} :- {formula}"

    def _column(self, term: Term, after: bool = False) -> list[Json]:
        return [None if value is None else term.read(value) for value in self._values(term.view, after)]

    def _view_values(self, view: View, after: bool) -> list[Json]:
        values = []
        for sample in self.samples:
            is_known = sample.observation.is_accepted or not (after or view.role == "response")
            value = sample.value(view, after=after) if is_known else None
            values.append(None if isinstance(value, Unknown) else value)
        return values


def judgements(formula: str, observations: Iterable[Observation], *, after: bool) -> list[Judgement]:
    """What a run would make of the formula. Mining works on plain floats, so this has the last word."""
    node = parse(formula)
    return [judge(node, one.after if after else one.before) for one in observations]


def variety(column: Sequence[Json], indexes: Iterable[int]) -> int:
    """How many different values the column has there."""
    return len({column[index] for index in indexes} - {None})


def _reference_names(graph: Graph) -> frozenset[str]:
    references = (one for op in graph.operations.values() for one in op.references if one.sure or one.likely)
    return frozenset(str(reference.pointer[-1]) for reference in references)

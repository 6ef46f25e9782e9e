"""Answers without z3 where each test that matters compares one variable with a constant.

Every free value is a whole number of steps. So the space is cut into boxes in which each test has one
truth and each objective is linear, and the best point of such a box is one of its corners.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from apophis_cli.formula.solver.linear import (
    ONE,
    Beyond,
    Box,
    Exact,
    Expression,
    Linear,
    Split,
    TermReader,
    expressions,
)
from apophis_cli.formula.solver.prover import Model, SolverAnswer

# Past these, z3 is the quicker.
MAX_BOXES = 600
MAX_TEXT = 20_000


class _Part(NamedTuple):
    box: Box
    checked: int = 0  # how many of the conditions are behind it
    doubtful: bool = False  # one of those was beyond the reader, and taken to hold


class _Corner(NamedTuple):
    scores: tuple[Exact, ...]  # of the first objectives; fewer than all where one was beyond the reader
    doubtful: bool
    point: dict[str, int]


def simple_answer(text: str, variables: Sequence[str], objectives: Sequence[str]) -> SolverAnswer | None:
    """A model that makes each objective least, the first before the second; None if it takes z3."""
    try:
        search = _Search(text, objectives)
        best = search.best()
        if best is None:
            return "impossible"
        return None if best.doubtful else search.model(best.point, variables)
    except (Beyond, RecursionError):
        return None


class _Search:
    def __init__(self, text: str, objectives: Sequence[str]) -> None:
        self._objectives = objectives
        self._whole: dict[str, tuple[float, float]] = {}
        self._definitions: dict[str, Expression] = {}
        self._conditions: list[Expression] = []
        self._sizes: list[int] = []  # of the known strings
        self._texts: list[tuple[str, str]] = []  # the identity and the size of each free string
        self._best: _Corner | None = None
        for statement in expressions(text):
            self._take(statement)
        self._place_texts()

    def _take(self, statement: Expression) -> None:
        match statement:
            case ["declare-const", name, "Int"]:
                self._whole[name] = (-math.inf, math.inf)
            case ["define-fun", name, _, _, term]:
                self._definitions[name] = term
            case ["assert", ["=", ["size", int()], size]]:
                self._sizes.append(size)
            case ["assert", ["=", size, ["to_real", ["size", identity]]]]:
                self._texts.append((identity, size))
            case ["assert", ["=", str(name), term]] if name[0] == "R" and name not in self._definitions:
                self._definitions[name] = term
            case ["assert", ["<=", 0, str(selector), int(last)]]:
                self._whole[selector] = (0, last)
            case ["assert", term]:
                self._conditions.append(term)

    def _place_texts(self) -> None:
        """A free string is a known one, with its size, or one that no other pointer holds."""
        for place, (identity, size) in enumerate(self._texts):
            name = f"{identity}?"
            del self._whole[identity]
            self._whole[name] = (-1, len(self._sizes) - 1)
            self._definitions[identity] = ["ite", ["<", name, 0], -1 - place, name]
            self._conditions += (
                ["=>", ["=", name, known], ["=", size, length]] for known, length in enumerate(self._sizes)
            )
        if len(self._texts) > 1 and self._compares_texts([*self._conditions, *self._definitions.values()]):
            raise Beyond

    def _compares_texts(self, terms: list[Expression]) -> bool:
        if terms[:1] == ["="] and all(any(term == text for text, _ in self._texts) for term in terms[1:]):
            return True
        return any(self._compares_texts(term) for term in terms if type(term) is list)

    def best(self) -> _Corner | None:
        parts = [_Part(self._whole)]
        for _ in range(MAX_BOXES):
            parts += self._visit(parts.pop())
            if not parts:
                return self._best
        raise Beyond

    def _visit(self, part: _Part) -> list[_Part]:
        """Settles the part, or gives its halves. Of two equal corners, the one in the upper half wins."""
        box, checked, doubtful = part
        reader = TermReader(box, self._definitions)
        try:
            for condition in self._conditions[checked:]:
                try:
                    if not reader.holds(condition):
                        return []
                except Beyond:
                    doubtful = True  # which does no harm if a better corner lies elsewhere
                checked += 1
            self._score(reader, doubtful)
        except Split as split:
            low, high = box[split.variable]
            halves = ((low, split.last), (split.last + 1, high))
            return [_Part({**box, split.variable: half}, checked, doubtful) for half in halves]
        return []

    def _score(self, reader: TermReader, doubtful: bool) -> None:
        scores: tuple[Exact, ...] = ()
        point: dict[str, int] = {}
        for objective in self._objectives:
            try:
                scores += (_least(reader.number(objective), reader.box, point),)
            except Beyond:
                doubtful = True
                break
            if self._best and scores > self._best.scores:
                return
        if self._best is None or (scores, doubtful) < self._best[:2]:
            rest = {name: int(max(low, min(0, high))) for name, (low, high) in reader.box.items()}
            self._best = _Corner(scores, doubtful, rest | point)

    def model(self, point: dict[str, int], variables: Sequence[str]) -> Model:
        reader = TermReader({name: (value, value) for name, value in point.items()}, self._definitions)
        return {name: Fraction(reader.number(name).get(ONE, 0)) for name in variables}


def _least(form: Linear, box: Box, point: dict[str, int]) -> Exact:
    """The least value in the box. `point` has the variables that are settled, and takes those of the form."""
    for name in form.keys() - point.keys() - {ONE}:
        end = box[name][form[name] < 0]
        if type(end) is not int:
            raise Beyond
        point[name] = end
    return sum(factor * point.get(name, 1) for name, factor in form.items())

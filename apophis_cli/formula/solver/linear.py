"""The terms of a script, read within a box: a range of whole numbers for each integer variable.

A number comes out as a linear form and a test as true or false. Where the box is too wide for that,
`Split` says where to cut it.
"""

import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, TypeAlias

Exact: TypeAlias = int | Fraction
Expression: TypeAlias = Any  # a number, a name, or a list of a sign and its operands
Box: TypeAlias = Mapping[str, tuple[float, float]]  # both ends belong to it; an end is an int or infinite
Linear: TypeAlias = dict[str, Exact]  # the factor of each variable, never 0; under ONE, the constant

ONE = ""

_WORD = re.compile(r"[()]|[^\s()]+")
_SIGNS = {"<": {-1}, "<=": {-1, 0}, "=": {0}, ">=": {0, 1}, ">": {1}}  # of left minus right


class Split(Exception):
    """The term is one thing up to `last`, and another above."""

    def __init__(self, variable: str, last: int) -> None:
        self.variable, self.last = variable, last


class Beyond(Exception):
    """No cut along one variable makes the term simple."""


def expressions(text: str) -> list[Expression]:
    stack: list[list[Expression]] = [[]]
    for word in _WORD.findall(text):
        if word == "(":
            stack.append([])
        elif word == ")":
            finished = stack.pop()
            stack[-1].append(finished)
        else:
            stack[-1].append(_numeral(word) if word[0].isdigit() else word)
    return stack[0]


def _numeral(word: str) -> Exact:
    whole = word.removesuffix(".0")
    return int(whole) if whole.isdigit() else Fraction(word)


class TermReader:
    def __init__(self, box: Box, definitions: Mapping[str, Expression]) -> None:
        self.box = box
        self._definitions = definitions
        self._known: dict[str, Any] = {}

    def holds(self, term: Expression) -> bool:
        if type(term) is str:
            return term == "true" or (term != "false" and bool(self._defined(term, self.holds)))
        sign, *operands = term
        if sign in _SIGNS:
            return all(self._compare(sign, *pair) for pair in pairwise(map(self.number, operands)))
        if sign in ("and", "or"):
            return (all if sign == "and" else any)(map(self.holds, operands))
        if sign == "not":
            return not self.holds(operands[0])
        if sign == "=>":
            return not self.holds(operands[0]) or self.holds(operands[1])
        if sign == "is_int" and all(part.denominator == 1 for part in self.number(operands[0]).values()):
            return True
        raise Beyond

    def number(self, term: Expression) -> Linear:
        if type(term) in (int, Fraction):
            return {ONE: term} if term else {}
        if type(term) is not str:
            if term[0] == "ite":
                return self.number(term[2] if self.holds(term[1]) else term[3])
            return _calculate(term[0], [self.number(operand) for operand in term[1:]])
        if term in self.box:
            low, high = self.box[term]
            return self.number(low) if low == high else {term: 1}
        form: Linear = self._defined(term, self.number)
        return form

    def _defined(self, name: str, read: Any) -> Any:
        if name not in self._known:
            if name not in self._definitions:
                raise Beyond
            self._known[name] = read(self._definitions[name])
        return self._known[name]

    def _compare(self, sign: str, left: Linear, right: Linear) -> bool:
        difference = _sum(left, _scaled(right, -1))
        constant = difference.pop(ONE, 0)
        if not difference:
            return _sign(constant) in _SIGNS[sign]
        if len(difference) > 1:
            raise Beyond
        [(variable, factor)] = difference.items()
        stretches = _stretches(self.box[variable], Fraction(-constant, factor))
        outcomes = [(side * _sign(factor) in _SIGNS[sign], last) for side, last in stretches]
        for (truth, last), (following, _) in pairwise(outcomes):
            if truth != following:
                raise Split(variable, int(last))
        return outcomes[0][0]


def _stretches(ends: tuple[float, float], root: Fraction) -> Iterator[tuple[int, float]]:
    """The parts of a range below, at and above `root`: the side and the last number of each."""
    (low, high), floor, ceiling = ends, math.floor(root), math.ceil(root)
    if low < ceiling:
        yield -1, ceiling - 1
    if floor == ceiling and low <= floor <= high:
        yield 0, floor
    if high > floor:
        yield 1, high


def _calculate(sign: str, operands: list[Linear]) -> Linear:
    first, last = operands[0], operands[-1]
    if sign in ("+", "to_real"):
        return reduce(_sum, operands)
    if sign == "-":
        return _sum(first if len(operands) > 1 else {}, _scaled(last, -1))
    if sign == "*" and first.keys() <= {ONE}:
        return _scaled(last, first.get(ONE, 0))
    if sign == "*" and last.keys() <= {ONE}:
        return _scaled(first, last.get(ONE, 0))
    if sign == "/" and last.keys() == {ONE}:
        return _scaled(first, 1 / Fraction(last[ONE]))
    raise Beyond


def _sum(left: Linear, right: Linear) -> Linear:
    both = left | {name: left.get(name, 0) + factor for name, factor in right.items()}
    return {name: factor for name, factor in both.items() if factor}


def _scaled(form: Linear, by: Exact) -> Linear:
    return {name: factor * by for name, factor in form.items()} if by else {}


def _sign(number: Exact) -> int:
    return (number > 0) - (number < 0)

"""Runs the LALR table that formula.grammar writes.

A state maps each symbol to a move: n shifts to state n, and ~n reduces by rule n. A rule is its symbol,
its length and the Builder's method; one without a method passes its only child on.
"""

import json
import os
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from apophis_cli.formula.syntax.builder import Builder
from apophis_cli.formula.syntax.lexer import Lexeme

TABLE_FILE = os.path.join(os.path.dirname(__file__), "table.json")
END = "$END"

_BUILDER = Builder()


class _Table(NamedTuple):
    final: int
    rules: Sequence[tuple[str, int, str | None]]
    states: Sequence[dict[str, int]]


@cache
def _table() -> _Table:
    with open(TABLE_FILE, "rb") as file:
        return _Table(**json.load(file))


class Automaton:
    def __init__(self) -> None:
        self.values: list[Any] = []  # once END is taken, the tree alone
        self._stack = [0]

    def take(self, lexeme: Lexeme) -> bool:
        """False, with nothing changed, if the lexeme cannot come next."""
        reductions: list[int] = []
        stack = self._after(lexeme.kind, reductions)
        if stack is None:
            return False
        self._stack = stack
        for number in reductions:
            _, length, method = _table().rules[number]
            if method:
                self.values[-length:] = [getattr(_BUILDER, method)(*self.values[-length:])]
        if lexeme.kind != END:
            self.values.append(lexeme)
        return True

    def acceptable(self) -> set[str]:
        """The kinds of lexeme that could come next."""
        kinds = _table().states[self._stack[-1]]
        return {kind for kind in kinds if kind.isupper() and self._after(kind, []) is not None}

    def _after(self, kind: str, reductions: list[int]) -> list[int] | None:
        """On a copy of the stack, since LALR may reduce before it notices an error."""
        final, rules, states = _table()
        stack = self._stack.copy()
        while (move := states[stack[-1]].get(kind)) is not None:
            if move >= 0:
                stack.append(move)
                return stack
            reductions.append(~move)
            symbol, length, _ = rules[~move]
            del stack[-length:]
            stack.append(states[stack[-1]][symbol])
            if kind == END and stack[-1] == final:
                return stack
        return None

"""Runs z3. Each problem gets a context of its own, so no answer depends on what was asked before."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from apophis_cli.formula.solver.script import Term, real

Model: TypeAlias = Mapping[str, Fraction]  # a boolean is 0 or 1
SolverAnswer: TypeAlias = Model | Literal["impossible", "undecided"]

# The resource limit is what ends a hard problem, at the same point on every machine. Time is a fallback.
RESOURCE_LIMIT = 300_000
TIME_LIMIT_MS = 10_000
MAX_PROBES = 24  # for one objective
MAX_GIVE_UPS = 4  # probes of one problem that may run into the limit


def new_context() -> Any:
    import z3  # type: ignore[import-untyped]

    return z3.Context()


class Prover:
    def __init__(self, text: str, context: Any) -> None:
        import z3

        self._z3 = z3
        self._context = context
        self._solver = z3.SimpleSolver(ctx=self._context)
        self._solver.set(rlimit=RESOURCE_LIMIT, timeout=TIME_LIMIT_MS, ctrl_c=False)
        self._solver.from_string(text)
        self._model: Any = None
        self.give_ups = 0

    def allows(self, *terms: Term) -> bool | None:
        """Whether the terms can hold as well, which `value` then shows; None is undecided."""
        self._solver.push()
        self.require(*terms)
        verdict = self._solver.check()
        if verdict == self._z3.sat:
            self._model = self._solver.model()
        self._solver.pop()
        if verdict == self._z3.unknown:
            self.give_ups += 1
            return None
        return bool(verdict == self._z3.sat)

    def require(self, *terms: Term) -> None:
        self.extend("".join(f"(assert {term})" for term in terms))

    def extend(self, text: str) -> None:
        if text:
            self._solver.from_string(text)

    def value(self, name: str) -> Fraction:
        z3 = self._z3
        make = {"B": z3.Bool, "I": z3.Int, "R": z3.Real}[name[0]]
        found = self._model.eval(make(name, self._context), model_completion=True)
        if name[0] == "B":
            return Fraction(z3.is_true(found))
        return Fraction((found.approx(12) if z3.is_algebraic_value(found) else found).as_string())

    def minimize(self, name: str) -> None:
        """Leaves a real that is never negative as small as a bounded search gets it."""
        low, best = Fraction(0), self.value(name)
        for attempt in range(MAX_PROBES):
            # Most models are on a boundary already, and then this one question settles it.
            if best == 0 or self.give_ups >= MAX_GIVE_UPS or not self.allows(f"(< {name} {real(best)})"):
                break
            probe = _between(low, self.value(name)) if attempt else low
            if probe < self.value(name) and not self.allows(f"(<= {name} {real(probe)})"):
                low = probe
            best = self.value(name)
        self.require(f"(<= {name} {real(best)})")


def _between(low: Fraction, high: Fraction) -> Fraction:
    if low == 0 and high > 1:
        return Fraction(1)
    return Fraction(math.isqrt(int(low * high)) + 1) if high > 8 * low >= 8 else (low + high) / 2


def proved_answer(text: str, variables: Sequence[str], objectives: Sequence[str]) -> SolverAnswer:
    """A model that makes each objective small, the first before the second."""
    prover = Prover(text, new_context())
    if not prover.allows():
        return "undecided" if prover.give_ups else "impossible"
    for objective in objectives:
        prover.minimize(objective)
    return {name: prover.value(name) for name in variables}

"""One unknown value: a selector picks its form, and each form keeps within the domain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction

from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import Model
from apophis_cli.formula.solver.script import Script, Term, real
from apophis_cli.formula.solver.symbolic import Fixed, Form, Number, SymbolicInstant, Text, Value, Whole
from apophis_cli.values import Pointer

DAY = 86_400
_YEARS = [real(datetime(year, 1, 2, tzinfo=UTC).timestamp()) for year in (1000, 9999)]


@dataclass(frozen=True)
class Variable:
    selector: Term
    forms: tuple[Form, ...]
    pointer: Pointer

    def guard(self, index: int) -> Term:
        return f"(= {self.selector} {index})"

    @property
    def value(self) -> Value:
        cases = tuple((self.guard(index), form) for index, form in enumerate(self.forms))
        return Value(cases, frozenset({self.pointer}))

    def chosen(self, model: Model) -> Form:
        return self.forms[int(model[self.selector])]


def declare(script: Script, pointer: Pointer, forms: Sequence[Form]) -> Variable:
    selector = script.variable("Int")
    script.require(f"(<= 0 {selector} {len(forms) - 1})")
    return Variable(selector, tuple(forms), pointer)


def forms_of(script: Script, domain: Domain, *, is_header: bool = False) -> list[Form]:
    """What a value of the domain may be, null aside. A domain that allows nothing has no forms."""
    if domain.choices:
        return [Fixed(choice) for choice in domain.choices if choice is not None]
    kind = domain.type or None
    forms: list[Form] = []
    if kind in (None, "string"):
        forms += _texts(script, domain)
    if kind in (None, "integer", "number") or (is_header and kind == "string"):
        forms += _numbers(script, domain)
    if kind in (None, "boolean"):
        forms += [Fixed(True), Fixed(False)]
    if kind in (None, "array") and (size := _size(script, domain)):
        forms.append(Whole("array", size))
    return [*forms, Whole("object")] if kind in (None, "object") else forms


def moment(script: Script, *, whole_days: bool) -> SymbolicInstant:
    seconds = on_grid(script, Fraction(DAY if whole_days else 1))
    script.require(f"(<= {_YEARS[0]} {seconds} {_YEARS[1]})")
    return SymbolicInstant(seconds)


def on_grid(script: Script, step: Fraction | float) -> Term:
    name = script.variable("Real")
    script.require(f"(= {name} (* {real(step)} (to_real {script.variable('Int')})))")
    return name


def _numbers(script: Script, domain: Domain) -> list[Form]:
    step = step_of(domain)
    low, high = (None if bound is None else _exact(bound) for bound in (domain.minimum, domain.maximum))
    if step:  # move the bounds onto the grid, which shows whether any value lies between them
        if low is not None:
            low = step * (low // step + 1 if domain.exclusive_minimum else math.ceil(low / step))
        if high is not None:
            high = step * (math.ceil(high / step) - 1 if domain.exclusive_maximum else high // step)
        domain = replace(domain, exclusive_minimum=False, exclusive_maximum=False)
    open_ended = domain.exclusive_minimum or domain.exclusive_maximum
    if low is not None and high is not None and (low > high or (low == high and open_ended)):
        return []
    name = on_grid(script, step) if step else script.variable("Real")
    if low is not None:
        script.require(f"({'>' if domain.exclusive_minimum else '>='} {name} {real(low)})")
    if high is not None:
        script.require(f"({'<' if domain.exclusive_maximum else '<='} {name} {real(high)})")
    return [Number(name)]


def step_of(domain: Domain) -> Fraction | None:
    step = _exact(domain.multiple_of) if domain.multiple_of and domain.multiple_of > 0 else None
    if domain.type == "integer":
        return Fraction(step.numerator if step else 1)
    return step


def _exact(number: float) -> Fraction | None:
    return Fraction(repr(number)) if abs(number) < float("inf") else None


def _size(script: Script, domain: Domain) -> Term | None:
    bounds = Domain("integer", minimum=domain.min_length or 0, maximum=domain.max_length)
    return next((form.term for form in _numbers(script, bounds) if isinstance(form, Number)), None)


def _texts(script: Script, domain: Domain) -> list[Form]:
    size = _size(script, domain)
    if size is None:
        return []
    identity = script.variable("Int")
    script.require(f"(= {size} (to_real (size {identity})))")
    script.require(f"(=> (= {size} 0.0) (= {identity} {script.string('')}))")
    return [Text(identity, size)]

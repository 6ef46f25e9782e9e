"""The operators of the language, on symbolic values. What cannot be modelled comes out unknown."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import reduce

from apophis_cli.formula.evaluation import comparison as comparing
from apophis_cli.formula.evaluation.access import as_text, kind_of, type_name
from apophis_cli.formula.evaluation.comparison import Flavour
from apophis_cli.formula.evaluation.instants import instant
from apophis_cli.formula.solver.script import FALSE, TRUE, ZERO, Script, Term, negation, real
from apophis_cli.formula.solver.symbolic import (
    FAR,
    UNDECIDED,
    Fixed,
    Form,
    Items,
    Number,
    Span,
    SymbolicInstant,
    Text,
    Truth,
    Value,
    Whole,
    opposite,
    pointers_of,
    settled,
)
from apophis_cli.values import is_number

_Flavours = tuple[Flavour, Flavour]


def number_in(form: Form, flavour: Flavour = "json") -> Term | None:
    """The form as a number, if it is one."""
    if isinstance(form, Fixed):
        value = comparing.numeric(form.value) if flavour == "text" else form.value
        return real(value) if is_number(value) and abs(value) < math.inf else None
    return form.term if isinstance(form, Number) else None


def seconds_in(form: Form) -> Term | None:
    """The form as seconds since the epoch, if it is an instant."""
    if isinstance(form, Fixed) and isinstance(form.value, str):
        moment = instant(form.value)
        return real(moment.timestamp()) if moment else None
    return form.seconds if isinstance(form, SymbolicInstant) else None


def span_in(form: Form) -> Term | None:
    """The form as seconds, if it is a duration."""
    if isinstance(form, Fixed) and isinstance(form.value, timedelta):
        return real(form.value.total_seconds())
    return form.seconds if isinstance(form, Span) else None


def type_of(form: Form) -> str:
    match form:
        case Fixed(value):
            return kind_of(value)
        case Whole(kind, _, _, _):
            return kind
    return {Number: "number", Text: "string", SymbolicInstant: "string", Span: "duration", Items: "array"}[
        type(form)
    ]


class Algebra:
    """Builds the terms of symbolic values and truths in one script."""

    def __init__(self, script: Script) -> None:
        self.script = script
        self.measuring = False  # whether truths get their gap, which tight goals need
        self.costs: list[Term] = []  # of choices that are better avoided

    def every(self, truths: Sequence[Truth]) -> Truth:
        script = self.script
        yes, no = script.all(*(t.yes for t in truths)), script.any(*(t.no for t in truths))
        if not self.measuring:
            return Truth(yes, no)
        nearest = reduce(script.least, [t.gap for t in truths if t.gap != FAR] or [FAR])
        broken = script.total(*(script.choice(t.yes, ZERO, t.gap) for t in truths))
        return Truth(yes, no, script.choice(yes, nearest, broken))

    def some(self, truths: Sequence[Truth]) -> Truth:
        return opposite(self.every([opposite(truth) for truth in truths]))

    def among(self, outcomes: Iterable[tuple[Term, Truth]]) -> Truth:
        """The truth whose guard holds."""
        script, listed = self.script, [outcome for outcome in outcomes if outcome[0] != FALSE]
        gap = FAR
        for guard, truth in listed:
            if self.measuring and truth.gap != FAR:
                gap = script.choice(guard, truth.gap, gap)
        yes = script.any(*(script.all(guard, truth.yes) for guard, truth in listed))
        return Truth(yes, script.any(*(script.all(guard, truth.no) for guard, truth in listed)), gap)

    def under(self, outcomes: Iterable[tuple[Term, Value]], *sources: Value) -> Value:
        """The value whose guard holds."""
        listed = list(outcomes)
        cases = ((self.script.all(guard, inner), form) for guard, v in listed for inner, form in v.cases)
        pointers = pointers_of(*sources, *(value for _, value in listed))
        return Value(tuple(case for case in cases if case[0] != FALSE), pointers)

    def truth_of(self, value: Value) -> Truth:
        return self.among(
            (guard, settled(bool(form.value)))
            for guard, form in value.cases
            if isinstance(form, Fixed) and type_of(form) in ("boolean", "null")
        )

    def compare(self, sign: str, left: Value, right: Value, flavours: _Flavours = ("json", "json")) -> Truth:
        if sign == "!=":
            return opposite(self.compare("==", left, right, flavours))
        truth = self.among(
            (self.script.all(first, second), outcome)
            for first, a in left.cases
            for second, b in right.cases
            if (outcome := self._compare(sign, a, b, flavours)) != UNDECIDED
        )
        return truth if left.pointers or right.pointers else truth._replace(gap=FAR)

    def _compare(self, sign: str, a: Form, b: Form, flavours: _Flavours) -> Truth:
        headers = not {"text", "media"}.isdisjoint(flavours)
        spelt: Flavour = "text" if headers else "json"
        x, y = number_in(a, spelt), number_in(b, spelt)
        if not (x and y):
            x, y = seconds_in(a), seconds_in(b)
        if not (x and y):
            x, y = span_in(a), span_in(b)
        gap = self.script.distance(x, y) if x and y and self.measuring else FAR
        if isinstance(a, Fixed) and isinstance(b, Fixed):
            holds = comparing.equality(*flavours) if sign == "==" else comparing.ordering(sign, *flavours)
            return settled(holds(a.value, b.value))._replace(gap=gap)
        if sign == "==" and (same := self._same_text(a, b, headers)):
            return Truth(same, negation(same))
        if x and y:
            term = f"({sign.replace('==', '=')} {x} {y})"
            return Truth(term, negation(term), gap)
        return _mismatch(sign, a, b, headers)

    def _same_text(self, a: Form, b: Form, headers: bool) -> Term | None:
        if isinstance(b, Text):
            a, b = b, a
        if not isinstance(a, Text):
            return None
        if isinstance(b, Text):
            return f"(= {a.identity} {b.identity})"
        if isinstance(b, Fixed) and (type_of(b) == "string" or (headers and type_of(b) == "boolean")):
            return f"(= {a.identity} {self.script.string(as_text(b.value))})"
        return None

    def _numbers(self, value: Value, flavour: Flavour) -> tuple[Term, Term, Term]:
        """When the value is a number, which number, and when it is null."""
        script = self.script
        numbers = [(guard, term) for guard, form in value.cases if (term := number_in(form, flavour))]
        term = numbers[0][1] if numbers else ZERO
        for guard, other in numbers[1:]:
            term = script.choice(guard, other, term)
        nulls = (guard for guard, form in value.cases if type_of(form) == "null")
        return script.any(*(guard for guard, _ in numbers)), term, script.any(*nulls)

    def calculate(
        self, sign: str, left: Value, right: Value, flavours: _Flavours = ("json", "json")
    ) -> Value:
        """Arithmetic, and `min` and `max` of two numbers."""
        script = self.script
        (has_x, x, null_x), (has_y, y, null_y) = map(self._numbers, (left, right), flavours)
        defined = script.all(has_x, has_y, f"(not (= {y} 0.0))" if sign in ("/", "%") else TRUE)
        null = script.all(script.any(null_x, null_y), script.any(null_x, has_x), script.any(null_y, has_y))
        number = Number(script.shared(_arithmetic(sign, x, y), "Real"))
        cases: list[tuple[Term, Form]] = [(defined, number), (null, Fixed(None))]
        cases += self._time_cases(sign, left, right)
        return Value(tuple(case for case in cases if case[0] != FALSE), pointers_of(left, right))

    def _time_cases(self, sign: str, left: Value, right: Value) -> Iterator[tuple[Term, Form]]:
        for first, a in left.cases:
            for second, b in right.cases:
                if form := _time_arithmetic(sign, a, b):
                    yield self.script.all(first, second), form

    def absolute(self, value: Value) -> Value:
        cases: list[tuple[Term, Form]] = []
        for guard, form in value.cases:
            if number := number_in(form):
                cases.append((guard, Number(self.script.distance(number, ZERO))))
            elif span := span_in(form):
                cases.append((guard, Span(self.script.distance(span, ZERO))))
            else:
                cases.append((guard, Fixed(None)))
        return Value(tuple(cases), value.pointers)

    def type_name(self, value: Value) -> Value:
        cases: list[tuple[Term, Form]] = []
        for guard, form in value.cases:
            if isinstance(form, Number):
                whole = f"(is_int {form.term})"
                cases.append((self.script.all(guard, whole), Fixed("integer")))
                cases.append((self.script.all(guard, negation(whole)), Fixed("number")))
            else:
                name = type_name(form.value) if isinstance(form, Fixed) else type_of(form)
                cases.append((guard, Fixed(name)))
        return Value(tuple(cases), value.pointers)


def _mismatch(sign: str, a: Form, b: Form, headers: bool) -> Truth:
    """Two forms that have no numbers or identities to compare."""
    kinds = {type_of(a), type_of(b)}
    if len(kinds) == 2:
        may_spell = headers and kinds == {"number", "string"} and Text in (type(a), type(b))
        return UNDECIDED if may_spell else settled(False)
    if sign != "==":
        return UNDECIDED if kinds == {"string"} else settled(False)
    if {type(a), type(b)} == {SymbolicInstant, Fixed}:
        return settled(False)  # a date against a string that is none
    for whole, other in ((a, b), (b, a)):
        if isinstance(whole, Whole) and whole.size and other == Fixed([]):
            return Truth(f"(= {whole.size} 0.0)", f"(> {whole.size} 0.0)")
    return UNDECIDED


def _time_arithmetic(sign: str, a: Form, b: Form) -> Form | None:
    """The result where instants or durations take part."""
    if sign == "*":
        span, factor = span_in(a) or span_in(b), number_in(a) or number_in(b)
        return Span(f"(* {span} {factor})") if span and factor else None
    if sign not in ("+", "-"):
        return None
    if (x := seconds_in(a)) and (y := span_in(b)):
        return SymbolicInstant(f"({sign} {x} {y})")
    if (x := span_in(a)) and (y := span_in(b)):
        return Span(f"({sign} {x} {y})")
    if sign == "-" and (x := seconds_in(a)) and (y := seconds_in(b)):
        return Span(f"(- {x} {y})")
    return None


def _arithmetic(sign: str, x: Term, y: Term) -> Term:
    if sign in ("min", "max"):
        return f"(ite ({'<' if sign == 'min' else '>'} {x} {y}) {x} {y})"
    if sign == "%":
        size = f"(- (abs {x}) (* (abs {y}) (to_real (to_int (/ (abs {x}) (abs {y}))))))"
        return f"(ite (< {x} 0.0) (- {size}) {size})"
    return f"({sign} {x} {y})"

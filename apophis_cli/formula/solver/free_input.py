"""A value of the request that the solver may change: its forms, the cost of a change, and the result."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import count, cycle, islice
from string import ascii_lowercase, ascii_uppercase, digits

from apophis_cli.formula.evaluation.access import as_text
from apophis_cli.formula.evaluation.instants import instant
from apophis_cli.formula.evaluation.numbers import plain
from apophis_cli.formula.solver.algebra import number_in, seconds_in, type_of
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import Model
from apophis_cli.formula.solver.script import ZERO, Script, Term, real
from apophis_cli.formula.solver.symbolic import Fixed, Form, Number, SymbolicInstant, Text, Whole
from apophis_cli.formula.solver.variables import DAY, declare, forms_of, moment
from apophis_cli.values import ABSENT, Json, Pointer

MAX_SIZE = 100_000  # of a string or a list that the solver makes

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class FreeInput:
    """One such value. The first of its forms is the value that it has now."""

    def __init__(self, script: Script, pointer: Pointer, domain: Domain, now: Json) -> None:
        self.pointer, self.domain, self._script, self._now = pointer, domain, script, now
        # What a new value should resemble.
        self._example = domain.sample if now is ABSENT or now is None else now
        self._is_text = pointer[0] in ("header", "cookie")
        self.variable = declare(script, pointer, [self._current(), *self._others()])
        self.kept = self.variable.guard(0)

    def _current(self) -> Form:
        if isinstance(self._now, dict):
            return Whole("object", None, self.pointer, self._now)
        if isinstance(self._now, list):
            return Whole("array", real(len(self._now)), self.pointer, self._now)
        return Fixed(None if self._now is ABSENT else self._now)

    def _others(self) -> Iterator[Form]:
        domain = self.domain
        dated = domain.type in (None, "string") and not domain.choices and self._dated()
        if dated:
            yield moment(self._script, whole_days=self._whole_days())
        else:
            longest = MAX_SIZE if domain.max_length is None else min(domain.max_length, MAX_SIZE)
            forms = forms_of(self._script, replace(domain, max_length=longest), is_header=self._is_text)
            likely = type_of(Fixed(self._example))
            yield from map(self._placed, sorted(forms, key=lambda form: type_of(form) != likely))
        if domain.optional or domain.nullable:
            yield Fixed(None)

    def _dated(self) -> bool:
        looks_like_it = isinstance(self._example, str) and instant(self._example) is not None
        return looks_like_it or self.domain.format in ("date", "date-time")

    def _whole_days(self) -> bool:
        if self.domain.format in ("date", "date-time"):
            return self.domain.format == "date"
        return len(self._example) == len("2000-01-01")

    def _placed(self, form: Form) -> Form:
        if isinstance(form, Text):
            return replace(form, now=self._example)
        if isinstance(form, Whole):
            empty: Json = [] if form.type == "array" else {}
            return replace(
                form, pointer=self.pointer, now=self._example if type(self._example) is type(empty) else empty
            )
        return Fixed(as_text(form.value)) if isinstance(form, Fixed) and self._is_text else form

    def cost(self) -> Term:
        """1 for a change, and a little more for a less natural one: a drop, or another type."""
        script, cost = self._script, "1.0"
        for index, form in enumerate(self.variable.forms[2:], 2):
            if type_of(form) != type_of(self.variable.forms[1]):
                cost = script.choice(self.variable.guard(index), "1.125", cost)
        return script.choice(self.kept, ZERO, cost)

    def distance(self) -> Term:
        """How far the new value is from the old one."""
        distances = [self._distance(form, index) for index, form in enumerate(self.variable.forms[1:])]
        guards = map(self.variable.guard, count(1))
        return self._script.total(*map(self._script.choice, guards, distances, cycle([ZERO])))

    def _distance(self, form: Form, index: int) -> Term:
        script, like = self._script, self._example
        if isinstance(form, Number):
            return script.distance(form.term, number_in(Fixed(like), "text") or "1.0")
        if isinstance(form, SymbolicInstant):
            return script.distance(form.seconds, seconds_in(Fixed(like)) or real(20_000 * DAY))
        if isinstance(form, Text | Whole) and form.size:
            resized = script.distance(form.size, real(len(like) if isinstance(like, str | list) else 1))
            # Of two strings that would do, one made for this pointer beats one that stands in the formula.
            borrowed = f"(>= {form.identity} 0)" if isinstance(form, Text) else "false"
            return script.total(resized, script.choice(borrowed, "0.5", ZERO))
        return real(index)

    def result(self, model: Model, strings: dict[int, str]) -> Json:
        """The value in the model. `strings` has the known ones by identity, and takes those made here."""
        form = self.variable.chosen(model)
        match form:
            case Fixed(None):
                return ABSENT if self.domain.optional else None
            case Fixed(value):
                return self._unspelt(value) if self._is_text else value
            case Number(term):
                number = plain(model[term])
                return as_text(number) if self.domain.type == "string" else number
            case SymbolicInstant(seconds):
                return self._date(model[seconds])
            case Text(identity, size, _):
                key = int(model[identity])
                if key not in strings:
                    strings[key] = _lookalike(
                        self._example, int(model[size]), {*strings.values(), self._text()}
                    )
                return strings[key]
        assert isinstance(form, Whole)
        return _resized(form.now, int(model[form.size])) if form.size else form.now

    def _unspelt(self, text: Json) -> Json:
        """The boolean or the enum value that a header's text spells."""
        if self.domain.type == "boolean":
            return text == "true"
        return next((choice for choice in self.domain.choices or () if as_text(choice) == text), text)

    def _text(self) -> str:
        return self._now if isinstance(self._now, str) else ""

    def _date(self, seconds: Fraction) -> str:
        when = _EPOCH + timedelta(seconds=int(seconds))
        if self._whole_days():
            return when.date().isoformat()
        try:
            local = datetime.fromisoformat(self._example).tzinfo is None and not self.domain.format
        except (TypeError, ValueError):
            local = False
        return when.isoformat().replace("+00:00", "" if local else "Z")


def _lookalike(like: Json, size: int, taken: Collection[str]) -> str:
    """A string of that size, as near to `like` as it can be without being taken."""
    base = like if isinstance(like, str) and like else "a"
    at = base.find("@") if "@" in base[1:] else len(base)  # an address grows and varies before its @
    head, tail = (base[:at], base[at:]) if size > len(base) - at else (base, "")
    letters = list(head[: size - len(tail)].ljust(size - len(tail), head[-1]))
    for _ in range(len(taken)):
        if "".join(letters) + tail not in taken:
            break
        _advance(letters)
    return "".join(letters) + tail


def _advance(letters: list[str]) -> None:
    """Counts up like an odometer, each character within its own kind."""
    for at in reversed(range(len(letters))):
        for kind in (digits, "abcdef", ascii_lowercase, ascii_uppercase):
            if letters[at] in kind and (kind != "abcdef" or any(map(str.isdigit, letters))):
                letters[at] = kind[(kind.index(letters[at]) + 1) % len(kind)]
                if letters[at] != kind[0]:
                    return
                break
    if letters and not any(letter.isascii() and letter.isalnum() for letter in letters):
        letters[-1] = "a"


def _resized(items: list[Json], size: int) -> list[Json]:
    """New strings differ from the others, in case the list must be unique."""
    result = items[:size]
    for item in islice(cycle(items or ["a"]), size - len(result)):
        if isinstance(item, str) and size <= 1_000:
            item = _lookalike(item, len(item), {other for other in result if isinstance(other, str)})
        result.append(item)
    return result

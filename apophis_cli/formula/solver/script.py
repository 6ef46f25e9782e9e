"""SMT-LIB text. Building it needs no z3, and equal problems have equal text, which is what is cached."""

from fractions import Fraction
from typing import Final, TypeAlias

from apophis_cli.formula.evaluation.numbers import exact

Term: TypeAlias = str

TRUE: Final = "true"
FALSE: Final = "false"
ZERO: Final = "0.0"

_SHORT = 48  # a longer term gets a name, so that using it twice does not double the text


def real(number: float | Fraction) -> Term:
    value = Fraction(exact(number))
    size = abs(value)
    text = f"{size.numerator}.0" if size.denominator == 1 else f"(/ {size.numerator}.0 {size.denominator}.0)"
    return f"(- {text})" if value < 0 else text


def negation(term: Term) -> Term:
    if term in (TRUE, FALSE):
        return FALSE if term == TRUE else TRUE
    return term[5:-1] if term.startswith("(not ") else f"(not {term})"


class Script:
    """The declarations and assertions of one problem."""

    def __init__(self) -> None:
        self.strings: dict[str, int] = {}  # a string is a number here, with a size
        self.variables: list[str] = []
        self._lines = ["(declare-fun size (Int) Int)"]
        self._names: dict[Term, str] = {}

    def text(self) -> str:
        return "\n".join(self._lines)

    def variable(self, sort: str) -> Term:
        name = f"{sort[0]}{len(self.variables)}"  # the first letter tells the sort
        self.variables.append(name)
        self._lines.append(f"(declare-const {name} {sort})")
        return name

    def require(self, term: Term) -> None:
        if term != TRUE:
            self._lines.append(f"(assert {term})")

    def string(self, text: str) -> Term:
        """Known strings count up from 0; a negative number is some other string."""
        if text not in self.strings:
            self.strings[text] = len(self.strings)
            self.require(f"(= (size {self.strings[text]}) {len(text)})")
        return str(self.strings[text])

    def shared(self, term: Term, sort: str) -> Term:
        if len(term) <= _SHORT:
            return term
        if term not in self._names:
            self._names[term] = f"t{len(self._names)}"
            self._lines.append(f"(define-fun {self._names[term]} () {sort} {term})")
        return self._names[term]

    def all(self, *terms: Term) -> Term:
        return FALSE if FALSE in terms else self._joined("and", terms, TRUE)

    def any(self, *terms: Term) -> Term:
        return TRUE if TRUE in terms else self._joined("or", terms, FALSE)

    def _joined(self, sign: str, terms: tuple[Term, ...], neutral: Term) -> Term:
        kept = [term for term in dict.fromkeys(terms) if term != neutral]
        if len(kept) < 2:
            return kept[0] if kept else neutral
        return self.shared(f"({sign} {' '.join(kept)})", "Bool")

    def choice(self, test: Term, then: Term, otherwise: Term) -> Term:
        """`then` if the test holds, else `otherwise`. Both are numbers."""
        if test == TRUE or then == otherwise:
            return then
        return otherwise if test == FALSE else self.shared(f"(ite {test} {then} {otherwise})", "Real")

    def total(self, *terms: Term) -> Term:
        kept = [term for term in terms if term != ZERO]
        return self.shared(f"(+ 0.0 {' '.join(kept)})", "Real") if kept else ZERO

    def least(self, left: Term, right: Term) -> Term:
        return self.choice(f"(<= {left} {right})", left, right)

    def distance(self, left: Term, right: Term) -> Term:
        return self.choice(f"(<= {left} {right})", f"(- {right} {left})", f"(- {left} {right})")

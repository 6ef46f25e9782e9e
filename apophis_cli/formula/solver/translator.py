"""From a tree to symbolic values. A subclass says what the leaves are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import combinations, pairwise

from apophis_cli.formula.evaluation.access import member
from apophis_cli.formula.evaluation.comparison import flavour_of
from apophis_cli.formula.evaluation.compiler import relation_of
from apophis_cli.formula.functions import FUNCTIONS
from apophis_cli.formula.operators import ARITHMETIC, COMPARISONS, CONNECTIVES
from apophis_cli.formula.solver.algebra import Algebra, type_of
from apophis_cli.formula.solver.script import FALSE, TRUE, Term
from apophis_cli.formula.solver.symbolic import (
    UNDECIDED,
    Fixed,
    Form,
    Items,
    Number,
    Text,
    Truth,
    Value,
    Whole,
    fixed,
    opposite,
    pointers_of,
    settled,
)
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import Pointer

_ANYWHERE: frozenset[Pointer] = frozenset({()})  # the pointer above every other
_FOLDS = ("sum", "min", "max")
# The tests on a list: the pairs of items that each compares, and how.
_LIST_TESTS: dict[str, tuple[Callable[[Sequence[Value]], Iterable[tuple[Value, Value]]], str]] = {
    "unique": (lambda items: combinations(items, 2), "!="),
    "ascending": (pairwise, "<="),
    "descending": (pairwise, ">="),
}


class Translator(Algebra, ABC):
    @abstractmethod
    def leaf(self, node: Node) -> Value:
        """The value of a name, an accessor, a member, `previous`, or whatever is not modelled here."""

    @abstractmethod
    def quantify(self, node: tree.Quantifier) -> Truth: ...

    def truth(self, node: Node) -> Truth:
        match node:
            case tree.Binary(sign, left, right) if sign in CONNECTIVES:
                return self._connect(sign, left, right)
            case tree.Binary(sign, _, _) if sign in COMPARISONS:
                return self.comparison(node)
            case tree.Unary("!", operand):
                return opposite(self.truth(operand))
            case tree.Function(name, (items,)) if name in _LIST_TESTS:
                return self._test_list(name, self.value(items))
            case tree.Eventually():
                return UNDECIDED
            case tree.If(condition, then, otherwise):
                test = self.truth(condition)
                branches = ((test.yes, then), (test.no, otherwise or tree.Constant(True)))
                return self.among((guard, self.truth(part)) for guard, part in branches if guard != FALSE)
            case tree.Quantifier():
                return self.quantify(node)
        return self.truth_of(self.value(node))

    def _connect(self, sign: str, left: Node, right: Node) -> Truth:
        first = opposite(self.truth(left)) if sign == "=>" else self.truth(left)
        if (first.no if sign == "&&" else first.yes) == TRUE:
            return first  # as in evaluation, the right side is not even read
        return (self.every if sign == "&&" else self.some)([first, self.truth(right)])

    def value(self, node: Node) -> Value:
        match node:
            case tree.Constant(value) | tree.Duration(value):
                return fixed(value)
            case tree.ListOf(items):
                return listed([self.value(item) for item in items])
            case tree.Binary(sign, left, right) if sign in ARITHMETIC:
                flavours = (flavour_of(left), flavour_of(right))
                return self.calculate(sign, self.value(left), self.value(right), flavours)
            case tree.Unary(sign, operand) if sign != "!":
                return self._apply(sign, operand)
            case tree.Function("abs", (operand,)):
                return self.absolute(self.value(operand))
            case tree.Function(name, (items,)) if name in _FOLDS:
                whole = self.value(items)
                return self.under(((guard, self._fold(name, form)) for guard, form in whole.cases), whole)
            case tree.Function(name, _) if name not in _LIST_TESTS:
                return self.leaf(node)
            case tree.If(condition, then, otherwise):
                test = self.truth(condition)
                branches = ((test.yes, then), (test.no, otherwise or tree.Constant(True)))
                return self.under(
                    ((guard, self.value(part)) for guard, part in branches), Value((), _ANYWHERE)
                )
            case tree.Binary() | tree.Unary() | tree.Quantifier() | tree.Function() | tree.Eventually():
                test = self.truth(node)
                return Value(((test.yes, Fixed(True)), (test.no, Fixed(False))), _ANYWHERE)
        return self.leaf(node)

    def _apply(self, sign: str, operand: Node) -> Value:
        value = self.value(operand)
        if sign == "-":
            return self.calculate("-", fixed(0), value, ("json", flavour_of(operand)))
        return self.type_name(value) if sign == "typeof" else value

    def _fold(self, sign: str, form: Form) -> Value:
        if isinstance(form, Fixed):
            return fixed(FUNCTIONS[sign].evaluate(form.value))
        items = self.items(form)
        if items is None:
            return Value(())
        if sign == "sum":
            return reduce(partial(self.calculate, "+"), items, fixed(0))
        return reduce(partial(self.calculate, sign), items, items[0]) if items else fixed(None)

    def items(self, form: Form) -> Sequence[Value] | None:
        """The items, if the form is a list whose items are known."""
        if isinstance(form, Fixed) and isinstance(form.value, list):
            return [fixed(item) for item in form.value]
        return form.values if isinstance(form, Items) else None

    def length(self, form: Form) -> Value:
        match form:
            case Fixed(value):
                return fixed(member(value, "length"))
            case Text(_, size, _) | Whole("array", str(size), _, _):
                return Value(((TRUE, Number(size)),))
        items = self.items(form)
        if items is not None:
            return fixed(len(items))
        return fixed(None) if isinstance(form, Number) else Value(())

    def _test_list(self, name: str, value: Value) -> Truth:
        pairs, sign = _LIST_TESTS[name]
        return self.among(
            (guard, self.every([self.compare(sign, a, b) for a, b in pairs(items)]))
            for guard, form in value.cases
            if (items := self.items(form)) is not None
        )

    def comparison(self, node: tree.Binary) -> Truth:
        left, right = self.value(node.left), self.value(node.right)
        if node.operator == "matches":
            return self._by_pairs(node, left, right)
        if node.operator != "in":
            return self.compare(node.operator, left, right, (flavour_of(node.left), flavour_of(node.right)))
        outcomes = []
        for guard, form in right.cases:
            items = self.items(form)
            if items is None:
                outcomes.append((guard, self._by_pairs(node, left, Value(((TRUE, form),)))))
            else:
                equal = [self.compare("==", left, item, (flavour_of(node.left), "json")) for item in items]
                outcomes.append((guard, self.some(equal)))
        return self.among(outcomes)

    def _by_pairs(self, node: tree.Binary, left: Value, right: Value) -> Truth:
        return self.among(
            (self.script.all(first, second), self._pair(node, first, a, b))
            for first, a in left.cases
            for second, b in right.cases
        )

    def _pair(self, node: tree.Binary, guard: Term, a: Form, b: Form) -> Truth:
        holds = relation_of(node)
        if isinstance(b, Fixed) and isinstance(a, Fixed):
            return settled(holds(a.value, b.value))
        if node.operator == "in":
            if isinstance(a, Fixed) and isinstance(b, Whole) and isinstance(b.now, dict):
                return settled(holds(a.value, b.now))
            return UNDECIDED
        if isinstance(b, Fixed) and isinstance(a, Text):
            # Patterns are the caller's business: assume the truth stays, and prefer to change another input.
            self.costs.append(self.script.choice(guard, "0.25", "0.0"))
            return settled(holds(a.now, b.value))
        return UNDECIDED if type_of(a) == "string" else settled(False)


def listed(values: Sequence[Value]) -> Value:
    """The list of these values."""
    forms = [value.cases[0][1] for value in values if len(value.cases) == 1 and value.cases[0][0] == TRUE]
    known = [form.value for form in forms if isinstance(form, Fixed)]
    if len(known) == len(values):
        return fixed(known)
    return Value(((TRUE, Items(tuple(values))),), pointers_of(*values))

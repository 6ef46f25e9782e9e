"""Translates formulas for z3 with no server: each value that they read is a variable.

The model allows more than can really happen, so whatever is impossible in it is truly impossible.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from apophis_cli.formula.analysis import PLACES, root_of
from apophis_cli.formula.evaluation.comparison import flavour_of, is_headers
from apophis_cli.formula.evaluation.numbers import plain
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import Prover
from apophis_cli.formula.solver.script import Script, Term, negation
from apophis_cli.formula.solver.symbolic import Fixed, Form, Number, Text, Truth, Value, settled
from apophis_cli.formula.solver.translator import Translator
from apophis_cli.formula.solver.variables import Variable, declare, forms_of, moment
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.printer import literal, show
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.lint.formulas import ClauseUse

_OPEN = Domain(optional=True)


@dataclass(frozen=True, eq=False)
class Leaf:
    """A value that a formula reads, as a variable."""

    text: str
    domain: Domain
    variable: Variable
    is_input: bool  # settled before the call


class Abstract(Translator):
    """`narrow` says how much of each value's domain to assume."""

    def __init__(self, context: Any, narrow: Callable[[Domain, Node], Domain]) -> None:
        super().__init__(Script())
        self._narrow = narrow
        self._prover = Prover("", context)
        self._leaves: dict[tuple[str, str], Leaf] = {}
        self._guesses: dict[tuple[str, str], Term] = {}
        self._touched: dict[Leaf, None] = {}
        self._sent = 0
        self._use: ClauseUse
        self._phase = ""

    def state(self, node: Node, use: ClauseUse) -> tuple[Truth, tuple[Leaf, ...]]:
        """The truth of a part of a clause, and the values that it speaks of."""
        self._use, self._touched = use, {}
        self._phase = "before" if use.is_precondition else "after"
        return self.truth(node), tuple(self._touched)

    def possible(self, *terms: Term) -> bool:
        """False only where z3 has shown that the terms cannot hold together."""
        return self._allows(*terms) is not False

    def _allows(self, *terms: Term) -> bool | None:
        text = self.script.text()
        self._prover.extend(text[self._sent :])
        self._sent = len(text)
        return self._prover.allows(*terms)

    def witness(self, leaves: tuple[Leaf, ...], *terms: Term) -> str:
        """Values of the leaves under which the terms hold, in words."""
        return ", ".join(self._values(leaves)) if self._allows(*terms) else ""

    def _values(self, leaves: tuple[Leaf, ...]) -> Iterator[str]:
        strings = {identity: text for text, identity in self.script.strings.items()}
        for leaf in dict.fromkeys(leaves):
            form = leaf.variable.forms[int(self._prover.value(leaf.variable.selector))]
            if isinstance(form, Fixed):
                yield f"{leaf.text} = {literal(form.value)}"
            elif isinstance(form, Number):
                yield f"{leaf.text} = {literal(plain(self._prover.value(form.term)))}"
            elif isinstance(form, Text) and (identity := int(self._prover.value(form.identity))) in strings:
                yield f"{leaf.text} = {literal(strings[identity])}"

    def leaf(self, node: Node) -> Value:
        if isinstance(node, tree.Previous):
            phase, self._phase = self._phase, "before"
            value = self.value(node.term)
            self._phase = phase
            return value
        if self._is_length(node):
            assert isinstance(node, tree.Member)
            owner = self.value(node.owner)
            return self.under(((guard, self.length(form)) for guard, form in owner.cases), owner)
        key = self._key(node)
        if key not in self._leaves:
            domain = self._narrow(self._domain(node), node)
            variable = declare(self.script, key, self._forms(domain, flavour_of(node) in ("text", "media")))
            self._leaves[key] = Leaf(show(node), domain, variable, key[0] != "after")
        self._touched[self._leaves[key]] = None
        return self._leaves[key].variable.value

    def _is_length(self, node: Node) -> bool:
        if not isinstance(node, tree.Member) or node.name != "length" or tree.is_projection(node):
            return False
        return self._domain(node.owner).type in ("string", "array")

    def _domain(self, node: Node) -> Domain:
        shape = self._use.checked.shapes.get(id(node))
        if shape is None or (isinstance(node, tree.Name) and self._key(node)[0] == "after"):
            return _OPEN
        return shape.domain

    def _key(self, node: Node) -> tuple[str, str]:
        """The same for two ways to write one value, as far as that is easy to see."""
        match node:
            case tree.Name(name) if pointer := self._use.environment.pointer(name):
                optional = self._use.checked.shapes[id(node)].domain.optional
                if self._phase == "before" or not optional:  # else the response may supply it
                    return "request", f"{pointer[0]}[{literal(name)}]"
            case tree.Access(accessor, None) if accessor in PLACES:
                return "request", PLACES[accessor]
            case tree.Member(owner, name) if not isinstance(root_of(owner), tree.Unary | tree.Function):
                phase, text = self._key(owner)
                return phase, f"{text}[{literal(name.lower() if is_headers(owner) else name)}]"
            case tree.Previous(term):
                phase, self._phase = self._phase, "before"
                key = self._key(term)
                self._phase = phase
                return key
        return self._phase, show(node)

    def _forms(self, domain: Domain, is_header: bool) -> list[Form]:
        forms: list[Form]
        if is_header and not domain.type:
            domain = Domain("string", optional=domain.optional)
        if domain.format in ("date", "date-time") and domain.type == "string" and not domain.choices:
            forms = [moment(self.script, whole_days=domain.format == "date")]
        else:
            forms = forms_of(self.script, domain, is_header=is_header) or forms_of(self.script, _OPEN)
        return [*forms, Fixed(None)] if domain.optional else forms

    def quantify(self, node: tree.Quantifier) -> Truth:
        guess = self._guess(node)
        return Truth(guess, negation(guess))

    def comparison(self, node: tree.Binary) -> Truth:
        if node.operator == "!=":
            truth = self.comparison(tree.Binary("==", node.left, node.right))
            return Truth(truth.no, truth.yes)
        if node.operator == "==" and self._key(node.left) == self._key(node.right):
            return settled(True)
        guess, script = self._guess(node), self.script
        if node.operator == "matches" or self._involves_durations(node):
            return Truth(guess, negation(guess))
        # What the model leaves open gets one answer wherever the same comparison stands.
        known = super().comparison(node)
        yes = script.any(known.yes, script.all(negation(known.no), guess))
        return Truth(yes, negation(yes))

    def _involves_durations(self, node: tree.Binary) -> bool:
        """A variable is a JSON value and never a duration, so the model would rule such a test out."""
        shapes = (self._use.checked.shapes.get(id(part)) for part in tree.walk(node))
        return any(shape and shape.kinds == {"duration"} for shape in shapes)

    def _guess(self, node: Node) -> Term:
        key = (self._phase, show(node))
        if key not in self._guesses:
            self._guesses[key] = self.script.variable("Bool")
        return self._guesses[key]

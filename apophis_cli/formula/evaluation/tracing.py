"""Finds the parts of a formula that decided its result, and the row that shows it."""

from collections.abc import Iterator

from apophis_cli.formula.analysis import free_names, is_literal, own_accessors, root_of
from apophis_cli.formula.evaluation.access import as_json
from apophis_cli.formula.evaluation.compiler import each_row, rows_code, truth_code, value_code, wait_for
from apophis_cli.formula.evaluation.frame import Frame
from apophis_cli.formula.evaluation.world import Part, Trace, Unknown
from apophis_cli.formula.operators import ARITHMETIC, COMPARISONS, CONNECTIVES
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.printer import show
from apophis_cli.formula.syntax.tree import Binary, Call, Name, Node, Quantifier, children
from apophis_cli.values import Json


class Tracer:
    """Collects a Trace by evaluating a formula again, part by part."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._parts: dict[tuple[int, int], Json] = {}
        self._where: dict[str, Json] = {}

    def result(self, root: Node) -> Trace:
        parts = tuple(Part(*span, self._parts[span]) for span in sorted(self._parts))
        return Trace(parts, tuple(self._where.items()), self._standalone(root))

    def _standalone(self, root: Node) -> str | None:
        if "scope" in own_accessors(root) or any(node.definition for node in tree.walk(root)):
            return show(self._with_scope_filled_in(root))
        return None

    def _with_scope_filled_in(self, node: Node) -> Node:
        if root_of(node) == tree.Access("scope", None) and not free_names(node):
            value = value_code(node)(self._frame)
            if not isinstance(value, dict | Unknown):
                return tree.Constant(value)
        return tree.map_children(node, self._with_scope_filled_in)

    def explain(self, node: Node) -> None:
        """Notes the values that gave the node its truth."""
        if node.definition:
            self._parts.setdefault((node.start, node.end), self._truth(node))
        match node:
            case Binary(sign, _, _) if sign in CONNECTIVES:
                for side in self._deciding(node):
                    self.explain(side)
            case Binary(sign, left, right) if sign in COMPARISONS:
                self._note_with_arguments(left)
                self._note_with_arguments(right)
            case tree.Unary("!", operand):
                self.explain(operand)
            case tree.Function(_, arguments) | tree.UserFunction(_, arguments):
                for argument in arguments:
                    self._note(argument)
            case tree.If(condition, then, otherwise):
                self.explain(condition)
                taken = self._truth(condition)
                if taken is not None and (branch := then if taken else otherwise):
                    self.explain(branch)
            case Quantifier():
                self._explain_rows(node)
            case tree.Eventually(_, body):
                start = self._frame.world
                wait_for(node, self._frame)
                self.explain(body)
                self._frame.world = start
            case _:
                self._note(node)

    def _truth(self, node: Node) -> bool | None:
        truth = truth_code(node)(self._frame)
        return None if type(truth) is Unknown else bool(truth)

    def _note(self, node: Node) -> None:
        if is_literal(node) or isinstance(node, tree.Duration):
            return
        value = value_code(node)(self._frame)
        if type(value) is Unknown:
            return
        span = (node.start, node.end)
        if node.definition and span in self._parts:
            # The inside of a named formula is not in the clause's text, so it is listed by its own.
            self._where[show(node)] = as_json(value)
        else:
            self._parts[span] = as_json(value)

    def _note_with_arguments(self, node: Node) -> None:
        """The result of a function says little without what went into it."""
        self._note(node)
        if isinstance(node, tree.Function | tree.UserFunction):
            for argument in node.arguments:
                for term in _terms(argument):
                    self._note(term)

    def _deciding(self, node: Binary) -> tuple[Node, ...]:
        """The side that settles a connective alone, else both."""
        decisive = node.operator == "||"
        if self._truth(node.left) is decisive:
            return (node.left,)
        if node.operator != "=>" and self._truth(node.right) is decisive:
            return (node.right,)
        return (node.left, node.right)

    def _explain_rows(self, node: Quantifier) -> None:
        items = rows_code(node.source)(self._frame)
        if isinstance(items, list) and self._explain_witness(node, items):
            return
        # No one row decided it: show the list, and what its rows were compared with.
        self._note(node.source)
        if items:
            for operand in _compared(node.body):
                if free_names(operand).isdisjoint(node.names):
                    self._note(operand)

    def _explain_witness(self, node: Quantifier, items: list[Json]) -> bool:
        """Explains the first row that decides the quantifier. False if there is none."""
        outer, found = self._frame.rows, False
        for _ in each_row(node, items, self._frame):
            found = self._truth(node.body) is (node.kind == "exists")
            if found:
                self._name_witness(node)
                self.explain(node.body)
                break
        self._frame.rows = outer
        return found

    def _name_witness(self, node: Quantifier) -> None:
        for name in node.names:
            for term in list(_url_terms(node.body, name)) or [Name(name)]:
                if type(value := value_code(term)(self._frame)) is not Unknown:
                    self._where[show(term)] = as_json(value)


def _terms(node: Node) -> Iterator[Node]:
    """The values that a calculation starts from."""
    if isinstance(node, tree.ListOf) or (isinstance(node, Binary) and node.operator in ARITHMETIC):
        for child in children(node):
            yield from _terms(child)
    else:
        yield node


def _compared(node: Node) -> Iterator[Node]:
    """The sides of the comparisons in a formula, outside its quantifiers."""
    if isinstance(node, Binary) and node.operator in COMPARISONS:
        yield from (node.left, node.right)
    elif not isinstance(node, tree.Binder):
        for child in children(node):
            yield from _compared(child)


def _url_terms(node: Node, name: str) -> Iterator[Node]:
    """The members of a variable that stand in URLs."""
    if isinstance(node, tree.Binder) and name in node.names:
        yield from _url_terms(node.source, name)
        return
    for child in children(node):
        if isinstance(node, Call) and root_of(child) == Name(name) and free_names(child) == {name}:
            yield child
        else:
            yield from _url_terms(child, name)

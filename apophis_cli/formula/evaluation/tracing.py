"""Finds the parts of a formula that decided its result, and the row that shows it."""

from collections.abc import Iterator

from apophis_cli.formula.analysis import COMPARISONS, CONNECTIVES, free_names, is_literal, root_of
from apophis_cli.formula.evaluation.compiler import bindings, truth_code, value_code
from apophis_cli.formula.evaluation.frame import Frame
from apophis_cli.formula.evaluation.world import Part, Trace, Unknown
from apophis_cli.formula.syntax.printer import show
from apophis_cli.formula.syntax.tree import Binary, Call, If, Name, Node, Quantifier, Unary, children
from apophis_cli.values import Json


class Tracer:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._parts: dict[tuple[int, int], Json] = {}
        self._where: dict[str, Json] = {}

    def result(self) -> Trace:
        parts = tuple(Part(*span, self._parts[span]) for span in sorted(self._parts))
        return Trace(parts, tuple(self._where.items()))

    def explain(self, node: Node) -> None:
        match node:
            case Binary(sign, _, _) if sign in CONNECTIVES:
                for side in self._deciding(node):
                    self.explain(side)
            case Binary(sign, left, right) if sign in COMPARISONS:
                self._note(left)
                self._note(right)
            case Unary("!", operand):
                self.explain(operand)
            case Unary("unique", operand):
                self._note(operand)
            case If(condition, then, otherwise):
                self.explain(condition)
                taken = self._truth(condition)
                if taken is not None and (branch := then if taken else otherwise):
                    self.explain(branch)
            case Quantifier():
                self._explain_rows(node)
            case _:
                self._note(node)

    def _truth(self, node: Node) -> bool | None:
        truth = truth_code(node)(self._frame)
        return None if type(truth) is Unknown else bool(truth)

    def _note(self, node: Node) -> None:
        if not is_literal(node) and type(value := value_code(node)(self._frame)) is not Unknown:
            self._parts[node.start, node.end] = value

    def _deciding(self, node: Binary) -> tuple[Node, ...]:
        if self._truth(node.left) is (node.operator == "||"):
            return (node.left,)
        if node.operator != "=>" and self._truth(node.right) is (node.operator == "||"):
            return (node.right,)
        return (node.left, node.right)

    def _explain_rows(self, node: Quantifier) -> None:
        frame, outer = self._frame, self._frame.rows
        items = value_code(node.source)(frame)
        for values in bindings(node, items, frame) if isinstance(items, list) else ():
            frame.spend(1)
            frame.rows = outer | dict(zip(node.names, values, strict=True))
            if self._truth(node.body) is (node.kind == "exists"):
                self._name_witness(node)
                self.explain(node.body)
                frame.rows = outer
                return
        frame.rows = outer
        # No one row decided it: show the list, and what its rows were compared with.
        self._note(node.source)
        for operand in _operands(node.body) if items else ():
            if free_names(operand).isdisjoint(node.names):
                self._note(operand)

    def _name_witness(self, node: Quantifier) -> None:
        for name in node.names:
            for term in list(_url_terms(node.body, name)) or [Name(name)]:
                if type(value := value_code(term)(self._frame)) is not Unknown:
                    self._where[show(term)] = value


def _operands(node: Node) -> Iterator[Node]:
    if isinstance(node, Binary) and node.operator in COMPARISONS:
        yield from (node.left, node.right)
    elif not isinstance(node, Quantifier):
        for child in children(node):
            yield from _operands(child)


def _url_terms(node: Node, name: str) -> Iterator[Node]:
    """The members of a variable that stand in URLs."""
    hidden = node.body if isinstance(node, Quantifier) and name in node.names else None
    for child in children(node):
        if isinstance(node, Call) and root_of(child) == Name(name) and free_names(child) == {name}:
            yield child
        elif child is not hidden:
            yield from _url_terms(child, name)

"""A formula as Python, in terms of `formula_helpers`.

The code that comes out names the failing step `this`, and the server's states `now` and `before`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import uses_response
from apophis_cli.formula.evaluation.comparison import flavour_of, is_headers
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Node

_ACCESSORS = {
    "request_body": "{step}.sent",
    "request_headers": "spelt({step}.headers)",
    "request_params": "path_values({step}, {template})",
    "query_params": "query_values({step})",
    "cookies": "cookie_values({step})",
    "response_body": "{step}.answer",
    "response_code": "{step}.status",
    "response_headers": "spelt({step}.response.headers)",
    "response_time": "({step}.response.elapsed.total_seconds() * 1000)",
}
_UNARY = {
    "!": "(not {})",
    "-": "calculate(0, '-', {})",
    "typeof": "type_names({})[0]",
    "sum": "total({})",
    "min": "min({} or [None])",
    "max": "max({} or [None])",
    "unique": "unique({})",
    "()": "{}",
}
_BINARY = {
    "&&": "({0} and {1})",
    "||": "({0} or {1})",
    "=>": "(not {0} or {1})",
    "==": "equal({0}, {1})",
    "!=": "(not equal({0}, {1}))",
    "in": "contains({1}, {0})",
    "matches": "matches({0}, {1})",
    **{sign: f"ordered({{0}}, '{sign}', {{1}})" for sign in ("<", "<=", ">", ">=")},
    **{sign: f"calculate({{0}}, '{sign}', {{1}})" for sign in "+-*/%"},
}


@dataclass(frozen=True)
class PythonTranslator:
    template: str  # the path of the failing step's operation
    reads: str = "now"
    bound: frozenset[str] = frozenset()

    def code(self, node: Node) -> str:
        match node:
            case tree.Constant(value):
                return ascii(value)
            case tree.ListOf(items):
                return f"[{', '.join(map(self.code, items))}]"
            case tree.Name(name):
                return _variable(name) if name in self.bound else f"named(this, {self.template!a}, {name!a})"
            case tree.Access():
                return self._access(node)
            case tree.Member() | tree.Index() | tree.Each():
                return self._step(node)
            case tree.Previous(term):
                return replace(self, reads="before").code(term)
            case tree.Unary(sign, operand):
                return _UNARY[sign].format(self.code(operand))
            case tree.Binary():
                return self._binary(node)
            case tree.If(condition, then, otherwise):
                last = self.code(otherwise) if otherwise else "True"
                return f"({self.code(then)} if {self.code(condition)} else {last})"
        assert isinstance(node, tree.Quantifier)
        body = self._inside(node).code(node.body)
        return f"{'all' if node.kind == 'for' else 'any'}({body} {self._loop(node, 'rows({})')})"

    def look_back(self, node: Node) -> Iterator[str]:
        """Expressions that read, before the call, all that `previous` may ask for after it."""
        early = replace(self, reads="before")
        if isinstance(node, tree.Previous):
            yield early.code(node.term)
        elif isinstance(node, tree.Quantifier):
            yield from self.look_back(node.source)
            # Once with no row as well, for the reads that need none.
            source = "[None] * 2" if uses_response(node.source) else "[None, None, *({} or [])]"
            for read in self._inside(node).look_back(node.body):
                yield f"[{read} {early._loop(node, source)}]"
        else:
            for child in tree.children(node):
                yield from self.look_back(child)

    def _inside(self, node: tree.Quantifier) -> PythonTranslator:
        return replace(self, bound=self.bound | set(node.names))

    def _loop(self, node: tree.Quantifier, form: str) -> str:
        source = form.format(self.code(node.source))
        source = f"permutations({source}, {len(node.names)})" if len(node.names) > 1 else source
        return f"for {', '.join(map(_variable, node.names))} in {source}"

    def _access(self, node: tree.Access) -> str:
        step = "this"
        if node.call:
            pieces = ["''"]
            for piece in node.call.url:
                if isinstance(piece, str):
                    pieces[-1] = ascii(piece)
                else:
                    pieces += [self.code(piece), "''"]
            target = (
                pieces[0] if len(pieces) == 1 else f"url({', '.join(pieces).removesuffix(', ' + ascii(''))})"
            )
            step = f"{self.reads}({node.call.method!a}, {target})"
            if node.accessor == "response_body":
                return f"body_of({step})"
        return _ACCESSORS[node.accessor].format(step=step, template=ascii(self.template))

    def _step(self, node: tree.Member | tree.Index | tree.Each) -> str:
        owner = self.code(node.owner)
        if isinstance(node, tree.Each):
            return f"sum(filter(None, {owner} or []), [])" if tree.is_projection(node.owner) else owner
        key = ascii(node.name) if isinstance(node, tree.Member) else self.code(node.index)
        if key == "'length'" and isinstance(node.owner, tree.Unary) and node.owner.operator == "unique":
            return f"distinct({self.code(node.owner.operand)})"
        key = key.lower() if is_headers(node.owner) and key.startswith("'") else key
        return f"{'each' if tree.is_projection(node) else 'at'}({owner}, {key})"

    def _binary(self, node: tree.Binary) -> str:
        left, right = self.code(node.left), self.code(node.right)
        if flavour_of(node.left) == "type" and node.operator in ("==", "!=", "in"):
            wanted = right if node.operator == "in" else f"[{right}]"
            test = f"set({left.removesuffix('[0]')}).isdisjoint({wanted})"
            return test if node.operator == "!=" else f"(not {test})"
        if node.operator == "in" and is_headers(node.right) and left.startswith("'"):
            left = left.lower()
        return _BINARY[node.operator].format(left, right)


def _variable(name: str) -> str:
    """With a mark at the end, so that it hides no keyword or helper."""
    return re.sub("[^A-Za-z0-9_]", "_", name) + "_"

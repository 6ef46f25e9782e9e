"""A formula as Python, in terms of `formula_helpers`.

The code that comes out names the failing step `this`, and the server's states `now` and `before`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import distinct_count_of, reads, uses_clock, uses_mock, uses_response, waits
from apophis_cli.formula.evaluation.comparison import ORDERS, flavour_of
from apophis_cli.formula.operators import ARITHMETIC
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.lexer import tokenize
from apophis_cli.formula.syntax.linking import Library
from apophis_cli.formula.syntax.parser import BUILT_INS_ONLY, parse
from apophis_cli.formula.syntax.tree import Node

_ACCESSORS = {
    "request_body": "{step}.sent",
    "request_headers": "AnyCase(spelt({step}.headers))",
    "request_params": "path_values({step}, {template})",
    "query_params": "query_values({step})",
    "cookies": "cookie_values({step})",
    "response_body": "{step}.answer",
    "response_code": "{step}.status",
    "response_headers": "AnyCase(spelt({step}.response.headers))",
    "scope": "pytest.fail('write the scope of the caller here')",
    "response_time": "({step}.response.elapsed.total_seconds() * 1000)",
}
_UNARY = {"!": "(not {})", "-": "calculate({}, '*', -1)", "typeof": "type_names({})[0]", "()": "{}"}
_FUNCTIONS = {
    "sum": "total({})",
    "min": "extreme({}, '<')",
    "max": "extreme({}, '>')",
    "unique": "unique({})",
    "ascending": "in_order({}, '<=')",
    "descending": "in_order({}, '>=')",
    "lower": "on_text(str.lower, {})",
    "upper": "on_text(str.upper, {})",
    "trim": "on_text(str.strip, {})",
    "number": "to_number({})",
    "abs": "absolute({})",
    "round": "rounded({})",
    "keys": "keys({})",
    "without": "without({})",
}
_BINARY = {
    "&&": "bool({0} and {1})",
    "||": "bool({0} or {1})",
    "=>": "bool(not {0} or {1})",
    "==": "equal({0}, {1})",
    "!=": "(not equal({0}, {1}))",
    "in": "contains({1}, {0})",
    "matches": "matches({0}, {1})",
    **{sign: f"ordered({{0}}, '{sign}', {{1}})" for sign in ORDERS},
    **{sign: f"calculate({{0}}, '{sign}', {{1}})" for sign in ARITHMETIC},
}


_CHOOSES_A_PAGE = re.compile(r"(?i)[?&][^=&]*(limit|size|page|offset|skip|cursor|after|token)[^=&]*=")


def parse_exported(text: str) -> Node:
    """Parses a finding's formula. A function that is not built in is taken to be one of the user's hooks."""
    names = {one.text for one in tokenize(text) if one.kind == "FUNCTION"} - set(BUILT_INS_ONLY.names)
    return parse(text, Library(functions=dict.fromkeys(names, lambda *_: None)))


def needs_reads(node: Node) -> bool:
    """Whether the node's code uses `now`, and that of its `look_back` uses `before`."""
    return reads(node) or uses_clock(node) or uses_mock(node) or waits(node)


@dataclass(frozen=True)
class PythonTranslator:
    template: str  # the path of the failing step's operation
    reads: str = "now"  # the variable that holds the server's state
    bound: frozenset[str] = frozenset()

    def code(self, node: Node) -> str:
        """A Python expression with the node's value."""
        match node:
            case tree.Constant(value):
                return ascii(value)
            case tree.Duration(value):
                return f"timedelta(seconds={value.total_seconds()!r})"
            case tree.Now():
                return f"Instant.of({self.reads}.time)"
            case tree.ListOf(items):
                return f"[{self._all(items)}]"
            case tree.Name(name):
                return _variable(name) if name in self.bound else f"named(this, {self.template!a}, {name!a})"
            case tree.Access():
                return self._access(node)
            case tree.Member() | tree.Index() | tree.Each():
                return self._step(node)
            case tree.Previous(term):
                return replace(self, reads="before").code(term)
        return self._operation(node)

    def _operation(self, node: Node) -> str:
        match node:
            case tree.Unary(sign, operand):
                return _UNARY[sign].format(self.code(operand))
            case tree.Binary():
                return self._binary(node)
            case tree.Function(name, arguments):
                return _FUNCTIONS[name].format(self._all(arguments))
            case tree.UserFunction(name, arguments):
                return f"call_hook({name!a}, [{self._all(arguments)}])"
            case tree.If(condition, then, otherwise):
                last = self.code(otherwise) if otherwise else "True"
                return f"({self.code(then)} if {self.code(condition)} else {last})"
            case tree.Eventually(limit, body):
                return f"eventually({limit.total_seconds()!r}, now, lambda now: {self.code(body)})"
            case tree.Comprehension(_, _, body, condition):
                inside = self._inside(node)
                only = f" if {inside.code(condition)}" if condition else ""
                return f"[{inside.code(body)} {self._loop(node, 'rows({})')}{only}]"
        assert isinstance(node, tree.Quantifier)
        test = self._inside(node).code(node.body)
        return f"{'all' if node.kind == 'for' else 'any'}({test} {self._loop(node, 'rows({})')})"

    def look_back(self, node: Node) -> Iterator[str]:
        """Expressions that read, before the call, all that `previous` and `received` need after it."""
        early = replace(self, reads="before")
        if isinstance(node, tree.Previous):
            yield early.code(node.term)
        elif isinstance(node, tree.Access) and node.accessor == "received":
            yield "before.mock_requests = mock_journal(this)"
        elif isinstance(node, tree.Binder):
            yield from self.look_back(node.source)
            # Once with no row as well, for the reads that need none.
            source = "[None] * 2" if uses_response(node.source) else "[None, None, *({} or [])]"
            for part in tree.scope_of(node):
                for read in self._inside(node).look_back(part):
                    yield read if read.startswith("before.mock") else f"[{read} {early._loop(node, source)}]"
        else:
            for child in tree.children(node):
                yield from self.look_back(child)

    def _all(self, nodes: tuple[Node, ...]) -> str:
        return ", ".join(map(self.code, nodes))

    def _inside(self, node: tree.Binder) -> PythonTranslator:
        return replace(self, bound=self.bound | set(node.names))

    def _loop(self, node: tree.Binder, form: str) -> str:
        source = form.format(self._rows(node.source))
        if len(node.names) > 1:
            source = f"permutations({source}, {len(node.names)})"
        return f"for {', '.join(map(_variable, node.names))} in {source}"

    def _rows(self, source: Node) -> str:
        """What a quantifier ranges over: every page, if the source is a list as a plain read gives it."""
        root = source
        while isinstance(root, tree.Member):
            root = root.owner
        match root:
            case tree.Access("response_body", tree.Call("GET", (str(), *_) as url) as call):
                if not any(isinstance(part, str) and _CHOOSES_A_PAGE.search(part) for part in url):
                    return f"every_page({self.reads}, {self._target(call)}, {self.code(source)})"
        return self.code(source)

    def _access(self, node: tree.Access) -> str:
        if node.call is None:
            return _ACCESSORS[node.accessor].format(step="this", template=ascii(self.template))
        method, target = ascii(node.call.method), self._target(node.call)
        if node.accessor == "received":
            return f"received(this, before, {method}, {target})"
        if node.accessor == "all_rows":
            return f"all_rows({self.reads}, {target})"
        step = f"{self.reads}({method}, {target})"
        if node.accessor == "response_body":
            return f"body_of({step})"
        return _ACCESSORS[node.accessor].format(step=step, template=ascii(self.template))

    def _target(self, call: tree.Call) -> str:
        first, *rest = call.url
        if isinstance(first, Node):
            return f"{self.reads}.target_of({self.code(first)}, {self._url(rest)})"
        return self._url([first, *rest])

    def _url(self, parts: list[str | Node]) -> str:
        pieces = ["''"]  # text and terms in turn
        for part in parts:
            if isinstance(part, str):
                pieces[-1] = ascii(part)
            else:
                pieces += [self.code(part), "''"]
        if len(pieces) == 1:
            return pieces[0]
        return f"url({', '.join(pieces[:-1] if pieces[-1] == ascii('') else pieces)})"

    def _step(self, node: tree.Member | tree.Index | tree.Each) -> str:
        if counted := distinct_count_of(node):
            return f"distinct({self.code(counted)})"
        owner = self.code(node.owner)
        if isinstance(node, tree.Each):
            return f"sum(filter(None, {owner} or []), [])" if tree.is_projection(node.owner) else owner
        key = ascii(node.name) if isinstance(node, tree.Member) else self.code(node.index)
        return f"{'each' if tree.is_projection(node) else 'at'}({owner}, {key})"

    def _binary(self, node: tree.Binary) -> str:
        if flavour_of(node.right) == "type" != flavour_of(node.left) and node.operator in ("==", "!="):
            node = replace(node, left=node.right, right=node.left)
        left, right = self.code(node.left), self.code(node.right)
        if flavour_of(node.left) == "type" and node.operator in ("==", "!=", "in"):
            wanted = right if node.operator == "in" else f"[{right}]"
            test = f"set({left.removesuffix('[0]')}).isdisjoint({wanted})"
            return test if node.operator == "!=" else f"(not {test})"
        return _BINARY[node.operator].format(left, right)


def _variable(name: str) -> str:
    """With a mark at the end, so that it hides no keyword or helper."""
    return re.sub("[^A-Za-z0-9_]", "_", name) + "_"

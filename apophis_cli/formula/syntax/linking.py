"""Gives each `name(...)` its meaning: a named formula, a user's function or a built-in one.

A named formula is written out where it is used, so nothing after this step has to know of them.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

from apophis_cli.errors import FormulaError
from apophis_cli.formula.analysis import free_names
from apophis_cli.formula.functions import FUNCTIONS, BuiltIn
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Function, Node
from apophis_cli.values import Json

MAX_NODES = 10_000  # of a formula with its named formulas written out
_MAX_NESTING = 16  # named formulas within each other


@dataclass(frozen=True)
class Definition:
    """A named formula of `x-definitions`."""

    parameters: tuple[str, ...]
    body: Node | None  # not yet linked; None where it has an error


@dataclass(frozen=True, eq=False)
class Library:
    """What formulas may call besides the built-in functions, over which both take precedence."""

    definitions: Mapping[str, Definition] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Json]] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """Of all that can be called."""
        return (*self.definitions, *self.functions, *FUNCTIONS, "now")


def link(node: Node, library: Library, within: tuple[str, ...] = ()) -> Node:
    """The tree with every call resolved. `within` are the named formulas that are being written out."""
    try:
        return _link(node, library, within)
    except RecursionError:
        raise FormulaError("written out, the formula nests too deeply", node.start, node.end) from None


def _link(node: Node, library: Library, within: tuple[str, ...]) -> Node:
    node = tree.map_children(node, lambda child: _link(child, library, within))
    if not isinstance(node, Function):
        return node
    if node.name in library.definitions:
        return _written_out(node, library, within)
    if node.name in library.functions:
        return _user_function(node, library.functions[node.name])
    if node.name == "now":
        if node.arguments:
            raise _wrong_arguments(node, "now()")
        return tree.Now(start=node.start, end=node.end)
    return _built_in(node, FUNCTIONS[node.name])


def _wrong_arguments(call: Function, usage: str) -> FormulaError:
    message = f"`{call.name}` has the wrong number of arguments"
    return FormulaError(message, call.start, call.end, f"Write `{usage}`.")


def _built_in(call: Function, function: BuiltIn) -> Node:
    arguments = call.arguments
    if function.takes_list and len(arguments) > 1:
        return replace(
            call, arguments=(tree.ListOf(arguments, start=arguments[0].start, end=arguments[-1].end),)
        )
    too_few = len(arguments) < len(function.parameters) - function.optional
    too_many = len(arguments) > len(function.parameters) and not function.repeats
    if too_few or too_many:
        raise _wrong_arguments(call, function.usage)
    return call


def _user_function(call: Function, implementation: Callable[..., Json]) -> Node:
    try:
        signature = inspect.signature(implementation)
    except (TypeError, ValueError):  # some functions written in C have none
        pass
    else:
        try:
            signature.bind(*call.arguments)
        except TypeError:
            raise _wrong_arguments(call, f"{call.name}({', '.join(signature.parameters)})") from None
    return tree.UserFunction(call.name, call.arguments, implementation, start=call.start, end=call.end)


def _written_out(call: Function, library: Library, within: tuple[str, ...]) -> Node:
    definition = library.definitions[call.name]
    if call.name in within:
        raise FormulaError(f"`{call.name}` is defined in terms of itself", call.start, call.end)
    if len(within) >= _MAX_NESTING:
        raise FormulaError(f"named formulas nest deeper than {_MAX_NESTING} levels", call.start, call.end)
    if definition.body is None:
        raise FormulaError(f"the definition of `{call.name}` has an error", call.start, call.end)
    if len(call.arguments) != len(definition.parameters):
        raise _wrong_arguments(call, f"{call.name}({', '.join(definition.parameters)})")
    try:
        body = _link(definition.body, library, (*within, call.name))
    except FormulaError as error:
        raise FormulaError(error.message, call.start, call.end, error.hint) from None
    arguments = dict(zip(definition.parameters, map(_enclosed, call.arguments), strict=True))
    result = _enclosed(_substituted(body, arguments, call))
    if any(index >= MAX_NODES for index, _ in enumerate(tree.walk(result))):
        message = f"written out, `{call.name}` has more than {MAX_NODES:,} parts"
        raise FormulaError(message, call.start, call.end)
    return result


def _enclosed(node: Node) -> Node:
    """With the reach of a `[*]` ended, as parentheses would end it."""
    if tree.is_projection(node):
        return tree.Unary("()", node, start=node.start, end=node.end, definition=node.definition)
    return node


def _substituted(node: Node, arguments: Mapping[str, Node], call: Function) -> Node:
    """A copy of a definition's body with the arguments in place of its parameters."""
    if isinstance(node, tree.Name) and node.name in arguments:
        return arguments[node.name]
    node = _placed(node, call)
    if not isinstance(node, tree.Binder):
        return tree.map_children(node, lambda child: _substituted(child, arguments, call))
    names = _harmless_names(node, arguments)
    inner = {**arguments}
    for old, new in zip(node.names, names, strict=True):
        inner[old] = _placed(tree.Name(new), call)
    source = node.source
    return tree.map_children(
        replace(node, names=names),
        lambda child: _substituted(child, arguments if child is source else inner, call),
    )


def _placed(node: Node, call: Function) -> Node:
    return replace(node, start=call.start, end=call.end, definition=call.name)


def _harmless_names(binder: tree.Binder, arguments: Mapping[str, Node]) -> tuple[str, ...]:
    """The binder's variables, renamed where one would capture a name in an argument."""
    captured = {name for argument in arguments.values() for name in free_names(argument)}
    taken = {*captured, *free_names(binder), *binder.names}
    names = []
    for name in binder.names:
        if name in captured:
            name = next(new for number in count(2) if (new := f"{name}{number}") not in taken)
            taken.add(name)
        names.append(name)
    return tuple(names)

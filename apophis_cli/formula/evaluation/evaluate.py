"""Evaluating a formula in a world. No JSON makes these raise; what the world raises passes through."""

from contextlib import suppress

from apophis_cli.formula.analysis import conjuncts, free_names, per_node, uses_previous, uses_response
from apophis_cli.formula.evaluation.compiler import each_row, rows_code, truth_code, value_code
from apophis_cli.formula.evaluation.frame import Exhausted, Frame, Skip
from apophis_cli.formula.evaluation.tracing import Tracer
from apophis_cli.formula.evaluation.world import Judgement, Trace, Unknown, Vacuous, World
from apophis_cli.formula.syntax.tree import Binder, Node, Previous, Quantifier, children, scope_of
from apophis_cli.values import Json

_TRUE, _FALSE = Judgement(True), Judgement(False)
_NOT_YET = Unknown("the row is not known before the call")


def evaluate(node: Node, world: World) -> Json | Unknown:
    """The value of a term or a formula."""
    try:
        return value_code(node)(Frame(world))
    except Exhausted as limit:
        return limit.unknown


def judge(node: Node, world: World, *, skip: Skip | None = None) -> Judgement:
    """Whether it holds. `skip(quantifier, row)` drops rows from the outermost `for`s of one variable."""
    try:
        truth = truth_code(node)(_frame(node, world, skip) if skip else Frame(world))
    except Exhausted as limit:
        truth = limit.unknown
    if type(truth) is Unknown:
        return Judgement(None, reason=truth.reason)
    if not truth:
        return _FALSE
    return Judgement(True, vacuous=True, reason=truth.reason) if type(truth) is Vacuous else _TRUE


def trace(node: Node, world: World, *, skip: Skip | None = None) -> Trace:
    """The values that decided the result, for the first row that shows it."""
    tracer = Tracer(_frame(node, world, skip))
    with suppress(Exhausted):
        tracer.explain(node)
    return tracer.result(node)


def look_back(node: Node, world: World) -> None:
    """Before the call, reads all that `previous(...)` may ask for after it, so that the world keeps it."""
    if uses_previous(node):
        with suppress(Exhausted):
            _look_back(node, Frame(world))


def _frame(node: Node, world: World, skip: Skip | None) -> Frame:
    return Frame(world, skip, _outermost(node)) if skip else Frame(world)


@per_node
def _outermost(node: Node) -> frozenset[int]:
    quantifiers = (part for part in conjuncts(node) if isinstance(part, Quantifier))
    return frozenset(id(part) for part in quantifiers if part.kind == "for" and len(part.names) == 1)


def _look_back(node: Node, frame: Frame) -> None:
    if not uses_previous(node):
        return
    if isinstance(node, Previous):
        value_code(node)(frame)
    elif isinstance(node, Binder):
        _look_back(node.source, frame)
        _look_back_rows(node, frame)
    else:
        for child in children(node):
            _look_back(child, frame)


def _look_back_rows(node: Binder, frame: Frame) -> None:
    outer = frame.rows
    # The list may be empty or out of reach now and have rows later, so first read what needs no row.
    frame.rows = outer | dict.fromkeys(node.names, _NOT_YET)
    for part in scope_of(node):
        _look_back(part, frame)
    frame.rows = outer
    if uses_response(node.source) or not _needs_rows(node):
        return
    items = rows_code(node.source)(frame)
    if isinstance(items, list):
        for _ in each_row(node, items, frame):
            for part in scope_of(node):
                _look_back(part, frame)
    frame.rows = outer


@per_node
def _needs_rows(node: Node) -> bool:
    """Whether some `previous` below depends on a name, and so perhaps on a row."""
    if isinstance(node, Previous):
        return bool(free_names(node))
    return any(map(_needs_rows, children(node)))

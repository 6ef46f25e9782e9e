"""Finds, before any call, the contracts that the stand-in cannot honour."""

from collections.abc import Iterator, Sequence

from apophis_cli.check.contract import contract_of
from apophis_cli.formula.analysis import about_status, call_shape, conjuncts, reads, root_of, uses_response
from apophis_cli.formula.syntax.printer import show
from apophis_cli.formula.syntax.tree import (
    Access,
    Binary,
    Call,
    Constant,
    Eventually,
    If,
    Node,
    Previous,
    Quantifier,
    Unary,
    children,
    walk,
)
from apophis_cli.mock.standin.contracts.enforcer import is_settable, summands
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.refusal import MISSING
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.spec.api import Clause
from apophis_cli.spec.flaw import Flaw

_HINT = "A scenario can answer for this operation instead."


def unsupported_contracts(document: DocumentIndex, false_at_first: Sequence[Clause]) -> list[Flaw]:
    reasons = dict.fromkeys(false_at_first, "it is false for the data at the start, so it is not enforced")
    for op in document.graph.operations.values():
        contract = contract_of(op.operation)
        for clause in (*contract.ensures, *contract.always):
            for part in _EnforceabilityCheck(document, op).unenforceable(clause.tree, frozenset()):
                reasons.setdefault(clause, f"nothing in it says how to make `{show(part)}` true")
    for clause in document.clauses():
        for access in (node for node in walk(clause.tree) if isinstance(node, Access)):
            if reason := _unreadable(document, access, clause):
                reasons[clause] = reason
    flaws = [
        Flaw("not-honoured", f"the stand-in cannot honour this: {reason}", clause.position, "warning", _HINT)
        for clause, reason in reasons.items()
    ]
    return sorted(set(flaws), key=lambda flaw: flaw.position)


def _unreadable(document: DocumentIndex, access: Access, clause: Clause) -> str | None:
    call = access.call
    if access.accessor == "received":
        return "it calls no other API"
    if call is None or not isinstance(call.url[0], str):  # a whole URL is known only when it is read
        return None
    op = document.called(call)
    if op is None:
        return f"the document has no {call.method} {call_shape(call)}"
    if call.method != "GET" and op.name != clause.owner:
        return f"it keeps no earlier {op.name}"
    return None


class _EnforceabilityCheck:
    """Mirrors the Enforcer, and allows for what storing and deleting rows makes true by itself."""

    def __init__(self, document: DocumentIndex, op: OperationModel) -> None:
        self.document, self.op = document, op
        self.required = [part for clause in op.operation.requires for part in conjuncts(clause.tree)]

    def unenforceable(self, node: Node, variables: frozenset[str]) -> Iterator[Node]:
        """The parts that nothing can make true. `variables` are those whose values can be set."""
        match node:
            case Binary("&&", left, right):
                yield from (*self.unenforceable(left, variables), *self.unenforceable(right, variables))
            case Binary("||", left, right):
                if any(self.unenforceable(left, variables)) and any(self.unenforceable(right, variables)):
                    yield node
            case Binary("=>", _, right) | Eventually(_, right):
                yield from self.unenforceable(right, variables)
            case If(_, then, otherwise):
                yield from self.unenforceable(then, variables)
                if otherwise:
                    yield from self.unenforceable(otherwise, variables)
            case Quantifier("for", (name,), source, body) if not self._holds_by_itself(source):
                placed = is_settable(source, variables)
                yield from self.unenforceable(body, variables | {name} if placed else variables - {name})
            case _ if not (self._can_set(node, variables) or self._holds_by_itself(node)):
                yield node

    def _can_set(self, node: Node, variables: frozenset[str]) -> bool:
        match node:
            case Constant(value):
                return value is True
            case Binary("==", left, right):
                terms = [term for term, _ in (*summands(left), *summands(right))]
            case Binary("in" | "matches", left, _) | Unary("!", left):
                terms = [left]
            case Binary(_, left, right):
                terms = [left, right]
            case _:
                terms = [node]
        own = (term for term in terms if self.op.writes or not reads(root_of(term)))
        return about_status(node) or any(is_settable(term, variables) for term in own)

    def _holds_by_itself(self, node: Node) -> bool:
        """Whether it speaks only of what follows from the rows, the schemas and this call's verb."""
        match node:
            case Binary("==", Unary("typeof", _), _):
                return True
            case Binary("==", Access("response_code", Call() as call), Constant(status)) if status in MISSING:
                read = self.document.called(call)
                return read is not None and bool(read.levels)
            case Binary("==", Access("response_code", Call()), Constant(200)) if node in self.required:
                return True
        accesses = list(_present_accesses(node))
        return (
            (reads(node) or uses_response(node))
            and bool(accesses)
            and all(map(self._follows_from_rows, accesses))
        )

    def _follows_from_rows(self, access: Access) -> bool:
        op = self.op
        if access.call and not isinstance(access.call.url[0], str):
            return op.makes is not None  # such as the Location of what it created
        read = self.document.called(access.call) if access.call else op
        if read is None or access.accessor == "response_time":
            return read is not None
        if access.accessor == "response_code":
            known = {level.kind for level in op.levels}
            known |= {kind for reference in op.references for kind in reference.kinds}
            return read.verb != "read" or read.subject is op.makes or read.subject in known or not op.writes
        if read.lists is None:
            return False
        return not op.writes or op.verb == "delete" or read.lists in (op.makes, op.subject)


def _present_accesses(node: Node) -> Iterator[Access]:
    """The reads that a part is about: a comparison's first, and a quantifier's list."""
    if isinstance(node, Access):
        if node.accessor.startswith("response") or node.accessor == "all_rows":
            yield node
    elif isinstance(node, Quantifier):
        yield from _present_accesses(node.source)
    elif not isinstance(node, Previous):
        found = [access for child in children(node) for access in _present_accesses(child)]
        if isinstance(node, Binary):
            found = found[:1]
        yield from found

"""Symbolic lint: what z3 can prove of the formulas. What it cannot decide is not reported."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby
from typing import Any

from apophis_cli.formula.analysis import PLACES, is_trivial, root_of
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import new_context
from apophis_cli.formula.solver.script import Term, negation
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.printer import literal, show
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.formula.typecheck.shape import Complaint
from apophis_cli.lint.abstract import Abstract, Leaf
from apophis_cli.lint.formulas import ClauseUse, flaw_in
from apophis_cli.naming import with_article
from apophis_cli.spec.api import Clause, Flaw

_MAX_GUARDS = 12  # branches whose pairs are tried for a conflict
_SHOWN_CHOICES = 8
_CLAUSE_WORDS = {
    "requires": "precondition",
    "refuses": "reason to refuse",
    "ensures": "postcondition",
    "invariant": "invariant",
}


@dataclass(frozen=True)
class _Fact:
    """A clause as an assumption for z3."""

    use: ClauseUse
    holds: Term  # that it is not false
    leaves: tuple[Leaf, ...]


@dataclass(frozen=True)
class _Branch:
    """One side of an `if`, or the right side of a `=>`, with the way to it."""

    node: Node
    guards: tuple[Term, ...]
    leaves: tuple[Leaf, ...]
    tests: tuple[tuple[Node, bool], ...]  # what each test on the way must come out as
    in_rows: bool = False


def logic_flaws(uses: Sequence[ClauseUse]) -> tuple[Flaw, ...]:
    """Contradictions, conflicts, formulas that test nothing and branches that are never taken."""
    sound = [use for use in uses if _is_worth_proving(use)]
    if not sound:
        return ()
    context = new_context()
    errors: dict[tuple[Clause, str, int], Flaw] = {}
    warnings: dict[Clause, list[Flaw]] = {}
    for _, group in groupby(sound, key=lambda use: use.operation):
        together = list(group)
        found = list(_ClauseProver(context, together).flaws())
        for use in together:
            own = [flaw for clause, flaw in found if clause is use.clause]
            errors = {
                (use.clause, f.code, f.position.column): f for f in own if f.severity == "error"
            } | errors
            # An inherited clause may be idle on one operation and needed on the next.
            here = {(flaw.code, flaw.position) for flaw in own if flaw.severity == "warning"}
            warnings[use.clause] = [f for f in warnings.get(use.clause, own) if (f.code, f.position) in here]
    return (*errors.values(), *(flaw for flaws in warnings.values() for flaw in flaws))


def _is_worth_proving(use: ClauseUse) -> bool:
    """A bare `F` is meant, and a formula that fails the type check has been reported."""
    broken = any(remark.complaint.severity == "error" for remark in use.checked.remarks)
    return not broken and not isinstance(use.clause.written, tree.Constant)


def _loosened(domain: Domain, node: Node) -> Domain:
    """The domain assumed for "always true". A formula may restate its schema, so bounds are widened."""
    root = root_of(node)
    if isinstance(root, tree.Access) and root.accessor in ("response_code", "response_time"):
        return domain
    sent = isinstance(root, tree.Name) or (isinstance(root, tree.Access) and root.accessor in PLACES)
    low, high = (domain.minimum, domain.maximum) if sent else (None, None)
    return Domain(
        "number" if domain.type == "integer" and domain.multiple_of else domain.type,
        minimum=None if low is None else low - 1,
        maximum=None if high is None else high + 1,
        optional=domain.optional,
    )


class _ClauseProver:
    """Finds the flaws among the clauses of one operation, or those of the whole API."""

    def __init__(self, context: Any, uses: Sequence[ClauseUse]) -> None:
        self._uses = uses
        self._exact = Abstract(context, lambda domain, _: domain)
        self._loose = Abstract(context, _loosened)
        self._bare = Abstract(context, lambda *_: Domain(optional=True))

    def flaws(self) -> Iterator[tuple[Clause, Flaw]]:
        kept: list[_Fact] = []
        for use in sorted(self._uses, key=lambda use: not use.is_precondition):
            truth, leaves = self._exact.state(use.clause.tree, use)
            fact = _Fact(use, negation(truth.no), leaves)
            if not self._exact.possible(*_terms([*kept, fact])):
                yield self._contradiction([*self._core(kept, fact.holds), fact])
                continue
            yield from list(self._unreachable(use, kept)) or self._always_true(use)
            kept.append(fact)
        yield from self._conflicts(kept)

    def _core(self, facts: Sequence[_Fact], *terms: Term) -> list[_Fact]:
        """The few facts that are enough to refute the terms."""
        core = list(facts)
        for fact in facts:
            rest = [other for other in core if other is not fact]
            if not self._exact.possible(*terms, *_terms(rest)):
                core = rest
        return core

    def _contradiction(self, core: Sequence[_Fact]) -> tuple[Clause, Flaw]:
        *others, last = core
        bare = [negation(self._bare.state(fact.use.clause.tree, fact.use)[0].no) for fact in core]
        by_schema = self._bare.possible(*bare)
        what = _clause_word(last.use)
        hint = "No values make it true."
        if others:
            message = f"this {what} contradicts {_others(others, last.use)}"
            hint = "No values make them all true."
        elif last.use.clause.kind == "refuses":
            message, hint = f"this {what} holds for every valid call", "No values make it false."
        elif by_schema:
            message = f"this {what} contradicts the schema"
        else:
            message = f"this {what} can never hold"
        if by_schema:
            hint = _schema_reason([leaf for fact in core for leaf in fact.leaves]) or hint
        return _flaw(last.use, last.use.clause.tree, Complaint("contradiction", message, hint))

    def _always_true(self, use: ClauseUse) -> list[tuple[Clause, Flaw]]:
        node = use.clause.tree
        while isinstance(node, tree.Quantifier) and node.kind == "for":
            node = node.body
        # Types and presence are what such a formula is about, so they cannot be assumed.
        restates = any(part == tree.Constant(None) or _is_typeof(part) for part in tree.walk(node))
        for model in (self._bare,) if restates else (self._bare, self._loose):
            truth, leaves = model.state(node, use)
            if not model.possible(negation(truth.yes)):
                always, never = ("false", "true") if use.clause.kind == "refuses" else ("true", "false")
                reason = f"No values make it {never}."
                if model is self._loose:
                    reason = _schema_reason(self._exact.state(node, use)[1]) or reason
                message = f"this formula is always {always}, so it tests nothing"
                return [_flaw(use, node, Complaint("always-true", message, reason, "warning"))]
        return []

    def _branches(self, node: Node, use: ClauseUse, way: _Branch) -> Iterator[_Branch]:
        """The branches within a node, the outermost first. `way` is the branch that leads to it."""
        parts: list[tuple[Node | None, bool]] = []
        match node:
            case tree.If(test, then, otherwise):
                parts = [(then, True), (otherwise, False)]
            case tree.Binary("=>", test, then):
                parts = [(then, True)]
            case tree.Quantifier(_, _, _, body):
                yield from self._branches(body, use, replace(way, in_rows=True))
            case tree.Binary("&&" | "||", _, _) | tree.Unary("!", _):
                for child in tree.children(node):
                    yield from self._branches(child, use, way)
        for part, taken in parts:
            if part is not None and not is_trivial(part):
                truth, leaves = self._exact.state(test, use)
                guards = (*way.guards, negation(truth.no if taken else truth.yes))
                branch = _Branch(part, guards, way.leaves + leaves, (*way.tests, (test, taken)), way.in_rows)
                yield branch
                if self._exact.possible(*guards):
                    yield from self._branches(part, use, branch)

    def _branches_of(self, use: ClauseUse) -> Iterator[_Branch]:
        return self._branches(use.clause.tree, use, _Branch(use.clause.tree, (), (), ()))

    def _unreachable(self, use: ClauseUse, facts: Sequence[_Fact]) -> Iterator[tuple[Clause, Flaw]]:
        if use.clause.kind == "invariant" and use.operation:
            return  # it also meets the refusals of invalid requests, where no schema holds
        assumed = [fact for fact in facts if fact.use.is_precondition and use.clause.kind == "ensures"]
        for branch in self._branches_of(use):
            if not self._exact.possible(*branch.guards, *_terms(assumed)):
                test, taken = branch.tests[-1]
                hint = f"`{show(test)}` is {'never' if taken else 'always'} true here"
                if core := self._core(assumed, *branch.guards):
                    hint += f", given {_others(core, use)}"
                hint = f"{hint}. {_schema_reason(branch.leaves)}".strip()
                message = "this branch cannot be reached"
                yield _flaw(use, branch.node, Complaint("unreachable-branch", message, hint, "warning"))

    def _conflicts(self, facts: Sequence[_Fact]) -> Iterator[tuple[Clause, Flaw]]:
        """Postconditions that agree in general, and leave no possible answer in some case."""
        given = _terms([fact for fact in facts if fact.use.is_precondition])
        after = [fact for fact in facts if not fact.use.is_precondition]
        if len(after) < 2:
            return
        found = (branch for fact in after for branch in self._branches_of(fact.use) if not branch.in_rows)
        branches = list(found)[:_MAX_GUARDS]
        blamed = set()
        for case in (*combinations(branches, 1), *combinations(branches, 2)):
            terms = [*given, *(guard for branch in case for guard in branch.guards)]
            if self._exact.possible(*terms, *_terms(after)):
                continue
            *others, last = self._core(after, *terms) or [after[0]]
            if others and last.use.clause not in blamed:
                blamed.add(last.use.clause)
                yield self._conflict(last, others, case, terms)

    def _conflict(
        self, last: _Fact, others: Sequence[_Fact], case: Sequence[_Branch], terms: Sequence[Term]
    ) -> tuple[Clause, Flaw]:
        leaves = tuple(leaf for branch in case for leaf in branch.leaves)
        tests = (show(test if taken else tree.Unary("!", test), 3) for b in case for test, taken in b.tests)
        hint = f"No answer satisfies them all when `{' && '.join(dict.fromkeys(tests))}`"
        witness = self._exact.witness(leaves, *terms)
        hint += f", as with {witness}." if witness else "."
        message = f"this {_clause_word(last.use)} conflicts with {_others(others, last.use)}"
        # A case that depends on the response is one that the server can avoid.
        sure = bool(leaves) and all(leaf.is_input for leaf in leaves)
        return _flaw(
            last.use,
            last.use.clause.tree,
            Complaint("conflict", message, hint, "error" if sure else "warning"),
        )


def _terms(facts: Sequence[_Fact]) -> list[Term]:
    return [fact.holds for fact in facts]


def _is_typeof(node: Node) -> bool:
    return isinstance(node, tree.Unary) and node.operator == "typeof"


def _flaw(use: ClauseUse, node: Node, complaint: Complaint) -> tuple[Clause, Flaw]:
    return use.clause, flaw_in(use.clause, node.start, node.end, complaint)


def _clause_word(use: ClauseUse) -> str:
    return _CLAUSE_WORDS[use.clause.kind]


def _others(facts: Collection[_Fact], use: ClauseUse) -> str:
    def where(clause: Clause) -> str:
        here = clause.position.file == use.clause.position.file
        return f"on line {clause.position.line}" if here else f"at {clause.position}"

    return " and ".join(f"the {_clause_word(fact.use)} {where(fact.use.clause)}" for fact in facts)


def _schema_reason(leaves: Sequence[Leaf]) -> str:
    facts = [
        f"`{leaf.text}` is {words}" for leaf in dict.fromkeys(leaves) if (words := _described(leaf.domain))
    ]
    return f"By the schema, {'; '.join(facts)}." if facts else ""


def _described(domain: Domain) -> str:
    if domain.choices:
        more = ", …" if len(domain.choices) > _SHOWN_CHOICES else ""
        return f"one of {', '.join(map(literal, domain.choices[:_SHOWN_CHOICES]))}{more}"
    rules = {
        "above" if domain.exclusive_minimum else "at least": domain.minimum,
        "below" if domain.exclusive_maximum else "at most": domain.maximum,
        "a multiple of": domain.multiple_of,
        "of length at least": domain.min_length,
        "of length at most": domain.max_length,
    }
    words = [f"{rule} {literal(bound)}" for rule, bound in rules.items() if bound is not None]
    if domain.type:
        words.insert(0, with_article(domain.type))
    if not domain.optional:
        words.append("never null")
    return ", ".join(words)

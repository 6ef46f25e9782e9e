"""Reads the formulas of `x-requires`, `x-refuses`, `x-ensures` and `x-invariants`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import negated, uses_this
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.spec.api import Clause, ClauseKind
from apophis_cli.spec.files.located import Located
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.definitions import UserFunctions, read_library
from apophis_cli.spec.openapi.formula_text import formula_text
from apophis_cli.spec.position import Position

_KINDS: dict[str, ClauseKind] = {
    "x-requires": "requires",
    "x-refuses": "refuses",
    "x-ensures": "ensures",
    "x-invariants": "invariant",
}


@dataclass(frozen=True)
class Contracts:
    """The clauses that stand at one level of a document, or that an operation inherits."""

    requires: tuple[Clause, ...] = ()
    ensures: tuple[Clause, ...] = ()
    invariants: tuple[Clause, ...] = ()  # those with `this`

    def __add__(self, other: "Contracts") -> "Contracts":
        return Contracts(
            self.requires + other.requires, self.ensures + other.ensures, self.invariants + other.invariants
        )


class ClauseReader:
    """Reads the clauses of each level, and keeps the invariants that hold for the whole API."""

    def __init__(self, reading: Reading, functions: UserFunctions) -> None:
        self._reading = reading
        self._library = read_library(reading, functions)
        self._everywhere: dict[Position, Clause] = {}

    @property
    def invariants(self) -> tuple[Clause, ...]:
        """The invariants without `this` that were read so far. One that aliases repeat counts once."""
        return tuple(self._everywhere.values())

    def read(self, fields: Mapping[str, Located], owner: str) -> Contracts:
        clauses = {
            kind: self._clauses(fields[key], kind, owner) if key in fields else []
            for key, kind in _KINDS.items()
        }
        own_invariants = []
        for invariant in clauses["invariant"]:
            if uses_this(invariant.tree):
                own_invariants.append(invariant)
            else:
                self._everywhere.setdefault(invariant.position, invariant)
        requires = (*clauses["requires"], *clauses["refuses"])
        return Contracts(requires, tuple(clauses["ensures"]), tuple(own_invariants))

    def _clauses(self, site: Located, kind: ClauseKind, owner: str) -> list[Clause]:
        """Lists may nest, as they do where an alias or a `$ref` brings in shared formulas."""
        clauses, seen = [], set()
        waiting = self._reading.listed(site)[::-1]
        while waiting:
            item = waiting.pop()
            try:
                item = self._reading.document.resolver.follow(item)
                if not isinstance(item.value, list):
                    clauses.append(self._clause(item, kind, owner))
                elif id(item.value) not in seen:
                    seen.add(id(item.value))
                    waiting += item.items()[::-1]
            except Unusable as error:
                self._reading.report(replace(error.flaw, stops_run=True))
        return clauses

    def _clause(self, site: Located, kind: ClauseKind, owner: str) -> Clause:
        formula = formula_text(site)
        with formula.locating_errors():
            tree = parse(formula.text, self._library)
        return Clause(kind, formula.text, negated(tree) if kind == "refuses" else tree, formula.places, owner)

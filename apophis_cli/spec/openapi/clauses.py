"""The formulas of `x-requires`, `x-ensures` and `x-invariants`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from apophis_cli.errors import FormulaError
from apophis_cli.spec.api import Clause, ClauseKind
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Flaw, Unusable
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.position import Position

_KINDS: dict[str, ClauseKind] = {
    "x-requires": "requires",
    "x-ensures": "ensures",
    "x-invariants": "invariant",
}
_QUOTE = "Put single quotes around the whole formula."


@dataclass(frozen=True)
class Contracts:
    requires: tuple[Clause, ...] = ()
    ensures: tuple[Clause, ...] = ()
    invariants: tuple[Clause, ...] = ()  # those with `this`

    def __add__(self, other: "Contracts") -> "Contracts":
        return Contracts(
            self.requires + other.requires, self.ensures + other.ensures, self.invariants + other.invariants
        )


class ClauseReader:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._everywhere: dict[Position, Clause] = {}

    @property
    def invariants(self) -> tuple[Clause, ...]:
        """Those without `this` so far. One that aliases repeat counts once."""
        return tuple(self._everywhere.values())

    def read(self, fields: Mapping[str, Located], owner: str) -> Contracts:
        requires, ensures, invariants = (
            tuple(self._clauses(fields[key], kind, owner)) if key in fields else ()
            for key, kind in _KINDS.items()
        )
        return Contracts(requires, ensures, tuple(filter(self._stays, invariants)))

    def _stays(self, invariant: Clause) -> bool:
        from apophis_cli.formula.analysis import uses_this

        if uses_this(invariant.tree):
            return True
        self._everywhere.setdefault(invariant.position, invariant)
        return False

    def _clauses(self, site: Located, kind: ClauseKind, owner: str) -> list[Clause]:
        """Lists may nest, as they do where an alias or a `$ref` brings in shared formulas."""
        clauses, seen = [], set()
        waiting = self._reading.listed(site)[::-1]
        while waiting:
            item = waiting.pop()
            try:
                item = self._reading.document.resolver.follow(item)
                if not isinstance(item.value, list):
                    clauses.append(_clause(item, kind, owner))
                elif id(item.value) not in seen:
                    seen.add(id(item.value))
                    waiting += item.items()[::-1]
            except Unusable as error:
                self._reading.report(replace(error.flaw, stops_run=True))
        return clauses


def _clause(site: Located, kind: ClauseKind, owner: str) -> Clause:
    from apophis_cli.formula.syntax.parser import parse

    text, places = _written(site)
    start, end = len(text) - len(text.lstrip()), len(text.rstrip())
    text, places = text[start:end], places[start:end]
    if not text:
        raise Unusable(
            site.flaw("formula-syntax", "this formula is empty", "Write T for one that always holds.")
        )
    try:
        return Clause(kind, text, parse(text), places, owner)
    except FormulaError as error:
        raise Unusable(_syntax_flaw(error, site, places)) from None


def _written(site: Located) -> tuple[str, tuple[Position, ...]]:
    """The text of a formula and the place of each character, also where YAML took it for something else."""
    if isinstance(site.value, bool):
        return "T" if site.value else "F", (site.source.position(site.pointer),)
    if isinstance(site.value, dict):
        return _rejoined(site)
    return site.text, site.source.places(site.pointer, site.text)


def _rejoined(site: Located) -> tuple[str, tuple[Position, ...]]:
    """YAML reads `for a in b : c` as a mapping of one key."""
    members = list(site.members().values())
    if len(members) == 1 and members[0].text:
        member = members[0]
        parsed, key = site.source.origin(member.pointer, key=True)
        _, value = site.source.origin(member.pointer)
        head = parsed.text[key:value]
        if head.startswith(member.name) and parsed.text.startswith(member.text[0], value):
            tail, places = member.text, site.source.places(member.pointer, member.text)
            return head + tail, (*map(parsed.position_at, range(key, value)), *places)
    message = f"a formula must be text, but this was read as the mapping {shown(site.value)}"
    raise Unusable(site.flaw("formula-syntax", message, _QUOTE))


def _syntax_flaw(error: FormulaError, site: Located, places: tuple[Position, ...]) -> Flaw:
    last = places[-1]
    position = places[error.start] if error.start < len(places) else replace(last, column=last.column + 1)
    marked = [place for place in places[error.start : error.end] if place.line == position.line]
    width = marked[-1].column - position.column + 1 if marked else 1
    after = site.source.origin(site.pointer)[0].text.split("\n")[last.line - 1][last.column :]
    hint = f"YAML took the rest of the line for a comment. {_QUOTE}" if after.startswith(" #") else None
    if isinstance(site.value, dict):
        hint = f"YAML read this as a mapping. {_QUOTE}"
    return Flaw("formula-syntax", error.message, position, hint=error.hint or hint, width=max(width, 1))

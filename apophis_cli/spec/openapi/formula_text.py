"""The text of a formula in a document, with the place of each character."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from apophis_cli.errors import FormulaError
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Flaw, Unusable
from apophis_cli.spec.position import Position

_QUOTE = "Put single quotes around the whole formula."


@dataclass(frozen=True)
class FormulaText:
    site: Located
    text: str
    places: tuple[Position, ...]

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turns a FormulaError about this text into an Unusable that points into the document."""
        try:
            yield
        except FormulaError as error:
            raise Unusable(_syntax_flaw(error, self.site, self.places)) from None


def formula_text(site: Located) -> FormulaText:
    """The formula at a site, without the white space around it. Raises Unusable if there is none."""
    text, places = _written(site)
    start, end = len(text) - len(text.lstrip()), len(text.rstrip())
    if start >= end:
        hint = "Write T for one that always holds."
        raise Unusable(site.flaw("formula-syntax", "this formula is empty", hint))
    return FormulaText(site, text[start:end], places[start:end])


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

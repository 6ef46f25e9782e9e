"""Everything that can be said of a document without a server."""

from dataclasses import replace

from apophis_cli.lint.calls import UNKNOWN_OPERATION
from apophis_cli.lint.formulas import clause_uses, type_flaws
from apophis_cli.lint.logic import logic_flaws
from apophis_cli.lint.outline import outline
from apophis_cli.lint.references import reference_flaws
from apophis_cli.lint.rules import rule_flaws
from apophis_cli.lint.structure import structure_flaws
from apophis_cli.lint.validators import validator_flaws
from apophis_cli.spec.api import Flaw
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.load import build_api
from apophis_cli.spec.openapi.definitions import UserFunctions

# The official schemas accept these, and the loader repairs them.
_REPAIRED = ("path-parameter", "unknown-scheme")


def lint_document(document: Document, *, functions: UserFunctions | None = None) -> tuple[Flaw, ...]:
    """All flaws, in the order of the files."""
    api = build_api(document, functions=functions)
    uses = list(clause_uses(api))
    flaws = [*api.flaws, *type_flaws(uses), *logic_flaws(uses)]
    entries = outline(document)
    flaws += reference_flaws(api, entries)
    # Of several flaws at one place, the loader's is kept, since it also says what it made of the value.
    said = {flaw.position for flaw in flaws if flaw.severity == "error" and flaw.code not in _REPAIRED}
    for group in (rule_flaws(document, entries), structure_flaws(document, entries)):
        fresh = [flaw for flaw in group if flaw.position not in said]
        said.update(flaw.position for flaw in fresh if flaw.severity == "error")
        flaws += fresh
    said = {flaw.position for flaw in flaws}
    flaws += [flaw for flaw in validator_flaws(document, entries) if flaw.position not in said]
    graded = dict.fromkeys(map(_graded, (*flaws, *document.flaws)))
    return tuple(sorted(graded, key=lambda flaw: flaw.position))


def _graded(flaw: Flaw) -> Flaw:
    """The flaw with the severity that lint gives it, where a run gives it another."""
    if flaw.code == UNKNOWN_OPERATION:
        return replace(flaw, severity="error")  # although a run goes on and asks the server
    not_fetched = flaw.code == "dangling-ref" and "--allow-remote-refs" in (flaw.hint or "")
    if (flaw.code in _REPAIRED or not_fetched) and not (flaw.operations or flaw.stops_run):
        return replace(flaw, severity="warning")
    return flaw

"""`apophis explain` in the terminal."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.text import Text

from apophis_cli.naming import count
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.text import inert

if TYPE_CHECKING:
    from apophis_cli.explain.explanation import ExplainedOperation, ExplainedResource, Explanation

_CATEGORIES = ("constructor", "mutator", "observer", "utility")
_STYLES = {"declared": "bold", "sound": "green", "likely": "yellow", "guess": "magenta", "schema": "dim"}
_LEGEND = (
    "declared: in the document. sound: follows from the resources. likely: true of most servers. "
    "guess: a business rule that the names suggest. schema: restates a schema, which a run checks anyway."
)
_ON_GUESSES = (
    "A name alone decides nothing: a run tests each guess on the server before it exempts a member from a "
    "check. To overrule one, use x-refers-to, x-volatile or an OpenAPI link."
)


def explanation_lines(explanation: Explanation, width: int) -> Iterator[Text]:
    operations = explanation.operations
    tally = Counter(one.category for one in operations)
    counts = ", ".join(count(tally[name], name).replace("ys", "ies") for name in _CATEGORIES if tally[name])
    yield Text(inert(f"{explanation.title} ({explanation.source})"), "bold")
    yield Text(": ".join(filter(None, [count(len(operations), "operation"), counts])), "dim")
    sections = {
        "Resources": _Tree(explanation).lines(),
        "Guesses": _guesses(explanation, width),
        "Skipped as unsafe, without --allow-destructive": _unsafe(explanation, width),
        "Flaws that a run cannot pass over": _flaws(explanation, width),
        "Invariants": (Text(f"  {inert(text)}") for text in explanation.invariants),
        "Contracts": _contracts(explanation, width),
    }
    for title, section in sections.items():
        if lines := list(section):
            yield from (Text(), Text(title, "bold underline"), *lines)


class _Tree:
    """The resources, each under its parent and with its operations."""

    def __init__(self, explanation: Explanation) -> None:
        self._resources = explanation.resources
        self._children: dict[str | None, list[ExplainedResource]] = defaultdict(list)
        self._operations: dict[str | None, list[ExplainedOperation]] = defaultdict(list)
        self._shown: set[str] = set()
        for resource in explanation.resources:
            self._children[resource.parent].append(resource)
        for operation in explanation.operations:
            self._operations[operation.resource].append(operation)

    def lines(self) -> Iterator[Text]:
        # Two kinds may each be created under the other, and then neither is a root.
        for resource in (*self._children[None], *self._resources):
            if resource.name not in self._shown:
                yield from self._branch(resource, "  ", "  ")
        if self._operations[None]:
            yield Text("  (no resource)", "bold")
            yield from (_row("    ", operation) for operation in self._operations[None])

    def _branch(self, resource: ExplainedResource, lead: str, below: str) -> Iterator[Text]:
        self._shown.add(resource.name)
        children = [child for child in self._children[resource.name] if child.name not in self._shown]
        inside = below + ("│ " if children else "  ")
        yield Text.assemble((lead, "dim"), (inert(resource.name), "bold cyan"), "  ", inert(resource.path))
        yield from (Text.assemble((inside, "dim"), inert(fact)) for fact in _facts(resource))
        yield from (_row(inside, operation) for operation in self._operations[resource.name])
        for child in children:
            last = child is children[-1]
            yield from self._branch(
                child, below + ("└─ " if last else "├─ "), below + ("   " if last else "│  ")
            )


def _facts(resource: ExplainedResource) -> Iterator[str]:
    if resource.client_key:
        yield f"key: {resource.key or 'in the path'}, chosen by the client"
    elif resource.key:
        yield f"key: {resource.key}, from the server"
    else:
        yield "key: in no schema, so a run looks for it"
    for one in resource.references:
        yield f"{one.value} {'refers' if one.sure else 'may refer'} to {' or '.join(one.resources[:4])}"
    if resource.lasting:
        yield "no DELETE: what a run creates may stay"


def _row(lead: str, operation: ExplainedOperation) -> Text:
    verb = "" if operation.resource is None else f"{operation.verb:<7}"
    skipped = "  skipped" if operation.unsafe else ""
    return Text.assemble(
        (f"{lead}{operation.category:<12}{verb}", "dim"), inert(operation.name), (skipped, "yellow")
    )


def _guesses(explanation: Explanation, width: int) -> Iterator[Text]:
    resources = [resource for resource in explanation.resources if resource.guesses]
    if resources:
        yield from wrapped(_ON_GUESSES, width, style="dim")
    for resource in resources:
        yield Text(f"  {inert(resource.name)}", "bold cyan")
        for guess in resource.guesses:
            yield from wrapped(f"{guess.claim}: {guess.reason}", width, "    - ")


def _unsafe(explanation: Explanation, width: int) -> Iterator[Text]:
    for operation in explanation.operations:
        if operation.unsafe:
            yield from wrapped(f"{operation.name}: {operation.unsafe}", width)


def _flaws(explanation: Explanation, width: int) -> Iterator[Text]:
    for flaw in explanation.flaws:
        cost = f"Not tested: {', '.join(flaw.operations)}" if flaw.operations else "No run starts"
        yield from wrapped(f"{flaw.position}: {flaw.message}. {cost}.", width)


def _contracts(explanation: Explanation, width: int) -> Iterator[Text]:
    """Each operation's formulas. They are never wrapped, so that they can be copied."""
    operations = [one for one in explanation.operations if one.declared or one.derived]
    if operations:
        yield from wrapped(_LEGEND, width, style="dim")
    for operation in operations:
        yield from (Text(), Text(f"  {inert(operation.name)}", "bold cyan"))
        rows: list[tuple[str, str, str, str]] = [
            (kind, "declared", text, "") for kind, text in operation.declared
        ]
        rows += [(one.kind, one.standing, one.formula, one.reason) for one in operation.derived]
        for kind in ("requires", "refuses", "ensures", "invariant"):
            own = sorted((row for row in rows if row[0] == kind), key=lambda row: list(_STYLES).index(row[1]))
            if own:
                yield Text(f"    {kind}")
            for _, standing, formula, reason in own:
                remark = f"  # {inert(reason)}" if reason else ""
                yield Text.assemble(
                    (f"      {standing:<9}", _STYLES[standing]), inert(formula), (remark, "dim")
                )

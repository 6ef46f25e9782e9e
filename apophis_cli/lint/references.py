"""What the document tells the resource graph: `x-refers-to`, `x-volatile`, and names in a formula's URL."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from apophis_cli.formula.analysis import pointer_of
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.printer import show
from apophis_cli.formula.syntax.spelling import suggestion
from apophis_cli.formula.typecheck.shape import Complaint
from apophis_cli.lint.formulas import flaw_in
from apophis_cli.lint.outline import Entry
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import Graph, OperationModel, Reference
from apophis_cli.spec.api import Api, Clause, Flaw
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import Pointer


class _Graphs:
    """Derived only if a rule needs one."""

    def __init__(self, api: Api) -> None:
        self._api = api

    @lazy
    def as_written(self) -> Graph:
        return derive_graph(self._api)

    @lazy
    def without_postconditions(self) -> Graph:
        operations = tuple(replace(operation, ensures=()) for operation in self._api.operations)
        return derive_graph(replace(self._api, operations=operations))


def reference_flaws(api: Api, entries: Sequence[Entry]) -> Iterator[Flaw]:
    graphs = _Graphs(api)
    for entry in entries:
        if entry.kind not in ("schema", "parameter", "header"):
            continue
        if entry.site.has("x-refers-to"):
            yield from _refers_to_flaws(entry.site.at("x-refers-to"), graphs.as_written)
        if entry.site.has("x-volatile") and not isinstance(entry.site.at("x-volatile").value, bool):
            yield entry.site.at("x-volatile").flaw("bad-keyword", "x-volatile must be true or false")
    for operation in api.operations:
        if operation.body and operation.ensures:
            yield from _new_name_flaws(graphs.as_written.model_of(operation), graphs)


def _refers_to_flaws(site: Located, graph: Graph) -> Iterator[Flaw]:
    if site.value is False:
        return
    if not isinstance(site.value, str):
        message = f"x-refers-to must be the path of a collection, or false, not {shown(site.value)}"
        yield site.flaw("bad-keyword", message)
    elif graph.kind_at(site.value) is None:
        hint = suggestion(site.value, [kind.collection for kind in graph.kinds.values()])
        yield site.flaw("unknown-collection", f"the document has no collection {site.value}", hint)


def _new_name_flaws(op: OperationModel, graphs: _Graphs) -> Iterator[Flaw]:
    """A member that only a postcondition puts into a URL may be a name that the call brings into being.

    The graph takes it for the key of something that exists, so a run would only ever send such keys.
    """
    clauses = op.operation.ensures
    names: dict[str, Pointer] = {name: ("body", name) for name in _body_members(op)}
    read_before = {
        pointer_of(term, names) for clause in clauses for term in _url_terms(clause, in_previous=True)
    }
    for reference in op.references:
        if not reference.sure or reference.pointer in read_before:
            continue
        terms = ((one, term) for one in clauses for term in _url_terms(one, in_previous=False))
        found = next((pair for pair in terms if pointer_of(pair[1], names) == reference.pointer), None)
        if found and not _is_known_otherwise(op, reference, graphs.without_postconditions):
            clause, term = found
            yield flaw_in(clause, term.start, term.end, _new_name_complaint(show(term), reference))


def _body_members(op: OperationModel) -> Sequence[str]:
    schema = body_schema(op.operation)
    return list(schema.non_null.properties) if schema else []


def _url_terms(clause: Clause, *, in_previous: bool) -> Iterator[tree.Node]:
    """The terms in the clause's URLs. With `in_previous`, only those that are read before the call."""
    roots = [clause.tree]
    if in_previous:
        roots = [node for node in tree.walk(clause.tree) if isinstance(node, tree.Previous)]
    for node in (node for root in roots for node in tree.walk(root)):
        if isinstance(node, tree.Call):
            yield from tree.children(node)


def _is_known_otherwise(op: OperationModel, reference: Reference, graph: Graph) -> bool:
    others = graph.operations[op.name].references
    return any(one.pointer == reference.pointer and (one.sure or one.likely) for one in others)


def _new_name_complaint(term: str, reference: Reference) -> Complaint:
    kind = reference.kinds[0]
    message = f"`{term}` in this URL makes a run send only the key of an existing {kind.name} there"
    hint = (
        "If the call gives that name to something new, put `x-refers-to: false` on the member. "
        f"If it must exist, `x-refers-to: {kind.collection}` says so."
    )
    return Complaint("new-name", message, hint, "warning")

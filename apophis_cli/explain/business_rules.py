"""Business rules that a document's names suggest, as formulas for their owner to confirm or correct.

No built-in check covers these, so they are where a first contract pays.
"""

from collections.abc import Iterator
from os.path import commonprefix

from apophis_cli.explain.addresses import address_of, parent_address, read_at, read_of, request_term
from apophis_cli.explain.bodies import BodyPaths, answer_of, plain_types, request_of
from apophis_cli.explain.derived import RESPONSE, Derived, literal
from apophis_cli.heuristics.amounts import CAPACITIES, HOLDINGS
from apophis_cli.heuristics.contracts import COUNTS, ENDS, INCREASES, STARTS
from apophis_cli.heuristics.lifecycle import RELEASING
from apophis_cli.heuristics.members import is_state
from apophis_cli.model.graph.nodes import EVERY, Graph, OperationModel, ResourceKind
from apophis_cli.naming import literal_segments, singular, with_article, words
from apophis_cli.spec.schemas.schema import Schema

_NUMBERS = ({"integer"}, {"number"})
_SAME_STEM = 3  # letters, or all but the last of a shorter action


def suggested_formulas(op: OperationModel, graph: Graph) -> Iterator[Derived]:
    if op.verb == "read" and op.subject:
        yield from _counts(op, op.subject, graph)
    if not op.writes:
        return
    for kind, stored, role in _resources_used(op):
        yield from _states(op, kind, stored)
        yield from _amounts(op, kind, stored, is_credited=INCREASES.matches(role))
    if op.makes:
        yield from _capacity(op, op.makes)
    if kind_written := op.makes or op.subject:
        yield from _periods(request_of(op, kind_written))


def _refusal(formula: str, reason: str) -> Derived:
    return Derived("refuses", formula, reason, "guess")


def _promise(formula: str, reason: str) -> Derived:
    return Derived("ensures", formula, reason, "guess")


def _resources_used(op: OperationModel) -> Iterator[tuple[ResourceKind, BodyPaths, str]]:
    """The resource that the call acts on or creates under, then those that it must refer to.

    Each comes with the word for its part in the call: the action, or the name of the reference.
    """
    if op.subject and op.verb in ("act", "create") and (read := read_at(op.levels[-1])):
        yield op.subject, answer_of(f"response_body({read})", op.subject.read, op.subject), _action(op)
    if op.verb not in ("act", "create"):
        return
    for reference in op.references:
        kind, pointer = reference.kinds[0], reference.pointer
        if not (reference.sure and reference.required) or reference.member or EVERY in pointer:
            continue
        if read := read_of(kind.read, [*parent_address(op, kind), request_term(pointer)]):
            yield kind, answer_of(f"response_body({read})", kind.read, kind), str(pointer[-1])


def _states(op: OperationModel, kind: ResourceKind, stored: BodyPaths) -> Iterator[Derived]:
    """An action leads to the state that is named after it, from the one listed before that."""
    for name, schema in stored.members.items():
        states = [one for one in schema.non_null.keywords.get("enum", ()) if isinstance(one, str)]
        if not is_state(name) or len(states) < 2:
            continue
        term, others = stored.at(name), ", ".join(states)
        reached = _state_named_by(op, states) if op.verb == "act" and kind is op.subject else None
        start = states[0]
        if reached and not RELEASING.matches(_action(op)):  # a cancellation may come early
            start = states[max(states.index(reached) - 1, 0)]
        elif _action(op).startswith("un") and kind is op.subject:
            start = states[-1]
        if start != reached:
            yield _refusal(
                f"{term} != {literal(start)}", f"only while the {kind.name} is {start}? It can be {others}"
            )
        if reached:
            yield _promise(f"{term} == {literal(reached)}", f"the {kind.name} is {reached} afterwards?")


def _action(op: OperationModel) -> str:
    """The last word of the path, such as `ship`."""
    return "".join(literal_segments(op.operation.path)[-1:])


def _state_named_by(op: OperationModel, states: list[str]) -> str | None:
    """The state that starts as the action does, as `shipped` for `ship` and `paid` for `pay`."""
    action = _action(op)
    stems = {state: len(commonprefix([action, state.lower()])) for state in states}
    best = max(states, key=stems.__getitem__)
    return best if stems[best] >= min(_SAME_STEM, len(action) - 1) else None


def _amounts(
    op: OperationModel, kind: ResourceKind, stored: BodyPaths, *, is_credited: bool
) -> Iterator[Derived]:
    """An amount in the request is taken from, or added to, one that the resource holds."""
    sent = request_of(op, op.makes or kind)
    asked = next((name for name in _numbers(sent) if HOLDINGS.ends(name) and name in sent.required), None)
    held = next(
        (
            name
            for name in _numbers(stored)
            if HOLDINGS.matches(name) and name != asked and not COUNTS.matches(name)
        ),
        None,
    )
    if asked is None or held is None:
        return
    amount, holding = sent.at(asked), stored.at(held)
    if is_credited:
        yield _promise(f"{holding} == previous({holding}) + {amount}", f"it is added to the {held}?")
        return
    yield _refusal(f"{amount} > {holding}", f"no more than the {kind.name}'s {held}?")
    yield _promise(f"{holding} == previous({holding}) - {amount}", f"it is taken from the {held}?")


def _numbers(body: BodyPaths) -> list[str]:
    return [name for name, schema in body.members.items() if plain_types(schema) in _NUMBERS]


def _capacity(op: OperationModel, kind: ResourceKind) -> Iterator[Derived]:
    """A parent has room for only so many children."""
    parent = op.subject
    read = read_at(op.levels[-1]) if parent and parent is not kind else None
    rows = _rows_under(op, kind)
    if parent is None or read is None or rows is None:
        return
    stored = answer_of(f"response_body({read})", parent.read, parent)
    if limit := next((name for name in _numbers(stored) if CAPACITIES.matches(name)), None):
        yield _refusal(f"{rows}.length >= {stored.at(limit)}", f"a full {parent.name} takes no more?")


def _rows_under(op: OperationModel, kind: ResourceKind) -> str | None:
    """The term for all resources of a kind under the one that the operation addresses."""
    if not op.levels or kind.parent != op.levels[-1].kind.name:
        return None
    reads = (read_of(listing, address_of(op.levels[-1])) for listing in kind.lists)
    return next((f"all_rows({read})" for read in reads if read), None)


def _counts(op: OperationModel, kind: ResourceKind, graph: Graph) -> Iterator[Derived]:
    """A member such as `taskCount` counts the children of that name."""
    answer = answer_of(RESPONSE, op.operation, kind)
    for name in filter(COUNTS.matches, _numbers(answer)):
        for child in graph.kinds.values():
            if (
                child.noun[-1:]
                and child.noun[-1] in map(singular, words(name))
                and (rows := _rows_under(op, child))
            ):
                reason = f"{name} counts each {child.name} of {with_article(kind.name)}?"
                yield _promise(f"{answer.at(name)} == {rows}.length", reason)


def _periods(sent: BodyPaths) -> Iterator[Derived]:
    """A period does not end before it starts."""
    dates = [name for name, schema in sent.members.items() if _is_date(schema) and not schema.read_only]
    start = next(filter(STARTS.matches, dates), None)
    end = next((name for name in dates if ENDS.matches(name) and name != start), None)
    if start and end:
        yield _refusal(f"{sent.at(end)} < {sent.at(start)}", f"{end} cannot be before {start}?")


def _is_date(schema: Schema) -> bool:
    return schema.non_null.keywords.get("format") in ("date", "date-time")

"""What the resource graph implies: what is addressed exists, a write reads back, a deletion is final."""

from collections.abc import Iterator

from apophis_cli.explain.addresses import (
    address_of,
    parameter_term,
    parent_address,
    read_at,
    read_of,
    request_term,
)
from apophis_cli.explain.bodies import answer_of, plain_types, request_of
from apophis_cli.explain.derived import RESPONSE, Derived, Standing, literal, member, when
from apophis_cli.explain.schemas import is_scalar, json_successes
from apophis_cli.heuristics.contracts import suggests_deferred_work, suggests_soft_deletion
from apophis_cli.heuristics.keys import IDS
from apophis_cli.heuristics.members import is_state, is_volatile, may_differ_when_stored
from apophis_cli.model.envelopes import rows_schema
from apophis_cli.model.graph.nodes import EVERY, OperationModel, Reference, ResourceKind
from apophis_cli.naming import words
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schemas.schema import Schema

_KEY_TYPES = ({"string"}, {"integer"}, {"number"})


def lifecycle_formulas(op: OperationModel) -> Iterator[Derived]:
    """The formulas that follow from what the operation does to its resource."""
    yield from _preconditions(op)
    read = read_at(op.levels[-1]) if op.levels else None
    if op.verb == "create" and op.makes:
        yield from _created(op, op.makes)
    elif op.verb == "read" and op.subject:
        yield from _identified(op, op.subject)
    elif op.verb == "update" and op.subject and read:
        yield from _updated(op, op.subject, read)
    elif op.verb == "delete" and op.subject and read:
        yield from _deleted(op, op.subject, read)


def _preconditions(op: OperationModel) -> Iterator[Derived]:
    # A read of the resource itself is the test of its existence, and a PUT may create it.
    for level in op.levels[: -1 if op.verb == "read" or op.names_its_key else None]:
        if read := read_at(level):
            yield Derived(
                "requires", f"response_code({read}) == 200", f"the {level.kind.name} exists", "likely"
            )
    for reference in op.references:
        if reference.sure and (formula := _referred_exists(op, reference)):
            yield Derived("requires", formula, f"the {reference.kinds[0].name} exists", "likely")
    if op.verb == "create" and op.makes and op.own_key:
        key = request_term(op.own_key)
        if read := read_of(op.makes.read, [*parent_address(op, op.makes), key]):
            yield Derived("requires", f"response_code({read}) == 404", "its key is free", "likely")


def _referred_exists(op: OperationModel, reference: Reference) -> str | None:
    kind, pointer = reference.kinds[0], reference.pointer
    if reference.member or pointer[0] not in ("body", "query", "path") or pointer.count(EVERY) > 1:
        return None
    at = pointer.index(EVERY) if EVERY in pointer else len(pointer)
    term = request_term(pointer[:at])
    read = read_of(
        kind.read,
        [*parent_address(op, kind), member("item", pointer[at + 1 :]) if EVERY in pointer else term],
    )
    if read is None:
        return None
    formula = f"response_code({read}) == 200"
    if EVERY in pointer:
        formula = f"for item in {term} :- {formula}"
    return when(None if reference.required else f"{term} != null", formula)


def _created(op: OperationModel, kind: ResourceKind) -> Iterator[Derived]:
    answer, name = answer_of(RESPONSE, op.operation, kind), kind.key_members[0]
    if answer.shows(name) and plain_types(answer.members[name]) in _KEY_TYPES:
        key, certain = answer.at(name), name in answer.required and not answer.members[name].nullable
    elif op.own_key:
        key, certain = request_term(op.own_key), False
    else:
        return
    condition = None if certain else f"{key} != null"
    if read := read_of(kind.read, [*parent_address(op, kind), key]):
        standing = _standing(op, kind, _is_surely_key(kind, answer.members.get(name)))
        formula = when(condition, f"response_code({read}) == 200")
        yield Derived("ensures", formula, f"the new {kind.name} can be read", standing)
        yield from _stored(op, kind, read)
        yield from _defaults(op, kind, read)
    if answer.shows(name):
        yield from _listed(op, kind, key, answer.members[name])


def _listed(op: OperationModel, kind: ResourceKind, key: str, like: Schema) -> Iterator[Derived]:
    for listing in (one for one in kind.lists if one.path == op.operation.path):
        read = read_of(listing, [parameter_term(name) for name in parameter_names(listing.path)])
        schema = json_successes(listing).get("200")
        rows = rows_schema(schema, kind.noun) if schema else None
        own = rows[1].properties.get(kind.key_members[0]) if rows else None
        if read and rows and own and plain_types(own) == plain_types(like):
            source, found = member(f"response_body({read})", rows[0]), member("row", kind.key_members[:1])
            formula = f"exists row in {source} :- {found} == {key}"
            yield Derived("ensures", formula, "it is listed, unless the list is paged", "likely")


def _identified(op: OperationModel, kind: ResourceKind) -> Iterator[Derived]:
    level, answer = op.levels[-1], answer_of(RESPONSE, op.operation, kind)
    name = level.alias or kind.key_members[0]
    given = next((p.schema for p in op.operation.parameters if p.name == level.parameters[-1]), None)
    if given and plain_types(given) in _KEY_TYPES and answer.shows(name, given):
        # A server may find a text by another spelling, and a caller may be able to leave members out.
        exact = plain_types(given) == {"integer"} and name in answer.required and _is_surely_key(kind, given)
        formula = f"{answer.at(name)} == {{{address_of(level)[-1]}}}"
        yield Derived("ensures", formula, f"it is the {kind.name} asked for", "sound" if exact else "likely")


def _updated(op: OperationModel, kind: ResourceKind, read: str) -> Iterator[Derived]:
    stays = op.own_key is None and not any(map(suggests_soft_deletion, kind.writable))
    standing = _standing(op, kind, stays and op.operation.method in ("PUT", "PATCH"))
    yield Derived("ensures", f"response_code({read}) == 200", f"the {kind.name} can be read", standing)
    yield from _stored(op, kind, read)
    stored = answer_of(f"response_body({read})", kind.read, kind)
    for name, schema in stored.members.items():
        if schema.read_only and not is_volatile(name):
            before = f"previous({stored.at(name)})"
            formula = when(
                f"{before} != null" if op.names_its_key else None, f"{stored.at(name)} == {before}"
            )
            yield Derived("ensures", formula, "readOnly, unless the server computes it", "likely")


def _deleted(op: OperationModel, kind: ResourceKind, read: str) -> Iterator[Derived]:
    members = answer_of("", kind.read, kind).members
    states = [
        str(one.non_null.keywords.get("enum", "soft")) for name, one in members.items() if is_state(name)
    ]
    soft = not members or any(map(suggests_soft_deletion, (*members, *states, op.operation.description)))
    gone = f"response_code({read}) in [403, 404, 410]"
    yield Derived("ensures", gone, f"the {kind.name} is gone", _standing(op, kind, not soft))
    if soft:
        marked = f"response_body({read}) != previous(response_body({read}))"
        reason = "or it is marked as deleted"
        yield Derived("ensures", f"{gone} || {marked}", reason, "likely")


def _stored(op: OperationModel, kind: ResourceKind, read: str) -> Iterator[Derived]:
    sent, stored = request_of(op, kind), answer_of(f"response_body({read})", kind.read, kind)
    for name, schema in sent.members.items():
        plain = len(plain_types(schema)) == 1 and not plain_types(schema) & {"object", "array"}
        moves = is_volatile(name) or may_differ_when_stored(name, schema)
        if plain and stored.shows(name, schema) and not moves:
            condition = None if name in sent.required else f"{sent.at(name)} != null"
            formula = when(condition, f"{stored.at(name)} == {sent.at(name)}")
            yield Derived("ensures", formula, "it reads back, unless the server normalises it", "likely")


def _defaults(op: OperationModel, kind: ResourceKind, read: str) -> Iterator[Derived]:
    sent, stored = request_of(op, kind), answer_of(f"response_body({read})", kind.read, kind)
    for name, schema in sent.members.items():
        default = schema.keywords.get("default")
        usable = is_scalar(default) and name not in sent.required and stored.shows(name, schema)
        if usable and stored.members[name].is_valid(default, "response"):
            unset = f"!({literal(name)} in {sent.term})" if schema.nullable else f"{sent.at(name)} == null"
            yield Derived(
                "ensures", f"{unset} => {stored.at(name)} == {literal(default)}", "default", "likely"
            )


def _standing(op: OperationModel, kind: ResourceKind, sure: bool) -> Standing:
    """Only "likely" where the work may be done later, or where the writer may not be allowed to read."""
    operation = op.operation
    later = "202" in operation.replies or suggests_deferred_work(operation.description)
    may_read = kind.read is not None and (not kind.read.secured or kind.read.security == operation.security)
    return "sound" if sure and may_read and not later else "likely"


def _is_surely_key(kind: ResourceKind, schema: Schema | None) -> bool:
    """Whether the likeliest member is named like the path's parameter, and has its type."""
    name, parameter = words(kind.key_members[0]), words(kind.parameters[-1])
    named = name == parameter or (name == parameter[-1:] and name[0] in IDS)
    return (
        named
        and schema is not None
        and kind.key_schema is not None
        and plain_types(schema) == plain_types(kind.key_schema)
    )

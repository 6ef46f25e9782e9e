"""What `this`, a call and a `{name}` are for one formula on one operation."""

from collections.abc import Collection
from dataclasses import replace

from apophis_cli.formula.analysis import about_status, named_statuses
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.syntax.spelling import slip_of, subtraction_hint, suggestion
from apophis_cli.formula.syntax.tree import Accessor, Call
from apophis_cli.formula.typecheck.shape import (
    ANY,
    NUMBER,
    STRING,
    Complaint,
    PlainShape,
    Resolved,
    Shape,
    of_kind,
)
from apophis_cli.lint.calls import Calls
from apophis_cli.lint.shapes import SchemaShape, body_schemas, parameter_shape, parameters_shape, texts_shape
from apophis_cli.model.envelopes import rows_schema, success_schema
from apophis_cli.naming import literal_segments, noun
from apophis_cli.spec.api import Clause, Operation, Reply
from apophis_cli.spec.schemas.schema import ANYTHING
from apophis_cli.values import Pointer

_STATUS = replace(NUMBER, domain=Domain("integer", minimum=100, maximum=599))
_TIME = replace(NUMBER, domain=Domain("number", minimum=0))
_OBJECT = of_kind("object")
_SCOPE = PlainShape(
    _OBJECT.kinds,
    members={"name": STRING, "tenantId": STRING, "applicationId": STRING, "attributes": _OBJECT},
    openness="closed",
)
_RECEIVED = of_kind(
    "array",
    item=PlainShape(
        _OBJECT.kinds, members={"body": ANY, "headers": _OBJECT, "query": _OBJECT}, openness="closed"
    ),
)
# What is known of a read that the document does not describe.
_UNDOCUMENTED = {"response_code": _STATUS, "response_time": _TIME, "all_rows": of_kind("array")}


class OperationEnvironment:
    """The shapes for one clause on one operation. An invariant of the whole API has no operation."""

    def __init__(self, calls: Calls, operation: Operation | None, clause: Clause) -> None:
        self._calls, self._operation, self._clause = calls, operation, clause

    def this(self, accessor: Accessor) -> Resolved:
        operation = self._operation
        if accessor == "scope":
            return Resolved(_SCOPE)
        if operation is None:
            return Resolved()
        complaint = None
        if accessor == "request_body" and operation.body is None:
            complaint = Complaint("no-body", f"{operation.name} has no request body", severity="warning")
        shape = _shape(accessor, operation, self._replies(operation), own=True)
        return Resolved(shape, complaint, after_call=accessor.startswith("response"))

    def _replies(self, operation: Operation) -> list[Reply | None]:
        """The responses that the formula may meet. None stands for one that the document leaves out."""
        tree = self._clause.tree
        if self._clause.kind != "invariant" and not about_status(tree):
            return _successes(operation)
        named = [operation.reply(status) for status in sorted(named_statuses(tree))]
        return [*operation.replies.values(), *named] or [None]

    def other(self, accessor: Accessor, call: Call) -> Resolved:
        if accessor == "received":  # a request to another service, which this document does not describe
            return Resolved(_RECEIVED, after_call=True)
        if not isinstance(call.url[0], str):
            return Resolved(_UNDOCUMENTED.get(accessor, ANY))
        operation, complaint = self._calls.find(call)
        if call.method != "GET" and accessor.startswith("response"):
            message = f"formulas only send GET, so this is the latest {call.method} of the sequence, if any"
            complaint = complaint or Complaint("not-sent", message, severity="warning")
        if operation is None:
            return Resolved(_UNDOCUMENTED.get(accessor, ANY), complaint)
        if accessor == "all_rows":
            return Resolved(_rows_shape(operation), complaint)
        return Resolved(_shape(accessor, operation, _successes(operation), own=False), complaint)

    def pointer(self, name: str) -> Pointer | None:
        """Where in the request a name is sure to be found."""
        operation = self._operation
        if operation is None:
            return None
        for place in ("path", "query"):
            if any((one.name, one.place) == (name, place) for one in operation.parameters):
                return (place, name)
        return ("body", name) if name in _sent_names(operation) else None

    def name(self, name: str) -> Resolved:
        operation = self._operation
        if operation is None:
            hint = "An invariant without `this` holds for the whole API, so only a quantifier binds a name."
            return Resolved(complaint=Complaint("unbound-name", f"nothing binds `{name}`", hint))
        parameters = {p.name: p for at in ("query", "path") for p in operation.parameters if p.place == at}
        if name in parameters:
            return Resolved(parameter_shape(parameters[name]))
        sent, body = _sent_names(operation), _request_body(operation, own=True)
        if name in sent:
            return Resolved(body.member(name) or ANY)
        response = _shape("response_body", operation, self._replies(operation), own=True)
        if name in response.names or name in body.names:
            return Resolved(response.member(name) or ANY, after_call=True)
        holders = []
        if operation.body:
            holders.append(body)
        if self._clause.kind in ("ensures", "invariant") and _answers(operation):
            holders.append(response)
        return Resolved(complaint=_unbound(name, [*parameters, *sent, *response.names], holders))


def _unbound(name: str, known: Collection[str], holders: Collection[Shape]) -> Complaint:
    known = dict.fromkeys(known)
    subtraction = subtraction_hint(name, known)
    free_form = any(one.openness == "loose" and one.kinds <= {"object"} for one in holders)
    if free_form and not (subtraction or slip_of(name, known)):
        message = f"the document declares no `{name}`, so it must be a member of a free-form body"
        return Complaint("unbound-name", message, suggestion(name, known), "warning")
    message = f"nothing binds `{name}`: it is no variable, parameter or member of the body"
    return Complaint("unbound-name", message, subtraction or suggestion(name, known))


def _answers(operation: Operation) -> bool:
    """Whether a success may have a body."""
    return any(reply is None or reply.status != "204" for reply in _successes(operation))


def _sent_names(operation: Operation) -> list[str]:
    schemas = [content.schema for content in operation.body.contents] if operation.body else []
    members = {
        name: [schema.at((name,)) for schema in schemas] for name in _request_body(operation, True).names
    }
    return [name for name, found in members.items() if not any(one and one.read_only for one in found)]


def _request_body(operation: Operation, own: bool) -> Shape:
    if operation.body is None:
        return ANY
    schemas = tuple(dict.fromkeys(content.schema for content in operation.body.contents))
    return SchemaShape(schemas, "request", optional=not (own and operation.body.required))


def _successes(operation: Operation) -> list[Reply | None]:
    replies: list[Reply | None] = [reply for key, reply in operation.replies.items() if key[0] in "23"]
    return replies or [operation.replies.get("default")]


def _rows_shape(operation: Operation) -> Shape:
    schema = success_schema(operation)
    segments = literal_segments(operation.path)
    rows = rows_schema(schema, noun(segments[-1]) if segments else ()) if schema else None
    return of_kind("array", item=SchemaShape((rows[1],), "response") if rows else None)


def _shape(accessor: Accessor, operation: Operation, replies: list[Reply | None], *, own: bool) -> Shape:
    match accessor:
        case "request_body":
            return _request_body(operation, own)
        case "request_params" | "query_params":
            shape = parameters_shape(
                operation.parameters, "path" if accessor == "request_params" else "query"
            )
            return shape if own else ANY  # those of a read are the text of its URL
        case "request_headers" | "cookies":
            return texts_shape(operation.parameters, "cookie" if accessor == "cookies" else "header")
        case "response_headers":
            headers = (header for reply in replies if reply for header in reply.headers)
            return texts_shape((replace(one, schema=ANYTHING, place="header") for one in headers), "header")
        case "response_body":
            bodies = [reply for reply in replies if reply is None or reply.status not in ("204", "304")]
            contents = [reply.contents if reply else () for reply in bodies]
            schemas = (schema for listed in contents for schema in body_schemas(listed))
            distinct = tuple(dict.fromkeys(schemas))
            return SchemaShape(distinct or (ANYTHING,), "response", optional=not own or bodies != replies)
    return _STATUS if accessor == "response_code" else _TIME

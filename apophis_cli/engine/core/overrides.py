"""What a request takes from the user instead of the generator: fixed values, and the scope's headers."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from apophis_cli.engine.core.options import OperationSettings, RunOptions
from apophis_cli.errors import EncodingError, GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.requests.files import with_file_read
from apophis_cli.generate.requests.parts import pointer_of
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.steering.steer import meet_requirements
from apophis_cli.generate.values.plausible import plausible
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.nodes import EVERY
from apophis_cli.naming import words
from apophis_cli.spec.api import Operation, SecurityScheme
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.auth.masking import is_secret_name
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request

_TENANT_PARAMETERS = (("tenant", "id"), ("tenantid",), ("tenant",))
_MOST_MEMBERS = 5000  # that a bare name is looked for in; schemas that refer to each other have no end
_INDEX = re.compile(r"\[(\d*)\]")


@dataclass(frozen=True)
class _FixedValue:
    pattern: Pointer  # EVERY stands for each item of a list
    choices: Sequence[Json]
    is_explicit: bool  # named with its place, so the objects on the way to it are made if need be


class Overrides:
    """The fixed values of a run, for each operation."""

    def __init__(
        self,
        options: RunOptions,
        settings: Mapping[str, OperationSettings],
        scope: Scope,
        schemes: Sequence[SecurityScheme],
    ) -> None:
        self._values, self._settings, self._scope = options.values, settings, scope
        self._seed, self._hooks = options.seed or 0, options.hooks
        self._fixed_values: dict[Operation, list[_FixedValue]] = {}
        self._fixed: dict[Operation, dict[Pointer, Json]] = {}
        self._minimal_requests: dict[Operation, Request] = {}
        self._demanded: dict[Pointer, Json] = {}
        self.supplied = _supplied_by(scope, schemes)  # the parameters that the scope fills in
        self.secrets = {
            name: value
            for values in (options.values, *(own.values for own in settings.values()))
            for name, value in values.items()
            if is_secret_name(name) and isinstance(value, str)
        }

    def fixed(self, operation: Operation) -> dict[Pointer, Json]:
        """The fixed inputs, with the first item standing for a list's and the first choice for all."""
        if operation not in self._fixed:
            self._fixed[operation] = {
                _first_item(value.pattern): value.choices[0] for value in self._values_of(operation)
            }
        return self._fixed[operation]

    def is_fixed(self, operation: Operation, pointer: Pointer) -> bool:
        """Whether the user has fixed this input, or something that holds it."""
        return any(_covers(value.pattern, pointer) for value in self._values_of(operation))

    def given_values(self, operation: Operation) -> list[Json]:
        """Every value that the user has given for the operation, each choice and each item by itself."""
        choices = [choice for value in self._values_of(operation) for choice in value.choices]
        return choices + [item for choice in choices if isinstance(choice, list) for item in choice]

    def applied(self, operation: Operation, inputs: Inputs, keep: Pointer = (), turn: int = 0) -> Inputs:
        """The inputs with every fixed value but `keep`, which the step is about. `turn` picks choices."""
        for pointer in self.supplied:
            if pointer != keep[:2]:
                inputs = inputs.put(pointer, ABSENT)
        for parameter in operation.parameters:
            pointer = pointer_of(parameter)
            if parameter.required and pointer in self._demanded and pointer != keep[:2]:
                inputs = inputs.put(pointer, self._demanded[pointer])
        for value in self._values_of(operation):
            if value.is_explicit:
                inputs = _with_holders(operation, inputs, _first_item(value.pattern), keep)
            for pointer in _places_for(value.pattern, inputs):
                if not (keep and keep == pointer[: len(keep)]):
                    inputs = inputs.put(pointer, value.choices[turn % len(value.choices)])
        return inputs

    def demand(self, pointer: Pointer, value: Json) -> None:
        """Gives every operation that requires this parameter the value that the server was seen to want."""
        self._demanded.setdefault(pointer, value)
        self._minimal_requests.clear()

    def plain_request(self, operation: Operation | None, method: str, target: str) -> Request:
        """A request for `target` with what the operation needs besides that, and no more."""
        if operation is None:
            return Request(method, target)
        if operation not in self._minimal_requests:
            self._minimal_requests[operation] = self._smallest(operation)
        model = self._minimal_requests[operation]
        path, _, query = target.partition("?")
        given = {field.partition("=")[0] for field in query.split("&")}
        required = model.target.partition("?")[2].split("&")
        needed = [field for field in required if field.partition("=")[0] not in given]
        query = "&".join(filter(None, [query, *needed]))
        return replace(model, method=method, target=f"{path}?{query}" if query else path)

    def _smallest(self, operation: Operation) -> Request:
        try:
            inputs = Cases(operation, self._seed, self._hooks).smallest()
            inputs = meet_requirements(operation, inputs) or inputs
            if operation.method != "POST" and not (operation.body and operation.body.required):
                inputs = replace(inputs, body=ABSENT)
            return encode(operation, self.applied(operation, inputs))
        except (GenerationError, EncodingError):
            return Request(operation.method, "", base_path=operation.base_path)

    def _values_of(self, operation: Operation) -> list[_FixedValue]:
        """Those that win come last: the operation's own over the run's, a dotted name over a bare one."""
        if operation not in self._fixed_values:
            own = self._settings[operation.name].values
            found = [
                _with_files_read(operation, fixed)
                for values in (self._tenant_values(operation), self._values, own)
                for name, value in sorted(values.items(), key=lambda item: "." in item[0])
                for fixed in _placed(operation, name, value, is_own=values is own)
            ]
            self._fixed_values[operation] = list({fixed.pattern: fixed for fixed in found}.values())
        return self._fixed_values[operation]

    def _tenant_values(self, operation: Operation) -> dict[str, Json]:
        if not self._scope.tenant_id:
            return {}
        names = (parameter.name for parameter in operation.parameters if parameter.place == "path")
        return {name: self._scope.tenant_id for name in names if words(name) in _TENANT_PARAMETERS}


def _supplied_by(scope: Scope, schemes: Sequence[SecurityScheme]) -> frozenset[Pointer]:
    supplied: set[Pointer] = {("header", name) for name in scope.all_headers}
    for pair in scope.all_headers.get("cookie", "").split(";"):
        if name := pair.partition("=")[0].strip():
            supplied.add(("cookie", name))
    for scheme in schemes:
        name = scheme.parameter.lower() if scheme.place == "header" else scheme.parameter
        supplied.add((scheme.place, name))
    if scope.auth:
        supplied.add(("header", "authorization"))
    return frozenset(supplied - {("header", "accept"), ("header", "content-type")})


def _placed(operation: Operation, name: str, value: Json, *, is_own: bool) -> Iterator[_FixedValue]:
    """A bare name fits wherever it is declared; `query.name` or `body.a.b` fits only there."""
    for parameter in operation.parameters:
        pointer = pointer_of(parameter)
        written = name.lower() if parameter.place == "header" else name
        if written in (pointer[1], f"{pointer[0]}.{pointer[1]}"):
            yield _fixed_value(pointer, parameter.schema, value, is_explicit=True)
    body = body_schema(operation)
    if body is None:
        return
    if name.startswith(("body.", "body[")) or (name == "body" and "body" not in body.non_null.members):
        steps = _INDEX.sub(lambda index: f".{index[1] or EVERY}", name).split(".")[1:]
        if found := _descend(body, steps, may_be_undeclared=is_own):
            yield _fixed_value(("body", *found[0]), found[1], value, is_explicit=True)
        return
    for pointer, schema in _members(body):
        if pointer[-1] == name:
            yield _fixed_value(pointer, schema, value, is_explicit=len(pointer) == 2)


def _with_files_read(operation: Operation, fixed: _FixedValue) -> _FixedValue:
    pointer = _first_item(fixed.pattern)
    return replace(fixed, choices=[with_file_read(operation, pointer, choice) for choice in fixed.choices])


def _fixed_value(pattern: Pointer, schema: Schema, value: Json, *, is_explicit: bool) -> _FixedValue:
    """A list is a choice, unless it could be the value itself."""
    types = schema.non_null.types - {"null"}
    is_choice = isinstance(value, list) and bool(value) and bool(types) and "array" not in types
    choices = value if is_choice else [value]
    if types == {"string"}:
        choices = [str(choice) if type(choice) is int else choice for choice in choices]
    return _FixedValue(pattern, choices, is_explicit)


def _descend(schema: Schema, steps: list[str], *, may_be_undeclared: bool) -> tuple[Pointer, Schema] | None:
    """The member at the end of a dotted name. A list on the way stands for each of its items."""
    if not steps:
        return (), schema
    schema, step, rest = schema.non_null, steps[0], steps[1:]
    taken: str | int
    if schema.items and (step.isdecimal() or step == EVERY):
        taken, inner = EVERY if step == EVERY else int(step), schema.items
    elif schema.items and not schema.items.non_null.items:
        taken, inner, rest = EVERY, schema.items, steps
    elif step in schema.members and not schema.members[step].read_only:
        taken, inner = step, schema.members[step]
    elif may_be_undeclared or (schema.types == {"object"} and not schema.members):
        taken, inner = step, schema.additional or ANYTHING
    else:
        return None
    below = _descend(inner, rest, may_be_undeclared=may_be_undeclared)
    return below and ((taken, *below[0]), below[1])


def _members(body: Schema) -> Iterator[tuple[Pointer, Schema]]:
    """Every member of a body, the shallow ones first. A schema is not entered again inside itself."""
    waiting: deque[tuple[Pointer, Schema, tuple[Schema, ...]]] = deque([(("body",), body.non_null, ())])
    for _ in range(_MOST_MEMBERS):
        if not waiting:
            return
        pointer, schema, above = waiting.popleft()
        if schema in above:
            continue
        if schema.items:
            waiting.append(((*pointer, EVERY), schema.items.non_null, (*above, schema)))
        for name, member in schema.members.items():
            if not member.read_only:
                yield (*pointer, name), member
                waiting.append(((*pointer, name), member.non_null, (*above, schema)))


def _first_item(pattern: Pointer) -> Pointer:
    return tuple(0 if step == EVERY else step for step in pattern)


def _covers(pattern: Pointer, pointer: Pointer) -> bool:
    pairs = zip(pattern, pointer, strict=False)
    return len(pattern) <= len(pointer) and all(wanted in (step, EVERY) for wanted, step in pairs)


def _places_for(pattern: Pointer, inputs: Inputs) -> Iterator[Pointer]:
    """The pointers of the pattern whose object or list is there."""
    if EVERY in pattern:
        at = pattern.index(EVERY)
        items = inputs.at(pattern[:at])
        if isinstance(items, list):
            for index in range(len(items)):
                yield from _places_for((*pattern[:at], index, *pattern[at + 1 :]), inputs)
    elif len(pattern) == 1 or isinstance(inputs.at(pattern[:-1]), dict | list):
        yield pattern


def _with_holders(operation: Operation, inputs: Inputs, pointer: Pointer, keep: Pointer) -> Inputs:
    """The inputs with the objects and lists that lead to `pointer`, each as small as its schema allows."""
    for length in range(1, len(pointer)):
        holder = pointer[:length]
        if holder == keep:
            break
        if inputs.at(holder) in (ABSENT, None):
            empty: Json = [] if isinstance(pointer[length], int) else {}
            schema = schema_at(operation, inputs, holder)
            try:
                smallest = plausible(schema.non_null) if schema else empty
            except GenerationError:
                smallest = empty
            inputs = inputs.put(holder, smallest if isinstance(smallest, type(empty)) else empty)
    return inputs

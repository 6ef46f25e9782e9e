"""What a request takes from the user instead of the generator: fixed values, and the scope's headers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from apophis_cli.engine.core.options import OperationSettings, RunOptions
from apophis_cli.errors import EncodingError, GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.steering.steer import meet_requirements
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.spec.api import Operation, SecurityScheme
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.auth.masking import is_secret_name
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import PLACES, Inputs
from apophis_cli.wire.messages import Request

_TENANT_NAMES = ("tenantid", "tenant")


class Overrides:
    def __init__(
        self,
        options: RunOptions,
        settings: Mapping[str, OperationSettings],
        scope: Scope,
        schemes: Sequence[SecurityScheme],
    ) -> None:
        self._values, self._settings, self._scope = options.values, settings, scope
        self._seed = options.seed or 0
        self._fixed: dict[Operation, dict[Pointer, Json]] = {}
        self._minimal_requests: dict[Operation, Request] = {}
        cookies = (pair.partition("=")[0].strip() for pair in scope.all_headers.get("cookie", "").split(";"))
        self.supplied: frozenset[Pointer] = frozenset(
            {("header", name) for name in scope.all_headers}
            | {("cookie", name) for name in cookies if name}
            | {(s.place, s.parameter.lower() if s.place == "header" else s.parameter) for s in schemes}
            | ({("header", "authorization")} if scope.auth else set())
        ) - {("header", "accept"), ("header", "content-type")}
        every = [options.values, *(own.values for own in settings.values())]
        self.secrets = {
            n: v for values in every for n, v in values.items() if is_secret_name(n) and isinstance(v, str)
        }

    def fixed(self, operation: Operation) -> dict[Pointer, Json]:
        if operation not in self._fixed:
            values = {**self._values, **self._settings[operation.name].values}
            tenant = self._scope.tenant_id
            names = (p.name for p in operation.parameters if p.place == "path")
            own = {
                name: tenant for name in names if tenant and name.lower().replace("_", "") in _TENANT_NAMES
            }
            self._fixed[operation] = _placed(operation, own | values)
        return self._fixed[operation]

    def applied(self, operation: Operation, inputs: Inputs, keep: Pointer = ()) -> Inputs:
        """All but `keep`, which the step is about."""
        for pointer in self.supplied:
            inputs = inputs if pointer == keep[:2] else inputs.put(pointer, ABSENT)
        for pointer, value in self.fixed(operation).items():
            reachable = len(pointer) <= 2 or isinstance(inputs.at(pointer[:-1]), dict)
            if reachable and not (keep and keep == pointer[: len(keep)]):
                inputs = inputs.put(pointer, value)
        return inputs

    def plain_request(self, operation: Operation | None, method: str, target: str) -> Request:
        """A request for `target` with what the operation needs besides its path, and no more."""
        if operation is None:
            return Request(method, target)
        if operation not in self._minimal_requests:
            self._minimal_requests[operation] = self._smallest(operation)
        model = self._minimal_requests[operation]
        query = "" if "?" in target else model.target.partition("?")[2]
        return Request(
            method, f"{target}?{query}" if query else target, model.headers, model.body, model.base_path
        )

    def _smallest(self, operation: Operation) -> Request:
        try:
            inputs = Cases(operation, self._seed).smallest()
            inputs = meet_requirements(operation, inputs) or inputs
            if operation.method != "POST" and not (operation.body and operation.body.required):
                inputs = replace(inputs, body=ABSENT)
            return encode(operation, self.applied(operation, inputs))
        except (GenerationError, EncodingError):
            return Request(operation.method, "", base_path=operation.base_path)


def _placed(operation: Operation, values: Mapping[str, Json]) -> dict[Pointer, Json]:
    """A bare name fits wherever it is declared; `query.name` or `body.a.b` fits only there."""
    declared: dict[Pointer, Schema] = {
        (p.place, p.name.lower() if p.place == "header" else p.name): p.schema for p in operation.parameters
    }
    declared |= _members(body_schema(operation), ("body",)) if values else {}
    placed = {}
    for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
        place, _, rest = name.partition(".")
        for pointer, schema in declared.items():
            text = ".".join(map(str, pointer[1:])) if place in PLACES and rest else str(pointer[-1])
            wanted = rest if place in PLACES and rest else name
            if (place == pointer[0] or wanted == name) and text == (
                wanted.lower() if pointer[0] == "header" else wanted
            ):
                placed[pointer] = (
                    str(value) if schema.non_null.types == {"string"} and isinstance(value, int) else value
                )
    return placed


def _members(schema: Schema | None, pointer: Pointer) -> dict[Pointer, Schema]:
    found: dict[Pointer, Schema] = {}
    for name, member in members_of(schema and schema.non_null).items() if len(pointer) < 5 else ():
        if not member.read_only:
            found |= {(*pointer, name): member} | _members(member, (*pointer, name))
    return found

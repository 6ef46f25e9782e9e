"""What the document and the user allow the shrinker to do with the inputs of a step."""

from __future__ import annotations

from itertools import islice
from typing import Protocol

from apophis_cli.engine.build.refused_inputs import optional_pointers
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.plan import Step
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.shrink import shrink_candidates
from apophis_cli.values import Json, Pointer

_MOST_CANDIDATES = 6


class InputRules(Protocol):
    def writes(self, step: Step) -> bool: ...

    def optional(self, step: Step) -> list[Pointer]:
        """The inputs that the step has and could do without."""

    def simpler(self, step: Step, pointer: Pointer) -> list[Json]:
        """Valid values that are simpler than the one at `pointer`, the simplest first."""

    def is_unique(self, step: Step, pointer: Pointer) -> bool:
        """Whether two resources may not be allowed the same value there."""


class DocumentRules:
    """The rules of a run's document. A value that the user fixed, or the server demands, is left alone."""

    def __init__(self, run: RunContext) -> None:
        self._run = run

    def writes(self, step: Step) -> bool:
        return self._run.graph.operations[step.operation].writes

    def optional(self, step: Step) -> list[Pointer]:
        op = self._run.graph.operations[step.operation]
        pointers = dict.fromkeys([*optional_pointers(op, step.inputs), *self._undeclared(step)])
        return [pointer for pointer in pointers if not self._is_fixed(step, pointer)]

    def simpler(self, step: Step, pointer: Pointer) -> list[Json]:
        operation = self._run.graph.operations[step.operation].operation
        schema, value = schema_at(operation, step.inputs, pointer), step.inputs.at(pointer)
        if schema is None or self._is_fixed(step, pointer) or not schema.is_valid(value):
            return []
        return list(islice(shrink_candidates(schema, value), _MOST_CANDIDATES))

    def is_unique(self, step: Step, pointer: Pointer) -> bool:
        return pointer in self._run.unique_inputs(self._run.graph.operations[step.operation])

    def _is_fixed(self, step: Step, pointer: Pointer) -> bool:
        operation = self._run.graph.operations[step.operation].operation
        is_pinned = any(pointer[: len(pinned)] == pinned for pinned in step.pinned)
        return is_pinned or self._run.overrides.is_fixed(operation, pointer)

    def _undeclared(self, step: Step) -> list[Pointer]:
        operation = self._run.graph.operations[step.operation].operation
        schema = schema_at(operation, step.inputs, ("body",))
        if schema is None or not schema.members or not isinstance(step.inputs.body, dict):
            return []
        declared = {*schema.members, *schema.required}
        return [("body", name) for name in step.inputs.body if name not in declared]

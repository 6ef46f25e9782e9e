"""The values that a plan's requests start from, by what the run has learned."""

from __future__ import annotations

from random import Random

from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.refusals import optional_pointers
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest, vary
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs


class InputFactory:
    def __init__(self, run: RunContext, feedback: Feedback, rng: Random) -> None:
        self.run, self.feedback, self.rng = run, feedback, rng

    def salt(self) -> int:
        return self.rng.getrandbits(30)

    def base(self, action: Action, *, full: bool = False) -> Inputs:
        """A request that is likely to succeed, with names and keys of its own."""
        learned, cases = self.feedback.by_operation[action.op], self.run.cases(action.op)
        if full not in learned.templates:
            try:
                learned.templates[full] = cases.fullest() if full else cases.smallest()
            except GenerationError as error:
                self.run.stats.calls[action.op.name].obstacle = error.message
                raise
        inputs = self.without_refused(action, learned.templates[full]) if full else learned.templates[full]
        return self.with_fresh_keys(action, patched(inputs, learned.patches))

    def drawn(self, action: Action, _: Inputs | None = None) -> Inputs:
        """A random valid request, mostly without what the server is known to refuse."""
        return self.with_known_fixes(action, self.run.cases(action.op).draw())

    def with_known_fixes(self, action: Action, inputs: Inputs) -> Inputs:
        if self.rng.random() < 0.1:
            return inputs
        patches = self.feedback.by_operation[action.op].patches
        fresh = self.base(action) if patches else inputs
        return patched(
            self.without_refused(action, inputs),
            {pointer: fresh.at(pointer) for pointer in patches if len(pointer) > 1},
        )

    def with_fresh_keys(self, action: Action, inputs: Inputs, keep: Pointer = ()) -> Inputs:
        """With new values wherever two resources have to differ."""
        op, salt = action.op, self.salt()
        for pointer in self.run.unique_inputs(op) if op.writes else ():
            value = inputs.at(pointer)
            schema = schema_at(op.operation, inputs, pointer) if value is not ABSENT else None
            if schema and not (keep and pointer[: len(keep)] == keep):
                far = is_number(value) and pointer in key_pointers(op)
                inputs = inputs.put(pointer, vary(schema, nearest(schema, 100_000) if far else value, salt))
        return inputs

    def without_refused(self, action: Action, inputs: Inputs) -> Inputs:
        """Without the optional inputs that have only earned refusals."""
        learned = self.feedback.by_operation[action.op]
        for pointer in optional_pointers(action.op, inputs) if learned.blamed else ():
            inputs = inputs.put(pointer, ABSENT) if learned.is_troublesome(pointer) else inputs
        return inputs

    def retried(self, action: Action, inputs: Inputs) -> Inputs:
        """After a refusal, short texts are new too: one of them may have to be unique."""
        other = self.run.cases(action.op).smallest(self.salt())
        patches = self.feedback.by_operation[action.op].patches
        template = self.feedback.by_operation[action.op].templates.get(False, other)
        texts = {s: v for s, v in other.leaves() if isinstance(v, str) and inputs.at(s) == template.at(s)}
        return self.with_fresh_keys(action, self.without_refused(action, patched(inputs, texts | patches)))


def patched(inputs: Inputs, patches: dict[Pointer, Json]) -> Inputs:
    for pointer, value in patches.items():
        inputs = inputs.put(pointer, value)
    return inputs

"""The values that a plan's requests start from, given what the run has learned."""

from __future__ import annotations

from collections.abc import Mapping
from random import Random

from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.refused_inputs import optional_pointers
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest, plausible
from apophis_cli.model.envelopes import body_schema, unwrapped
from apophis_cli.model.graph.nodes import EVERY, OperationModel
from apophis_cli.model.json_patch import replacement, takes_json_patch
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_UNFIXED_SHARE = 0.1  # of random requests, which go out as drawn even if that is known to be refused
_LARGE_KEY = 100_000  # a number that a client chooses as a key has this many digits
_JSON_API_TYPE = ("body", "data", "type")


class InputFactory:
    """Makes unbound requests: the binder fills in their references afterwards."""

    def __init__(self, run: RunContext, feedback: Feedback, rng: Random) -> None:
        self.run, self.feedback, self.rng = run, feedback, rng

    def salt(self) -> int:
        return self.rng.getrandbits(30)

    def base(self, action: Action, *, full: bool = False) -> Inputs:
        """A request that is likely to succeed, with names and keys of its own.

        It has only the required inputs, or with `full` also the optional ones that the server takes.
        """
        inputs = self.template(action, full=full)
        if full:
            inputs = self.without_refused(action, inputs)
        return self.with_fresh_keys(action, inputs)

    def template(self, action: Action, *, full: bool) -> Inputs:
        """The smallest or the fullest request, with the values that the server was seen to demand."""
        op, learned = action.op, self.feedback.by_operation[action.op]
        if full not in learned.templates:
            cases = self.run.cases(op)
            try:
                learned.templates[full] = cases.fullest() if full else cases.smallest()
            except GenerationError as error:
                self.run.stats.calls[op.name].obstacle = error.message
                raise
            learned.templates[full] = self._with_a_row(op, learned.templates[full])
            self._pin_json_api_type(op, learned.templates[full])
        inputs = learned.templates[full]
        if changes := self.json_patch_changes(op):
            inputs = inputs.put(("body",), changes if full else changes[:1])
        return patched(_with_preferred(inputs, learned.preferred), learned.patches)

    def drawn(self, action: Action, _: Inputs | None = None) -> Inputs:
        """A random valid request, mostly without what the server is known to refuse."""
        return self.with_known_fixes(action, self.run.cases(action.op).draw())

    def with_known_fixes(self, action: Action, inputs: Inputs) -> Inputs:
        """Mostly with the values that the server demands, and without the inputs that it refuses."""
        if self.rng.random() < _UNFIXED_SHARE:
            return inputs
        learned = self.feedback.by_operation[action.op]
        if changes := self.json_patch_changes(action.op, is_random=True):
            return inputs.put(("body",), self.rng.sample(changes, self.rng.randint(1, len(changes))))
        inputs = _with_preferred(self.without_refused(action, inputs), learned.preferred)
        if not learned.patches:
            return inputs
        fresh = self.base(action)
        return patched(
            inputs, {pointer: fresh.at(pointer) for pointer in learned.patches if len(pointer) > 1}
        )

    def with_fresh_keys(self, action: Action, inputs: Inputs, keep: Pointer = ()) -> Inputs:
        """With new values wherever two resources have to differ, except at and inside `keep`."""
        op, salt = action.op, self.salt()
        if not op.writes:
            return inputs
        pinned = self.feedback.by_operation[op].pinned
        for pointer in self.run.unique_inputs(op):
            value = inputs.at(pointer)
            if value is ABSENT or pointer in pinned or (keep and pointer[: len(keep)] == keep):
                continue
            if schema := schema_at(op.operation, inputs, pointer):
                if is_number(value) and pointer in key_pointers(op):
                    value = nearest(schema, _LARGE_KEY)
                inputs = inputs.put(pointer, self.run.cases(op).fresh(inputs, pointer, value, salt))
        return inputs

    def without_refused(self, action: Action, inputs: Inputs) -> Inputs:
        """Without the optional inputs that have only earned refusals."""
        learned = self.feedback.by_operation[action.op]
        if learned.blamed or learned.refused:
            for pointer in optional_pointers(action.op, inputs):
                if learned.is_troublesome(pointer) and pointer not in learned.patches:
                    inputs = inputs.put(pointer, ABSENT)
        return inputs

    def retried(self, action: Action, inputs: Inputs) -> Inputs:
        """For a second try after a refusal. Short texts are new too: one of them may have to be unique."""
        learned = self.feedback.by_operation[action.op]
        other = self.run.cases(action.op).smallest(self.salt())
        template = learned.templates.get(False, other)
        for pointer, value in other.leaves():
            if isinstance(value, str) and inputs.at(pointer) == template.at(pointer):
                inputs = inputs.put(pointer, value)
        return self.with_fresh_keys(action, self.without_refused(action, patched(inputs, learned.patches)))

    def json_patch_changes(self, op: OperationModel, *, is_random: bool = False) -> list[Json]:
        """For a JSON Patch: one change for each plain member that a creation of the resource sets."""
        kind, schema = op.subject, body_schema(op.operation)
        if kind is None or schema is None or kind.is_fixed or not takes_json_patch(op.operation):
            return []
        creation = Action(self.run.graph.model_of(kind.creates[0]), creating=True)
        if creation.op is op:
            return []
        smallest = unwrapped(self.template(creation, full=False).body, kind.noun)
        source = self.drawn(creation) if is_random else self.base(creation, full=True)
        members = unwrapped(source.body, kind.noun)
        if not isinstance(members, dict) or not isinstance(smallest, dict):
            return []
        naming = {one.pointer[-1] for one in creation.op.possible_references} | {kind.key_members[0]}
        changes = []
        for name in sorted(members, key=lambda name: name not in smallest):
            if name not in naming and not isinstance(members[name], dict | list):
                # `replace` needs the member to be there, and `add` does not.
                verbs = ("replace", "add") if name in smallest else ("add", "replace")
                options = (replacement(name, members[name], verb) for verb in verbs)
                changes += [change for change in options if schema.is_valid([change])][:1]
        return changes

    def _with_a_row(self, op: OperationModel, template: Inputs) -> Inputs:
        """A bulk write names at least one row, even where its schema allows an empty list."""
        if op.bulk is None:
            return template
        rows = op.bulk.pointer[: op.bulk.pointer.index(EVERY)]
        schema = schema_at(op.operation, template, (*rows, 0))
        if schema is None or template.at(rows) != []:
            return template
        return template.put(rows, [plausible(schema)])

    def _pin_json_api_type(self, op: OperationModel, template: Inputs) -> None:
        """In JSON:API, `type` is the collection's name, even where the document calls it any string."""
        kind, data = op.makes or op.subject, schema_at(op.operation, template, _JSON_API_TYPE[:-1])
        if kind is None or data is None or not data.members.keys() >= {"type", "attributes"}:
            return
        name, schema = kind.collection.rpartition("/")[2], data.members["type"]
        if not schema.examples and "enum" not in schema.keywords and schema.is_valid(name):
            learned = self.feedback.by_operation[op]
            learned.patches.setdefault(_JSON_API_TYPE, name)
            learned.pinned.add(_JSON_API_TYPE)


def patched(inputs: Inputs, patches: Mapping[Pointer, Json]) -> Inputs:
    for pointer, value in patches.items():
        inputs = inputs.put(pointer, value)
    return inputs


def _with_preferred(inputs: Inputs, values: Mapping[Pointer, Json]) -> Inputs:
    for pointer, value in values.items():
        if inputs.at(pointer) is not ABSENT:
            inputs = inputs.put(pointer, value)
    return inputs

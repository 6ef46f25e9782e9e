"""The fixes to try for one refusal, likeliest first."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import chain, islice, zip_longest

from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.inputs import InputFactory
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.repair.candidate_values import (
    StoredValues,
    allowed_values,
    targets_for,
    values_in_refusal,
)
from apophis_cli.engine.build.repair.complaints import (
    DeclaredInput,
    complaints_about,
    declared_inputs,
    text_of,
)
from apophis_cli.engine.build.repair.fix import Fix
from apophis_cli.engine.core.unique_inputs import generalised, key_pointers
from apophis_cli.engine.execute.prepare import Prepared, pointers_matching
from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import plausible
from apophis_cli.heuristics.keys import IDS, KEYS
from apophis_cli.heuristics.refusals import PASSWORDS, says_no_such_row
from apophis_cli.model.graph.keys import fitting_targets
from apophis_cli.model.graph.nodes import Reference, ReferenceTarget
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import ANYTHING, schema_of
from apophis_cli.values import ABSENT, Json, Pointer, same
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

_TEXT = schema_of({"type": "string"})
_HOST = re.compile(r"(?:[a-z0-9-]+\.)+[a-z]{2,}\.?")
_ABOUT_THE_STATE = (404, 409, 412, 428)  # other plain values will not help
_MOST_OTHER_ROWS = 3
_MOST_STAMPS = 3
_MOST_EXAMPLES = 3


class Ideas:
    """What might get past one refusal of one request."""

    def __init__(
        self,
        factory: InputFactory,
        action: Action,
        existing: ExistingRows,
        refused: Prepared,
        answer: Response,
    ) -> None:
        self._factory, self._run, self._action, self._op = factory, factory.run, action, action.op
        self._existing, self._refused, self._inputs, self._answer = existing, refused, refused.inputs, answer
        self._stored = StoredValues(self._run, self._op, existing)
        overrides, operation = self._run.overrides, self._op.operation
        self._declared = {
            one.pointer: one
            for one in declared_inputs(self._op, self._inputs)
            if not overrides.is_fixed(operation, one.pointer) and one.pointer not in overrides.supplied
            if one.pointer[0] != "path" or (action.creating and one.pointer in key_pointers(self._op))
        }
        self.complaints = {
            pointer: said
            for pointer, said in complaints_about(self._op, self._inputs, answer).items()
            if pointer in self._declared or (pointer[0] == "body" and self._inputs.at(pointer) is ABSENT)
        }

    def for_request(self) -> Iterator[Fix]:
        """First what the refusal points to, then what is worth a try after any refusal."""
        if self._answer.status == 403:
            # The document may list the roles that a caller can ask for in a header.
            for declared in self._declared.values():
                if declared.pointer[0] == "header":
                    yield from self._literal(declared, declared.schema.non_null.keywords.get("enum", []))
            return
        if self._is_login():
            # Guessing could lock somebody's account. Only what is missing is added.
            absent = (one for one in self.complaints if self._inputs.at(one) is ABSENT)
            yield from (next(self.for_input(pointer)) for pointer in absent)
            return
        each = [list(islice(self.for_input(pointer), 1)) for pointer in self.complaints]
        if len(each) > 1:
            yield reduce(Fix.then, chain.from_iterable(each), Fix())
        yield from _in_turn(self.for_input(pointer) for pointer in self.complaints)
        yield from self._stamps()
        yield from self._for_references()
        yield from self._for_path()
        if self._answer.status not in _ABOUT_THE_STATE:
            yield from self._other_bodies()
        yield from self._for_any_input()

    def for_input(self, pointer: Pointer) -> Iterator[Fix]:
        """The fixes that change one input, or something inside it."""
        declared = self._declared.get(pointer) or DeclaredInput(pointer, _TEXT, required=True)
        said, value = self.complaints.get(pointer) or text_of(self._answer), self._inputs.at(pointer)
        added = Fix()
        if value is ABSENT:
            added = self._added(declared)
            yield added
        items = declared.schema.non_null.items
        if items or declared.schema.non_null.members:
            if items and not items.non_null.members:
                item = replace(declared, pointer=(*pointer, 0), schema=items)
                yield from map(added.then, self._for_scalar(item, said))
            yield from self._for_references(inside=pointer)
            yield from self._literal(declared, self._documented(declared))
            yield from map(added.then, self._echoes(declared, only_stamps=False))
            yield from self._literal(declared, [[], {}])
        else:
            yield from map(added.then, self._for_scalar(declared, said))
        if value is not ABSENT and not declared.required:
            yield Fix({pointer: ABSENT})

    def _is_login(self) -> bool:
        op = self._op
        adds_a_row = "201" in op.operation.replies or bool(op.makes and (op.makes.path or op.makes.lists))
        has_password = any(PASSWORDS.matches(one.name) for one in self._declared.values())
        return has_password and not adds_a_row and not op.levels

    def _for_scalar(self, declared: DeclaredInput, said: str) -> Iterator[Fix]:
        pattern = generalised(declared.pointer)
        guess = next((one for one in self._op.possible_references if one.pointer == pattern), None)
        naming = self._naming(declared, said, guess)
        if guess and self._may_be_plain_text(guess, declared.pointer) and not says_no_such_row(said):
            yield Fix(targets={pattern: None})
        if says_no_such_row(said) or self._answer.status in _ABOUT_THE_STATE or guess in self._op.references:
            yield from self._echoes(declared, only_stamps=True)
            yield from naming
        if guess and guess.is_stated:
            return
        plain = Fix(targets={pattern: None} if guess else {})
        yield from self._echoes(declared, only_stamps=True)
        values = chain(
            self._literal(declared, values_in_refusal(declared, said, self._factory.salt())),
            self._exemplary(declared, self._documented(declared)),
        )
        yield from (fix.then(plain) for fix in values)
        if guess:
            yield from naming
            yield plain
            return
        yield from self._exemplary(declared, self._stored.of(declared), is_stored=True)
        yield from self._echoes(declared, only_stamps=False)
        yield from naming

    def _documented(self, declared: DeclaredInput) -> Iterator[Json]:
        cases = self._run.cases(self._op)
        yield from cases.documented(self._inputs, declared.pointer, self._factory.salt())[:_MOST_EXAMPLES]
        yield from allowed_values(declared.schema.non_null)

    def _added(self, declared: DeclaredInput) -> Fix:
        with suppress(GenerationError):
            return Fix({declared.pointer: plausible(declared.schema, declared.name, self._factory.salt())})
        return Fix()

    def _naming(self, declared: DeclaredInput, said: str, guess: Reference | None) -> Iterator[Fix]:
        """The input as the key of each resource that it could name."""
        pattern = generalised(declared.pointer)
        if declared.schema.keywords.get("x-refers-to") is False:
            return
        if declared.pointer in key_pointers(self._op)[:1] and declared.pointer[0] == "path":
            return
        current = guess.targets[0] if guess and (guess.sure or guess.likely) else None
        if current and current.kind.is_fixed:
            for key in self._existing.keys(current)[1 : _MOST_OTHER_ROWS + 1]:
                yield Fix({declared.pointer: key}, frozenset({declared.pointer}))
        made = {action.op.makes for action in self._factory.feedback.setups if action.creating}
        for target in targets_for(self._run, self._op, declared, said, made):
            is_recursive = self._action.creating and target.kind is self._op.makes and declared.required
            if target != current and not is_recursive and not (guess and guess.is_stated):
                yield Fix(targets={pattern: target})

    def _literal(self, declared: DeclaredInput, values: Iterable[Json]) -> Iterator[Fix]:
        for value in values:
            if value != self._inputs.at(declared.pointer) and declared.schema.is_valid(value):
                yield Fix({declared.pointer: value}, frozenset({declared.pointer}))

    def _exemplary(
        self, declared: DeclaredInput, values: Iterable[Json], is_stored: bool = False
    ) -> Iterator[Fix]:
        """Where two resources may have to differ, a value that only looks like the example comes first."""
        pointer, kind = declared.pointer, self._op.makes or self._op.subject
        may_differ = self._op.writes and pointer in self._run.unique_inputs(self._op)
        is_name = KEYS.ends(declared.name) or pointer in key_pointers(self._op)
        # Under a parent of ours, the name of somebody else's row is still free.
        is_taken = is_stored and is_name and not (kind and self._refused.named_resources and kind.parent)
        for fix in self._literal(declared, values):
            value = fix.values[pointer]
            if may_differ and isinstance(value, str):
                below = f"{plausible(_TEXT, salt=self._factory.salt())}.{value}".lower()
                is_host = _HOST.fullmatch(value) and declared.schema.is_valid(below)
                yield Fix({pointer: below if is_host else value})
            if not is_taken:
                yield fix

    def _echoes(self, declared: DeclaredInput, *, only_stamps: bool) -> Iterator[Fix]:
        """The input as a member of the addressed resource. A stamp is one that the server made up."""
        subject = self._refused.subject
        if subject is None or self._action.creating:
            return
        name = set(words(declared.name))
        for member, value in subject.members.items():
            is_alike = name >= set(words(member)) > set() or set(words(member)) >= name
            is_stamp = not same(subject.sent.get(member, ABSENT), subject.first.get(member))
            if (
                is_alike
                and is_stamp == only_stamps
                and value not in (None, self._inputs.at(declared.pointer))
            ):
                yield Fix(echoes={declared.pointer: member})

    def _stamps(self) -> Iterator[Fix]:
        """A version or a stamp of any name, copied from the last read."""
        subject = self._refused.subject
        for declared in self._declared.values():
            added = self._added(declared) if self._inputs.at(declared.pointer) is ABSENT else Fix()
            yield from map(added.then, self._echoes(declared, only_stamps=True))
        if subject is None or self._action.creating or self._answer.status not in (409, 412, 428):
            return
        made_up = [name for name in subject.members if name not in subject.sent and not IDS.ends(name)]
        for declared in self._sent_scalars():
            if declared.name not in subject.members:
                fitting = (name for name in made_up if declared.schema.is_valid(subject.members[name]))
                yield from (Fix(echoes={declared.pointer: name}) for name in islice(fitting, _MOST_STAMPS))

    def _for_references(self, inside: Pointer = ()) -> Iterator[Fix]:
        """Each guess takes its next target: first all together, since two often name one kind, then alone."""
        queues, unbound = [], []
        for guess in self._op.possible_references:
            pointer = next(pointers_matching(self._inputs, guess.pointer), None)
            if pointer is None or pointer[: len(inside)] != inside or pointer[0] == "path":
                continue
            if self._run.overrides.is_fixed(self._op.operation, pointer):
                continue
            schema = schema_at(self._op.operation, self._inputs, pointer) or ANYTHING
            fixes = list(self._naming(DeclaredInput(pointer, schema, guess.required), "", guess))
            if guess.sure:  # only which member of the target it holds is open
                fixes = [fix for fix in fixes if all(one.kind is guess.kinds[0] for one in _targets(fix))]
            if self._may_be_plain_text(guess, pointer):
                fixes.insert(int(guess.sure), Fix(targets={guess.pointer: None}))
            queues.append(fixes)
            if not (guess.sure or guess.likely):
                unbound.append((guess.pointer, fixes))
        if len(unbound) > 1:
            for together in zip(*(fixes for _, fixes in unbound), strict=False):
                yield reduce(Fix.then, together)
        yield from _in_turn(queues)
        if len(unbound) == 2:
            yield from (first.then(second) for first in unbound[0][1] for second in unbound[1][1])
        if unbound:
            yield Fix(targets={pointer: None for pointer, _ in unbound})

    def _may_be_plain_text(self, guess: Reference, pointer: Pointer) -> bool:
        """Whether only its name made it a key. A generated text is nobody's key, so it is safe to try."""
        schema = schema_at(self._op.operation, self._inputs, pointer)
        is_text = schema is not None and "string" in schema.non_null.types
        return is_text and (guess.sure or guess.likely) and not guess.is_stated

    def _for_path(self) -> Iterator[Fix]:
        """The path may take another member than the key, or another row of what cannot be created."""
        if self._op.verb == "read":
            return  # that is how the key was found
        for level, resource in self._refused.addressed:
            pointer = level.key_pointer
            if (
                resource
                and level.alias is None
                and self._answer.status in (400, 404, 422)
                and not self.complaints
            ):
                schema = schema_at(self._op.operation, self._inputs, pointer) or ANYTHING
                for target in fitting_targets(schema, level.kind):
                    is_other = target.member in resource.members and KEYS.ends(target.member or "")
                    if is_other and resource.members[str(target.member)] != resource.key:
                        yield Fix(targets={pointer: target})
            elif resource is None and level.kind.is_fixed and self._op.writes:
                keys = self._existing.keys(ReferenceTarget(level.kind), level.address(self._inputs)[:-1])
                yield from (Fix({pointer: key}) for key in keys[1 : _MOST_OTHER_ROWS + 1])

    def _other_bodies(self) -> Iterator[Fix]:
        """The document's examples, every optional member at once, and other generated values."""
        cases = self._run.cases(self._op)
        if changes := self._factory.json_patch_changes(self._op):
            yield from (Fix({("body",): [change]}) for change in changes[1:])
            return
        for other in (*cases.examples()[:2], cases.fullest(), cases.smallest(self._factory.salt())):
            values = _differences(self._inputs, other, self._declared)
            if values:
                yield Fix(values)
            if values and other in cases.examples():
                pointers = (pointer for pointer, _ in other.leaves() if pointer not in key_pointers(self._op))
                yield Fix(values, frozenset(pointer for pointer in pointers if pointer[:2] in values))

    def _for_any_input(self) -> Iterator[Fix]:
        """The refusal may be about an input that it does not name, and perhaps one that was left out."""
        unnamed = [one for one in self._sent_scalars() if one.pointer not in self.complaints]
        if self._answer.status in _ABOUT_THE_STATE:
            said = text_of(self._answer)
            unknown = [one for one in unnamed if one.pointer not in self._refused.used]
            if self._answer.status == 404 or says_no_such_row(said):
                yield from _in_turn(self._naming(one, said, None) for one in unknown)
            return
        absent = (one for one in self._declared.values() if self._inputs.at(one.pointer) is ABSENT)
        additions = (self._added(one) for one in absent)
        yield from _in_turn([*(self.for_input(one.pointer) for one in unnamed), additions])

    def _sent_scalars(self) -> list[DeclaredInput]:
        return [one for one in self._declared.values() if isinstance(self._inputs.at(one.pointer), str | int)]


def _targets(fix: Fix) -> list[ReferenceTarget]:
    return [target for target in fix.targets.values() if target]


def _differences(sent: Inputs, other: Inputs, declared: Iterable[Pointer]) -> dict[Pointer, Json]:
    """The parameters and the members at the top of the body that `other` has with another value."""
    pointers: list[Pointer] = [one for one in declared if len(one) > 1 and not one[2:] and one[0] != "path"]
    if isinstance(other.body, dict):
        pointers += [("body", name) for name in other.body]
    else:
        pointers.append(("body",))
    return {one: other.at(one) for one in pointers if other.at(one) not in (ABSENT, sent.at(one))}


def _in_turn(queues: Iterable[Iterable[Fix]]) -> Iterator[Fix]:
    """The first of each, then the second of each, and so on."""
    return (fix for fixes in zip_longest(*queues) for fix in fixes if fix is not None)

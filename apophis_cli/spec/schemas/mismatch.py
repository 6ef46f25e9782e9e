"""How a value fails a schema, in few words and with the line of the rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from apophis_cli.spec.files.located import shown
from apophis_cli.spec.position import Position
from apophis_cli.spec.schemas.nodes import SchemaNode
from apophis_cli.spec.schemas.translation import PATTERN, ROOT, WHOLE, SchemaSource, Translation
from apophis_cli.values import Json, Pointer, value_at

MAX_MISMATCHES = 200
_NESTED_CHOICES = 8

_WRITTEN = {PATTERN: "pattern", WHOLE: "x-regex"}
# Where the rule stands if the document spells it in another way.
_SPELLINGS = {"enum": ("const",), "dependentRequired": ("dependencies",), "type": ("oneOf", "anyOf")}
_MESSAGES = {
    "minimum": "{value} is below the minimum of {rule}",
    "maximum": "{value} is above the maximum of {rule}",
    "exclusiveMinimum": "{value} is not above {rule}",
    "exclusiveMaximum": "{value} is not below {rule}",
    "multipleOf": "{value} is not a multiple of {rule}",
    "minLength": "{value} has a length of {size}, below the minimum of {rule}",
    "maxLength": "{value} has a length of {size}, above the maximum of {rule}",
    "minItems": "the number of items is {size}, below the minimum of {rule}",
    "maxItems": "the number of items is {size}, above the maximum of {rule}",
    "minProperties": "the number of members is {size}, below the minimum of {rule}",
    "maxProperties": "the number of members is {size}, above the maximum of {rule}",
    "uniqueItems": "{value} holds an item twice",
    "contains": "{value} has no item of the kind that it must contain",
    "minContains": "{value} has fewer than {rule} items of the kind that it must contain",
    "maxContains": "{value} has more than {rule} items of the kind that it must contain",
    "unevaluatedItems": "{value} has more items than are declared",
    "enum": "{value} is not one of {rule}",
    "discriminator": "{value} is not one of {rule}",
    "pattern": "{value} does not match the pattern {rule}",
    "x-regex": "{value} does not match the x-regex {rule}",
    "not": "{value} fits a schema that it must not",
    "false": "no value is allowed here",
    "writeOnly": "a writeOnly member shows in a response",
}


@dataclass(frozen=True)
class Mismatch:
    """One rule of a schema that a value breaks."""

    pointer: Pointer  # of the value; for a member that is missing or not allowed, of that member
    keyword: str
    message: str
    position: Position


class _Failure(NamedTuple):
    """A mismatch whose message and position are not worked out yet."""

    pointer: Pointer
    value: Json
    origin: SchemaSource
    keyword: str
    rule: Json = None
    message: str | None = None


class Explainer:
    """Turns the errors of jsonschema-rs, which speak of the translated schema, into mismatches.

    Of a failed choice, only the closest branch is looked into. The library would explain every branch,
    which takes exponential time and memory where the choice is recursive.
    """

    def __init__(self, translation: Translation, compiled: Any, root: SchemaNode) -> None:
        self._translation = translation
        self._compiled = compiled
        self._root = SchemaSource(root, "schema")

    def explain(self, value: Json) -> tuple[Mismatch, ...]:
        found: list[Mismatch] = []
        waiting = self._failures(ROOT, value, ())[::-1]
        while waiting and len(found) < MAX_MISMATCHES:
            failure = waiting.pop()
            if failure.origin.branches:
                waiting += self._closest(failure, _NESTED_CHOICES)[::-1]
            else:
                found.append(
                    Mismatch(failure.pointer, failure.keyword, _message(failure), _position(failure))
                )
        return tuple(dict.fromkeys(found))

    def _failures(self, entry: str, value: Json, pointer: Pointer) -> list[_Failure]:
        errors = islice(self._compiled.iter_errors({entry: value}), MAX_MISMATCHES)
        return [failure for error in errors for failure in self._of_error(error, value, pointer)]

    def _of_error(self, error: Any, value: Json, start: Pointer) -> list[_Failure]:
        pointer = start
        for step, _ in _walk(value, error.instance_path[1:]):
            pointer += (step,)
        origin, keyword, rule = self._rule(error.schema_path)
        failure, details = _Failure(pointer, error.instance, origin, keyword, rule), error.kind.as_dict()
        if "property" in details:
            names, text = [details["property"]], "the required member {} is missing"
        elif "unexpected" in details and keyword.endswith("Properties"):
            names, text = details["unexpected"], "the member {} is not allowed"
        elif error.kind.name == "propertyNames":
            message = f"the member name {shown(details['error'].instance)} is not allowed"
            return [
                _Failure(pointer, error.instance, SchemaSource(origin.node), "propertyNames", message=message)
            ]
        else:
            return [failure]
        return [
            failure._replace(pointer=(*pointer, name), message=text.format(shown(name))) for name in names
        ]

    def _rule(self, path: list[str | int]) -> tuple[SchemaSource, str, Json]:
        origin, keyword, part = self._root, "schema", self._translation.schema
        for step, inner in _walk(part, path):
            if id(part) in self._translation.origins:
                origin = self._translation.origins[id(part)]
                keyword = origin.keyword or _WRITTEN.get(str(step), str(step))
            part = inner
        return origin, keyword, part

    def _closest(self, choice: _Failure, depth: int) -> list[_Failure]:
        """What is wrong by the branch that was most likely meant."""
        whole = choice._replace(origin=SchemaSource(choice.origin.node))
        if not depth:
            return [whole]
        branches = [self._branch(entry, choice, depth) for entry in choice.origin.branches]
        if not all(branches):
            return [whole._replace(message=f"{shown(choice.value)} fits more than one branch of oneOf")]
        wrong_types = [
            [t for t in found if t.keyword == "type" and t.pointer == choice.pointer] for found in branches
        ]
        likely = [found for found, wrong in zip(branches, wrong_types, strict=True) if not wrong]
        if not likely:
            return [
                whole._replace(keyword="type", rule=[name for wrong in wrong_types for name in wrong[0].rule])
            ]
        enums = [found[0] for found in likely if len(found) == 1 and found[0].keyword == "enum"]
        if len(enums) == len(likely) > 1 and len({enum.pointer for enum in enums}) == 1:
            allowed = [value for enum in enums for value in enum.rule]
            return [enums[0]._replace(origin=SchemaSource(choice.origin.node, choice.keyword), rule=allowed)]
        return min(likely, key=lambda found: _distance(found, choice.pointer))

    def _branch(self, entry: str, choice: _Failure, depth: int) -> list[_Failure]:
        found = []
        for failure in self._failures(entry, choice.value, choice.pointer):
            is_group = failure.origin.branches and failure.pointer == choice.pointer
            found += self._closest(failure, depth - 1) if is_group else [failure]
        return found


def _walk(value: Json, path: list[str | int]) -> Iterator[tuple[str | int, Json]]:
    """Each step with the value that it leads to. The library gives the members "7" and "007" as index 7."""
    for step in path:
        if isinstance(value, dict) and isinstance(step, int):
            alike = (name for name in value if name.lstrip("+0") == str(step).lstrip("0"))
            step = str(step) if str(step) in value else next(alike, str(step))
        value = value_at(value, (step,))
        yield step, value


def _distance(failures: list[_Failure], pointer: Pointer) -> tuple[int, int, int]:
    """A wrong constant in a member most likely tells the branches apart."""
    near = [failure.keyword for failure in failures if len(failure.pointer) <= len(pointer) + 1]
    return near.count("enum") + near.count("discriminator"), near.count("required"), len(failures)


def _position(failure: _Failure) -> Position:
    site, keyword = failure.origin.node.site, failure.origin.keyword or failure.keyword
    written = (name for name in (keyword, *_SPELLINGS.get(keyword, ())) if site.has(name))
    return next((site.at(name) for name in written), site).position


def _message(failure: _Failure) -> str:
    keyword, rule, value = failure.keyword, failure.rule, failure.value
    if failure.message:
        return failure.message
    if keyword == "type":
        return f"expected {' or '.join(dict.fromkeys(rule))}, got {shown(value)}"
    if keyword == "format":
        return f"{shown(value)} is not a valid {failure.origin.node.keywords['format']}"
    if keyword == "enum" and len(rule) == 1:
        return f"expected {shown(rule[0])}, got {shown(value)}"
    template = _MESSAGES.get(keyword, f"{{value}} does not satisfy {keyword}")
    size = len(value) if isinstance(value, str | list | dict) else 0
    return template.format(value=shown(value), rule=shown(rule), size=size)

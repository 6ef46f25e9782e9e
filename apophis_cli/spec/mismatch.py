"""How a value fails a schema, in few words and with the line of the rule."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from apophis_cli.spec.nodes import Node
from apophis_cli.spec.position import Position
from apophis_cli.spec.site import shown
from apophis_cli.spec.translation import PATTERN, WHOLE, Translation
from apophis_cli.values import Json, Spot, value_at

MAX_MISMATCHES = 100

_WRITTEN = {PATTERN: "pattern", WHOLE: "x-regex"}
# Where the rule stands if the document spells it in another way.
_SPELLINGS = {"enum": "const", "dependentRequired": "dependencies"}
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
    "oneOf": "{value} fits more than one branch of oneOf",
}


@dataclass(frozen=True)
class Mismatch:
    spot: Spot  # of the value; for a member that is missing or not allowed, of that member
    keyword: str
    message: str
    position: Position


class Explainer:
    """Turns the errors of jsonschema-rs, which speak of the translated schema, into mismatches."""

    def __init__(self, translation: Translation, value: Json, root: Node) -> None:
        self._translation = translation
        self._value = value
        self._root = root

    def explain(self, errors: Iterable[Any]) -> tuple[Mismatch, ...]:
        found = (mismatch for error in errors for mismatch in self._mismatches(error))
        return tuple(dict.fromkeys(islice(found, MAX_MISMATCHES)))

    def _mismatches(self, error: Any) -> Iterator[Mismatch]:
        node, keyword, rule = self._rule(error.schema_path)
        spot, details = self._spot(error.instance_path), error.kind.as_dict()
        position = _position(node, keyword)
        if "context" in details and all(details["context"]):
            yield from self._closest(details["context"], spot, position)
        elif "property" in details:
            name = details["property"]
            yield Mismatch((*spot, name), keyword, f"the required member {shown(name)} is missing", position)
        elif "unexpected" in details and keyword.endswith("Properties"):
            for name in details["unexpected"]:
                yield Mismatch((*spot, name), keyword, f"the member {shown(name)} is not allowed", position)
        elif error.kind.name == "propertyNames":
            message = f"the member name {shown(details['error'].instance)} is not allowed"
            yield Mismatch(spot, "propertyNames", message, position)
        elif error.kind.name != "backtrackLimitExceeded":
            yield Mismatch(
                spot, keyword, _message(node, keyword, rule, value_at(self._value, spot)), position
            )

    def _spot(self, path: list[str | int]) -> Spot:
        """The library gives a member named "7" as the index 7."""
        spot: Spot = ()
        value = self._value
        for step in path:
            step = str(step) if isinstance(value, dict) else step
            spot, value = (*spot, step), value_at(value, (step,))
        return spot

    def _rule(self, path: list[str | int]) -> tuple[Node, str, Json]:
        node, keyword = self._root, "schema"
        part: Json = self._translation.schema
        for step in path:
            if origin := self._translation.origins.get(id(part)):
                node, keyword = origin[0], origin[1] or _WRITTEN.get(str(step), str(step))
            part = value_at(part, (str(step) if isinstance(part, dict) else step,))
        return node, keyword, part

    def _closest(self, branches: list[list[Any]], spot: Spot, position: Position) -> tuple[Mismatch, ...]:
        """No branch fits, so tell what is wrong by the one that was most likely meant."""
        troubles = [self.explain(errors) for errors in branches]
        of_the_type = [found for found in troubles if not any(_is_other_type(m, spot) for m in found)]
        if of_the_type:
            return min(of_the_type, key=lambda found: _distance(found, spot))
        wanted = [m.message for found in troubles for m in found if _is_other_type(m, spot)]
        names = [
            name for text in wanted for name in text.split(", got ")[0][len("expected ") :].split(" or ")
        ]
        return (Mismatch(spot, "type", _wrong_type(names, value_at(self._value, spot)), position),)


def _is_other_type(mismatch: Mismatch, spot: Spot) -> bool:
    return mismatch.keyword == "type" and mismatch.spot == spot


def _distance(mismatches: tuple[Mismatch, ...], spot: Spot) -> tuple[int, int, int]:
    """A wrong constant in a member most likely tells the branches apart."""
    near = [mismatch for mismatch in mismatches if len(mismatch.spot) <= len(spot) + 1]
    constants = sum(mismatch.keyword in ("enum", "discriminator") for mismatch in near)
    return constants, sum(mismatch.keyword == "required" for mismatch in near), len(mismatches)


def _position(node: Node, keyword: str) -> Position:
    for name in (keyword, _SPELLINGS.get(keyword, "")):
        if node.site.has(name):
            return node.site.at(name).position
    return node.site.position


def _wrong_type(names: list[str], value: Json) -> str:
    return f"expected {' or '.join(dict.fromkeys(names))}, got {shown(value)}"


def _message(node: Node, keyword: str, rule: Json, value: Json) -> str:
    if keyword == "type":
        return _wrong_type(node.keywords["type"], value)
    if keyword == "format":
        return f"{shown(value)} is not a valid {node.keywords['format']}"
    if keyword == "enum" and len(rule) == 1:
        return f"expected {shown(rule[0])}, got {shown(value)}"
    template = _MESSAGES.get(keyword, f"{{value}} does not satisfy {keyword}")
    size = len(value) if isinstance(value, str | list | dict) else 0
    return template.format(value=shown(value), rule=shown(rule), size=size)

"""Values that break exactly one rule of a schema."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from apophis_cli.generate.requests.parts import arrives_invalid
from apophis_cli.generate.requests.targets import Case, InputTarget
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import CENT, as_json, exact, range_of
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.schemas import size_bounds
from apophis_cli.generate.values.strings import StringRules
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json, is_number


class Violation(NamedTuple):
    """One way to break a schema."""

    label: str
    keywords: tuple[str, ...]  # those that may object
    candidates: list[Json]  # the first that breaks no other keyword is used


WRONG_TYPE_LABEL = "of the wrong type"

_MOST_ITEMS = 1000
_TYPE = ("type", "enum", "const")
_FAR_NUMBER = 987_654_321  # the key of no row, should a server convert it
_OF_EVERY_TYPE: tuple[tuple[str, Json], ...] = (
    ("a number", _FAR_NUMBER),
    ("a list", [_FAR_NUMBER]),
    ("a boolean", True),
    ("a number as text", str(_FAR_NUMBER)),
    ("an object", {"a": 1}),
)
_MALFORMED = {
    "date": ["2031-02-30", "not-a-date"],
    "date-time": ["2031-02-30T10:00:00Z", "not-a-moment"],
    "time": ["25:61:00Z"],
    "email": ["not-a-mailbox"],
    "url": ["not a url", "://"],
    "ipv4": ["192.0.2.256"],
}


def violation_cases(operation: Operation, target: InputTarget) -> Iterator[Case]:
    """The invalid changes of one input, those at a boundary first."""
    sent = set()
    for label, keywords, candidates in _violations(target):
        for value in candidates:
            if repr(value) in sent:
                break
            case = target.case(label, value)
            if _breaks_only(target, value, keywords) and arrives_invalid(operation, target.part, case.inputs):
                sent.add(repr(value))
                yield case
                break


def _breaks_only(target: InputTarget, value: Json, keywords: tuple[str, ...]) -> bool:
    if value is ABSENT:
        return "required" in keywords
    if isinstance(value, str) and not _sendable(target, value):
        return False
    if target.schema.is_valid(value):  # by another variant
        return False
    broken = target.branch.mismatches(value, "request")
    return bool(broken) and all(mismatch.keyword in keywords for mismatch in broken)


def _sendable(target: InputTarget, text: str) -> bool:
    """Whether it keeps `x-regex`, and stays wrong on a server that changes letter case."""
    schema = target.branch
    whole = StringRules(patterns=target.strings.patterns[:1] if "x-regex" in schema.keywords else ())
    mended = any(schema.is_valid(other) for other in (text.lower(), text.upper()))
    return target.part.medium.carries(text) and whole.matches(text) and not mended


def _violations(target: InputTarget) -> Iterator[Violation]:
    value, medium = target.value, target.part.medium
    if value is ABSENT:
        return
    if is_number(value):
        yield from _numbers(target)
    elif isinstance(value, str):
        yield from _lengths(target)
    elif isinstance(value, list):
        yield from _lists(target)
    is_body = target.pointer == ("body",)
    is_omissible = not is_body and target.pointer[0] != "path" and isinstance(target.pointer[-1], str)
    if target.required and is_omissible:
        yield Violation("missing", ("required",), [ABSENT])
    if "enum" in target.branch.keywords:
        yield Violation("outside the enum", ("enum", "const"), _outside_the_enum(target))
    elif isinstance(value, str):
        yield from _texts(target)
    if medium is Medium.JSON and not is_body:
        yield Violation("null", _TYPE, [None])
    if isinstance(value, dict):
        yield from _objects(target)
    yield Violation(WRONG_TYPE_LABEL, _TYPE, _other_types(value, medium))
    if target.required and is_body:
        yield Violation("missing", ("required",), [ABSENT])
    if medium is Medium.JSON:
        yield from _every_type(target)


def _every_type(target: InputTarget) -> Iterator[Violation]:
    """Each input starts with another type, so that all types are sent early."""
    start = target.choices().below(len(_OF_EVERY_TYPE))
    for name, value in (*_OF_EVERY_TYPE[start:], *_OF_EVERY_TYPE[:start]):
        yield Violation(f"{WRONG_TYPE_LABEL}: {name}", _TYPE, [value])


def _numbers(target: InputTarget) -> Iterator[Violation]:
    allowed, keywords = range_of(target.branch), target.branch.keywords
    for label, side, bound, sign in (
        ("above", "maximum", allowed.high, 1),
        ("below", "minimum", allowed.low, -1),
    ):
        if bound is not None:
            exclusive = f"exclusive{side.title()}"
            steps = [allowed.step] if allowed.step else [CENT, Fraction(1), abs(bound)]
            candidates = [as_json(bound + sign * step) for step in steps]
            if is_number(keywords.get(exclusive)):
                candidates.insert(0, keywords[exclusive])
            yield Violation(f"{label} the {side}", (side, exclusive, "format"), candidates)
    if allowed.step:
        near = [
            as_json(exact(target.value) + sign * away) for away in (1, allowed.step / 2) for sign in (1, -1)
        ]
        yield Violation(f"not a multiple of {keywords.get('multipleOf')}", ("multipleOf",), near)
    if allowed.step and "number" not in target.branch.types and abs(target.value) < 2**40:
        yield Violation("a fraction", ("type",), [target.value + 0.5, target.value - 0.5])


def _lengths(target: InputTarget) -> Iterator[Violation]:
    rules, choices = target.strings, target.choices()
    loose = replace(rules, shortest=0, longest=ENDLESS)
    for label, keyword, length in (
        ("too long", "maxLength", rules.longest + 1),
        ("too short", "minLength", rules.shortest - 1),
    ):
        if (text := loose.of_length(choices, length)) is not None:
            yield Violation(label, (keyword,), [text])


def _texts(target: InputTarget) -> Iterator[Violation]:
    rules, value = target.strings, target.value
    near = [value[:-1] + "!", "!" + value[1:], value + "0", value[:-1]] if rules.is_free_text else []
    far = [mark * rules.clamp(3) for mark in ("!a0" if rules.is_free_text else "!")]
    far.append(f"{target.choices().word(rules.clamp(8) - 1)}!")
    if "x-regex" in target.branch.keywords:
        far += replace(rules, patterns=rules.patterns[:1]).samples(target.choices(), len(value), tries=12)
    if "pattern" in target.branch.keywords:
        yield Violation("against the pattern", ("pattern",), [text for text in (*near, *far) if text])
    if "format" in target.branch.keywords:
        malformed = [*_MALFORMED.get(rules.kind or "", ()), "not valid!", *far, "("]
        yield Violation(f"not a valid {target.branch.keywords['format']}", ("format",), malformed)


def _outside_the_enum(target: InputTarget) -> list[Json]:
    numbers = [choice for choice in target.branch.keywords["enum"] if is_number(choice)]
    if numbers:
        return [max(numbers) + 1, min(numbers) - 1, *(number + 1 for number in numbers[:20])]
    if isinstance(target.value, bool):
        return [not target.value]
    return [
        "unlisted",
        f"{target.value}x",
        f"{str(target.value)[:-1]}q",
        target.strings.usual(target.choices()),
    ]


def _lists(target: InputTarget) -> Iterator[Violation]:
    least, most = size_bounds(target.branch, "Items")
    if most < _MOST_ITEMS:
        yield Violation("too many items", ("maxItems",), [target.items(most + 1)])
    if least:
        yield Violation("too few items", ("minItems",), [target.items(least - 1)])
    if target.branch.keywords.get("uniqueItems"):
        items = target.items(max(1, least - 1))
        if items is not ABSENT:
            yield Violation("a repeated item", ("uniqueItems",), [[*items, items[0]]])


def _objects(target: InputTarget) -> Iterator[Violation]:
    schema, value = target.branch, target.value
    least, most = size_bounds(schema, "Properties")
    if least:
        needed_first = sorted(value, key=lambda name: name not in schema.required)
        fewer = {name: value[name] for name in needed_first[: least - 1]}
        yield Violation("too few members", ("minProperties",), [fewer])
    if most < _MOST_ITEMS and schema.additional is not None:
        extra = {f"extra{n}": target.make(schema.additional) for n in range(most + 1 - len(value))}
        if ABSENT not in extra.values():
            yield Violation("too many members", ("maxProperties",), [value | extra])
    if schema.additional is None:
        closed = ("additionalProperties", "unevaluatedProperties")
        yield Violation("an undeclared member", closed, [value | {"undeclared": "a"}])


def _other_types(value: Json, medium: Medium) -> list[Json]:
    """Values of another type that no lenient server could take for the right one, as it might "1" for 1."""
    if medium is not Medium.JSON:
        return [] if isinstance(value, str | list | dict) else ["text"]
    if isinstance(value, dict):
        return ["text", [[1]]]
    if isinstance(value, str | list):
        return [{"a": 1}]
    return ["text", {"a": 1}]

"""Candidates for shrinking a value."""

import re
from collections.abc import Iterator

from apophis_cli.generate.choices import Choices
from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.numbers import exact, range_of
from apophis_cli.generate.values.reserved_hosts import reserve
from apophis_cli.generate.values.strings import strings_of
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, is_number, with_value

_RESERVED_HOST = re.compile(r"(?i)(?:\w+://|@)?[\w.-]*(?:example\.(?:com|org|net)|\.test)\b")


def shrink_candidates(schema: Schema, value: Json) -> Iterator[Json]:
    """Values that are strictly simpler, the simplest first, so that shrinking ends.

    Those of a valid value are valid. Those of an invalid one are still invalid, since breaking a rule
    was the point of it.
    """
    valid, seen = schema.is_valid(value), {repr(value)}
    for candidate in _candidates(schema, value):
        if repr(candidate) not in seen:
            seen.add(repr(candidate))
            if schema.is_valid(candidate) == valid:
                yield candidate


def _candidates(schema: Schema, value: Json) -> Iterator[Json]:
    schema = shapes.branch_for(schema, value)
    choices = shapes.choices_of(schema) or ()
    if value in choices:
        yield from choices[: choices.index(value)]
    elif isinstance(value, dict):
        yield from _objects(schema, value)
    elif isinstance(value, list):
        yield from _lists(schema, value)
    elif isinstance(value, str):
        yield from sorted((t for t in _texts(schema, value) if _weight(t) < _weight(value)), key=_weight)
    elif is_number(value):
        yield from sorted((n for n in _numbers(schema, value) if _size(n) < _size(value)), key=_size)
    elif value is True:
        yield False


def _objects(schema: Schema, value: dict[str, Json]) -> Iterator[Json]:
    optional = [name for name in value if name not in schema.required]
    for dropped in (optional, optional[len(optional) // 2 :], *([name] for name in optional)):
        yield {name: member for name, member in value.items() if name not in dropped}
    for name, member in value.items():
        inner = schema.properties.get(name) or shapes.extra_of(schema, name)
        yield from (with_value(value, (name,), candidate) for candidate in shrink_candidates(inner, member))


def _lists(schema: Schema, value: list[Json]) -> Iterator[Json]:
    least = int(schema.keywords.get("minItems", 0))
    yield from (value[:length] for length in sorted({least, *_steps(0, len(value))}) if length < len(value))
    yield value[len(value) // 2 :]
    yield from (with_value(value, (index,), ABSENT) for index in range(min(len(value), 10)))
    for index, item in enumerate(value[:10]):
        yield from (
            with_value(value, (index,), c) for c in shrink_candidates(shapes.item_of(schema, index), item)
        )


def _steps(start: int, end: int) -> list[int]:
    """From `start` towards `end`, halving what is left each time."""
    return [start] + [end - ((end - start) >> shift) for shift in range(1, (end - start).bit_length())]


def _size(number: float) -> tuple[bool, float, bool]:
    return number != int(number), abs(number), number < 0


def _numbers(schema: Schema, value: float) -> Iterator[Json]:
    span, sign = range_of(schema), -1 if value < 0 else 1
    start = int(abs(span.nearest(0)))
    steps = _steps(start, max(start, int(abs(value))))
    for number in (0, 1, -value, int(value), *(sign * step for step in steps)):
        yield span.nearest(number) if span.holds(value) else number
    yield from (span.nearest(exact(value) - sign * (span.step or 1)), round(value, 2))


def _weight(text: str) -> tuple[int, int, str]:
    return len(text), sum(not (c.isascii() and (c.islower() or c.isdigit())) for c in text), text


def _texts(schema: Schema, value: str) -> Iterator[str]:
    """Never blank, which would be another test, and never with another host or against `x-regex`."""
    rules, host = strings_of(schema), _RESERVED_HOST.search(value)
    least = max(1, rules.shortest)
    texts = [value[:length] for length in _steps(least, max(least, len(value)))]
    texts += [value[len(value) // 2 :], value[1:], "a" * least, "a" * len(value)]
    texts += list(dict.fromkeys(c for c in value if not (c.isascii() and c.isalnum())))[:8]
    texts += filter(None, [rules.sized(Choices(""), max(least, rules.reach[0])), rules.usual(Choices(""))])
    keeps_regex = "x-regex" in schema.keywords and rules.matches(value)
    for text in texts:
        sendable = Medium.JSON.carries(text) and text.strip(".") and (not keeps_regex or rules.matches(text))
        if sendable and (host[0] in text if host else reserve(text) == text or reserve(value) != value):
            yield text

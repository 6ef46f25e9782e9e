"""Candidates for shrinking a value."""

import re
from collections.abc import Callable, Iterator

from apophis_cli.generate.choices import KeyedChoices
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import exact, range_of
from apophis_cli.generate.values.reserved_hosts import with_reserved_hosts
from apophis_cli.generate.values.schemas import (
    branch_for,
    enum_values,
    item_schema,
    member_schema,
)
from apophis_cli.generate.values.strings import string_rules
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, is_number, with_value
from apophis_cli.wire.sample_files import sample_type

_MOST_ITEMS = 10  # of a list, that are removed or shrunk one by one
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
    schema = branch_for(schema, value)
    listed = enum_values(schema) or ()
    if value in listed:
        yield from listed[: listed.index(value)]
    elif isinstance(value, dict):
        yield from _objects(schema, value)
    elif isinstance(value, list):
        yield from _lists(schema, value)
    elif isinstance(value, str) and not sample_type(value):
        yield from _simpler(_texts(schema, value), value, _text_complexity)
    elif is_number(value):
        yield from _simpler(_numbers(schema, value), value, _number_complexity)
    elif value is True:
        yield False


def _simpler(candidates: Iterator[Json], value: Json, complexity: Callable[[Json], Json]) -> list[Json]:
    return sorted((other for other in candidates if complexity(other) < complexity(value)), key=complexity)


def _objects(schema: Schema, value: dict[str, Json]) -> Iterator[Json]:
    optional = [name for name in value if name not in schema.required]
    for dropped in (optional, optional[len(optional) // 2 :], *([name] for name in optional)):
        yield {name: member for name, member in value.items() if name not in dropped}
    for name, member in value.items():
        inner = member_schema(schema, name)
        yield from (with_value(value, (name,), candidate) for candidate in shrink_candidates(inner, member))


def _lists(schema: Schema, value: list[Json]) -> Iterator[Json]:
    least = int(schema.keywords.get("minItems", 0))
    yield from (value[:length] for length in sorted({least, *_steps(0, len(value))}) if length < len(value))
    yield value[len(value) // 2 :]
    for index in range(min(len(value), _MOST_ITEMS)):
        yield with_value(value, (index,), ABSENT)
    for index, item in enumerate(value[:_MOST_ITEMS]):
        for candidate in shrink_candidates(item_schema(schema, index), item):
            yield with_value(value, (index,), candidate)


def _steps(start: int, end: int) -> list[int]:
    """From `start` towards `end`, halving what is left each time."""
    return [start] + [end - ((end - start) >> shift) for shift in range(1, (end - start).bit_length())]


def _number_complexity(number: float) -> tuple[bool, float, bool]:
    return number != int(number), abs(number), number < 0


def _numbers(schema: Schema, value: float) -> Iterator[Json]:
    allowed, sign = range_of(schema), -1 if value < 0 else 1
    start = int(abs(allowed.nearest(0)))
    steps = _steps(start, max(start, int(abs(value))))
    for number in (0, 1, -value, int(value), *(sign * step for step in steps)):
        yield allowed.nearest(number) if allowed.holds(value) else number
    yield from (allowed.nearest(exact(value) - sign * (allowed.step or 1)), round(value, 2))


def _text_complexity(text: str) -> tuple[int, int, str]:
    return len(text), sum(not (c.isascii() and (c.islower() or c.isdigit())) for c in text), text


def _texts(schema: Schema, value: str) -> Iterator[str]:
    """Never blank, which would be another test, and never with another host or against `x-regex`."""
    rules = string_rules(schema)
    least = max(1, rules.shortest)
    texts = [value[:length] for length in _steps(least, max(least, len(value)))]
    texts += [value[len(value) // 2 :], value[1:], "a" * least, "a" * len(value)]
    texts += list(dict.fromkeys(c for c in value if not (c.isascii() and c.isalnum())))[:8]
    shortest_match = rules.of_length(KeyedChoices(""), max(least, rules.match_lengths[0]))
    texts += filter(None, [shortest_match, rules.usual(KeyedChoices(""))])
    must_match = "x-regex" in schema.keywords and rules.matches(value)
    for text in texts:
        sendable = Medium.JSON.carries(text) and text.strip(".") and _keeps_host(value, text)
        if sendable and (not must_match or rules.matches(text)):
            yield text


def _keeps_host(original: str, shrunk: str) -> bool:
    """Whether shrinking has not turned a text into the address of a live host."""
    if host := _RESERVED_HOST.search(original):
        return host[0] in shrunk
    return bool(with_reserved_hosts(shrunk) == shrunk or with_reserved_hosts(original) != original)

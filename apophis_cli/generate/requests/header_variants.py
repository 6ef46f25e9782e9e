"""The values of headers, query parameters and cookies on which an operation's contracts turn."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from apophis_cli.errors import GenerationError
from apophis_cli.formula.analysis import COMPARISONS, is_literal, pointer_of
from apophis_cli.formula.evaluation.access import as_text
from apophis_cli.formula.evaluation.patterns import pattern_problem, search
from apophis_cli.formula.syntax.tree import Binary, Constant, walk
from apophis_cli.generate.choices import KeyedChoices
from apophis_cli.generate.requests.parts import MEDIA
from apophis_cli.generate.requests.pointers import name_pointers, schema_at
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueContext
from apophis_cli.generate.values.plausible import nearest
from apophis_cli.generate.values.schemas import enum_values
from apophis_cli.generate.values.strings import StringRules
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_PLACES = ("header", "query", "cookie")
_ACCEPT = ("header", "accept")


@lru_cache(maxsize=4096)
def header_variants(operation: Operation) -> tuple[tuple[Pointer, Json], ...]:
    """For each pointer that a formula compares with literals: each literal, one other value, and ABSENT.

    Also an Accept for each media type of the successful responses, where there are several.
    """
    compared: dict[Pointer, list[tuple[str, Json]]] = {}
    for pointer, operator, literal in _comparisons(operation):
        compared.setdefault(pointer, []).append((operator, literal))
    variants: list[tuple[Pointer, Json]] = []
    for pointer, tests in compared.items():
        variants += ((pointer, value) for value in _values_to_try(operation, pointer, tests))
    offered = _media_types(operation)
    if len(offered) > 1:
        variants += ((_ACCEPT, media_type) for media_type in offered)
    return tuple({repr(variant): variant for variant in variants}.values())


def _comparisons(operation: Operation) -> Iterator[tuple[Pointer, str, Json]]:
    """Each parameter that a formula compares with a literal, with the operator and the literal."""
    names = name_pointers(operation)
    clauses = (*operation.requires, *operation.ensures, *operation.invariants)
    for node in (node for clause in clauses for node in walk(clause.tree)):
        if not (isinstance(node, Binary) and node.operator in COMPARISONS):
            continue
        for side, other in ((node.left, node.right), (node.right, node.left)):
            pointer = pointer_of(side, names)
            if pointer and len(pointer) == 2 and pointer[0] in _PLACES and is_literal(other):
                constants = (part for part in walk(other) if isinstance(part, Constant))
                yield from ((pointer, node.operator, constant.value) for constant in constants)


def _values_to_try(operation: Operation, pointer: Pointer, tests: list[tuple[str, Json]]) -> list[Json]:
    schema = (schema_at(operation, Inputs(), pointer) or ANYTHING).non_null
    values = [value for operator, literal in tests for value in _values(schema, pointer, operator, literal)]
    patterns = [literal for operator, literal in tests if operator == "matches"]
    others = (other for other in _others(schema, pointer, values) if _is_other(other, values, patterns))
    return [*values, next(others, ABSENT), ABSENT]


def _values(schema: Schema, pointer: Pointer, operator: str, literal: Json) -> Iterator[Json]:
    """The values at which one comparison changes its truth."""
    if operator == "matches":
        if text := _match(schema, pointer, literal):
            yield text
    elif is_number(literal) and operator[0] in "<>":
        yield from (nearest(schema, literal + away) for away in (0, 1, -1))
    elif literal is not None:
        yield [literal] if "array" in schema.types else literal


def _match(schema: Schema, pointer: Pointer, pattern: Json) -> str | None:
    if not isinstance(pattern, str) or pattern_problem(pattern):
        return None
    rules = StringRules(medium=MEDIA[str(pointer[0])], patterns=(pattern,))
    return (
        rules.first_fitting(value for value in enum_values(schema) or () if isinstance(value, str))
        or rules.of_length(KeyedChoices(pattern), rules.match_lengths[0])
        or rules.usual(KeyedChoices(pattern))
    )


def _others(schema: Schema, pointer: Pointer, values: list[Json]) -> Iterator[Json]:
    yield from enum_values(schema) or ()
    if pointer == _ACCEPT:
        yield "*/*"  # any other may rightly earn a 406
    for value in values:
        if is_number(value):
            yield from (nearest(schema, value + away) for away in (1, -1))
        elif isinstance(value, bool):
            yield not value
        elif value in ("true", "false"):
            yield as_text(value == "false")
    for salt, style in enumerate((Style.SMALLEST, Style.RANDOM, Style.RANDOM)):
        with suppress(GenerationError):
            builder = ValueBuilder(style, salt=salt, medium=MEDIA[str(pointer[0])])
            yield builder.valid(schema, ValueContext(pointer, str(pointer[1])))


def _is_other(value: Json, values: list[Json], patterns: list[Json]) -> bool:
    text = as_text(value)
    return (
        value is not None
        and text not in map(as_text, values)
        and not any(search(str(p), text) for p in patterns)
    )


def _media_types(operation: Operation) -> list[str]:
    replies = [reply for status, reply in operation.replies.items() if status.startswith("2")]
    labels = (
        content.media_type for reply in replies or operation.replies.values() for content in reply.contents
    )
    return list(dict.fromkeys(label for label in labels if "*" not in label))

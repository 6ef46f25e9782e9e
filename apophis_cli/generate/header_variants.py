"""The values of headers, query parameters and cookies on which an operation's contracts turn."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from apophis_cli.errors import GenerationError
from apophis_cli.formula.analysis import COMPARISONS, is_literal, spot_of
from apophis_cli.formula.operators import as_text
from apophis_cli.formula.patterns import pattern_problem, search
from apophis_cli.formula.tree import Binary, Constant, walk
from apophis_cli.generate.dice import Dice
from apophis_cli.generate.maker import Maker, Site, Style
from apophis_cli.generate.parts import MEDIA
from apophis_cli.generate.plausible import nearest
from apophis_cli.generate.shapes import choices_of
from apophis_cli.generate.spots import name_spots, schema_at
from apophis_cli.generate.strings import Strings
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs

_ACCEPT = ("header", "accept")


@lru_cache(maxsize=4096)
def header_variants(operation: Operation) -> tuple[tuple[Spot, Json], ...]:
    """For each spot that a formula compares with literals: each literal, one other value, and ABSENT.

    Also an Accept for each media type of the successful responses, where there are several.
    """
    compared: dict[Spot, list[tuple[str, Json]]] = {}
    for spot, operator, literal in _comparisons(operation):
        compared.setdefault(spot, []).append((operator, literal))
    variants: list[tuple[Spot, Json]] = []
    for spot, tests in compared.items():
        schema = (schema_at(operation, Inputs(), spot) or ANYTHING).solid
        values = [value for operator, literal in tests for value in _values(schema, spot, operator, literal)]
        patterns = [literal for operator, literal in tests if operator == "matches"]
        others = (v for v in _others(schema, spot, values) if _is_other(v, values, patterns))
        variants += ((spot, value) for value in (*values, next(others, ABSENT), ABSENT))
    offered = _media_types(operation)
    variants += ((_ACCEPT, media_type) for media_type in offered if len(offered) > 1)
    return tuple({repr(variant): variant for variant in variants}.values())


def _comparisons(operation: Operation) -> Iterator[tuple[Spot, str, Json]]:
    names = name_spots(operation)
    clauses = (*operation.requires, *operation.ensures, *operation.invariants)
    for node in (node for clause in clauses for node in walk(clause.tree)):
        if isinstance(node, Binary) and node.operator in COMPARISONS:
            for side, other in ((node.left, node.right), (node.right, node.left)):
                spot = spot_of(side, names)
                if spot and len(spot) == 2 and spot[0] in ("header", "query", "cookie") and is_literal(other):
                    yield from (
                        (spot, node.operator, n.value) for n in walk(other) if isinstance(n, Constant)
                    )


def _values(schema: Schema, spot: Spot, operator: str, literal: Json) -> Iterator[Json]:
    if operator == "matches":
        if isinstance(literal, str) and not pattern_problem(literal):
            rules = Strings(medium=MEDIA[str(spot[0])], patterns=(literal,))
            listed = [choice for choice in choices_of(schema) or () if isinstance(choice, str)]
            yield from filter(
                None,
                [
                    rules.first(listed)
                    or rules.sized(Dice(literal), rules.reach[0])
                    or rules.usual(Dice(literal))
                ],
            )
    elif is_number(literal) and operator[0] in "<>":
        yield from (nearest(schema, literal + away) for away in (0, 1, -1))
    elif literal is not None:
        yield [literal] if "array" in schema.types else literal


def _others(schema: Schema, spot: Spot, values: list[Json]) -> Iterator[Json]:
    yield from choices_of(schema) or ()
    if spot == _ACCEPT:
        yield "*/*"  # any other may rightly earn a 406
    for value in values:
        if is_number(value):
            yield from (nearest(schema, value + away) for away in (1, -1))
        elif isinstance(value, bool) or value in ("true", "false"):
            yield not value if isinstance(value, bool) else as_text(value == "false")
    for salt in range(3):
        with suppress(GenerationError):
            maker = Maker(Style.RANDOM if salt else Style.SMALLEST, salt=salt, medium=MEDIA[str(spot[0])])
            yield maker.valid(schema, Site(spot, str(spot[1])))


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

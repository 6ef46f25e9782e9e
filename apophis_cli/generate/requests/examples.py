"""The document's examples, made fit to send."""

from collections.abc import Iterator
from contextlib import suppress

from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.parts import RequestPart
from apophis_cli.generate.values.builder import OPTIONAL_DEPTH, Style, ValueBuilder, ValueContext, ValueSource
from apophis_cli.generate.values.schemas import (
    examples_in,
    sendable_example,
    sendable_members,
)
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json


def examples_of(part: RequestPart, source: ValueSource | None = None) -> Iterator[Json]:
    """The valid examples of the whole part; failing those, one put together from its members' examples."""
    given = (sendable_example(part.schema, example, part.name) for example in part.examples)
    whole = [value for value in (*given, *_schema_examples(part.schema, part.context)) if value is not ABSENT]
    yield from whole
    if not whole:
        with suppress(GenerationError):
            value = _composed(
                part.schema, part.context, ValueBuilder(Style.SMALLEST, medium=part.medium, source=source)
            )
            if value is not ABSENT and part.schema.is_valid(value):
                yield value


def _schema_examples(schema: Schema, context: ValueContext) -> Iterator[Json]:
    for example in (*examples_in(schema), *(e for variant in schema.variants for e in examples_in(variant))):
        if (value := sendable_example(schema, example, context.name)) is not ABSENT:
            yield value


def _composed(schema: Schema, context: ValueContext, builder: ValueBuilder) -> Json:
    """A value made of the examples inside the schema; ABSENT where there are none."""
    own = next(_schema_examples(schema, context), ABSENT)
    if own is not ABSENT or context.depth >= OPTIONAL_DEPTH or schema in context.parents:
        return own
    if schema.variants:
        return _composed(schema.variants[0], context.in_variant_of(schema), builder)
    if schema.items:
        item = _composed(schema.items, context.inside(schema, 0), builder)
        return [item] if item is not ABSENT and schema.is_valid([item]) else ABSENT
    members = {
        name: _composed(member, context.inside(schema, name), builder)
        for name, member in sendable_members(schema).items()
    }
    shown = {name: value for name, value in members.items() if value is not ABSENT}
    rest = builder.valid(schema, context) if shown else ABSENT
    return rest | shown if isinstance(rest, dict) else ABSENT

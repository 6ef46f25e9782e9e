"""The document's examples, made fit to send."""

from collections.abc import Iterator
from contextlib import suppress

from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.parts import RequestPart
from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.builder import OPTIONAL_DEPTH, Style, ValueBuilder, ValueContext
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json


def examples_of(part: RequestPart) -> Iterator[Json]:
    """The valid examples of the whole part; failing those, one put together from its members' examples."""
    given = (shapes.fit_to_send(part.schema, example, part.name) for example in part.examples)
    whole = [value for value in (*given, *_own(part.schema, part.site)) if value is not ABSENT]
    yield from whole
    if not whole:
        with suppress(GenerationError):
            value = _composed(part.schema, part.site, ValueBuilder(Style.SMALLEST, medium=part.medium))
            if value is not ABSENT and part.schema.is_valid(value):
                yield value


def _own(schema: Schema, site: ValueContext) -> Iterator[Json]:
    for example in (*schema.examples, *(e for variant in schema.variants for e in variant.examples)):
        if (value := shapes.fit_to_send(schema, example, site.name)) is not ABSENT:
            yield value


def _composed(schema: Schema, site: ValueContext, builder: ValueBuilder) -> Json:
    """ABSENT where no example stands anywhere inside."""
    own = next(_own(schema, site), ABSENT)
    if own is not ABSENT or site.depth >= OPTIONAL_DEPTH or schema in site.above:
        return own
    if schema.variants:
        return _composed(schema.variants[0], site.beside(schema), builder)
    if schema.items:
        item = _composed(schema.items, site.inside(schema, 0), builder)
        return [item] if item is not ABSENT and schema.is_valid([item]) else ABSENT
    members = {
        n: _composed(m, site.inside(schema, n), builder) for n, m in shapes.sendable_members(schema).items()
    }
    shown = {name: value for name, value in members.items() if value is not ABSENT}
    rest = builder.valid(schema, site) if shown else ABSENT
    return rest | shown if isinstance(rest, dict) else ABSENT

"""The document's examples, made fit to send."""

from collections.abc import Iterator
from contextlib import suppress

from apophis_cli.errors import GenerationError
from apophis_cli.generate import shapes
from apophis_cli.generate.maker import OPTIONAL_DEPTH, Maker, Site, Style
from apophis_cli.generate.parts import Part
from apophis_cli.spec.schema import Schema
from apophis_cli.values import ABSENT, Json


def examples_of(part: Part) -> Iterator[Json]:
    """The valid examples of the whole part; failing those, one put together from its members' examples."""
    given = (shapes.fit_to_send(part.schema, example, part.name) for example in part.examples)
    whole = [value for value in (*given, *_own(part.schema, part.site)) if value is not ABSENT]
    yield from whole
    if not whole:
        with suppress(GenerationError):
            value = _composed(part.schema, part.site, Maker(Style.SMALLEST, medium=part.medium))
            if value is not ABSENT and part.schema.is_valid(value):
                yield value


def _own(schema: Schema, site: Site) -> Iterator[Json]:
    for example in (*schema.examples, *(e for variant in schema.variants for e in variant.examples)):
        if (value := shapes.fit_to_send(schema, example, site.name)) is not ABSENT:
            yield value


def _composed(schema: Schema, site: Site, maker: Maker) -> Json:
    """ABSENT where no example stands anywhere inside."""
    own = next(_own(schema, site), ABSENT)
    if own is not ABSENT or site.depth >= OPTIONAL_DEPTH or schema in site.above:
        return own
    if schema.variants:
        return _composed(schema.variants[0], site.beside(schema), maker)
    if schema.items:
        item = _composed(schema.items, site.inside(schema, 0), maker)
        return [item] if item is not ABSENT and schema.is_valid([item]) else ABSENT
    members = {n: _composed(m, site.inside(schema, n), maker) for n, m in shapes.members_of(schema).items()}
    shown = {name: value for name, value in members.items() if value is not ABSENT}
    rest = maker.valid(schema, site) if shown else ABSENT
    return rest | shown if isinstance(rest, dict) else ABSENT

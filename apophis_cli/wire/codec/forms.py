"""Bodies of `application/x-www-form-urlencoded`."""

from __future__ import annotations

from functools import lru_cache
from urllib.parse import unquote_plus

from apophis_cli.spec.api import Content, Encoding, Parameter
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json
from apophis_cli.wire.codec.media import kind_of
from apophis_cli.wire.codec.parse_styles import StyleReader, split_fields
from apophis_cli.wire.codec.styles import query_pairs
from apophis_cli.wire.codec.typed import member_schema, typed


def write_form(members: dict[str, Json], content: Content) -> str:
    pairs = []
    for name, value in members.items():
        field = field_of(content, name)
        # With no style, an object is JSON under its own name (OpenAPI 3.1.1, Encoding Object).
        pairs += query_pairs(field, [value] if isinstance(value, dict) and field.style == "" else value)
    return "&".join(f"{name}={text}" for name, text in pairs)


def read_form(text: str, content: Content, loose: bool) -> dict[str, Json]:
    reader = StyleReader(unquote_plus, loose)
    values, rest = reader.fields(_fields(content), split_fields(text))
    for name, raws in rest.items():
        values[name] = typed(reader.shape(raws), member_schema(content.schema, name), loose)
    return values


@lru_cache(maxsize=1024)
def _fields(content: Content) -> tuple[Parameter, ...]:
    return tuple(field_of(content, name) for name in members_of(content.schema))


def field_of(content: Content, name: str) -> Parameter:
    """A member as the query parameter that is written alike. Its style is "" where none is given."""
    encoding = content.encoding.get(name) or Encoding()
    schema = member_schema(content.schema, name)
    if encoding.style is None and encoding.explode is None:
        is_json = kind_of(encoding.content_type or "") == "json"
        return Parameter(name, "query", schema, style="", media_type="application/json" if is_json else None)
    style = encoding.style or "form"
    explode = style == "form" if encoding.explode is None else encoding.explode
    return Parameter(name, "query", schema, style=style, explode=explode)

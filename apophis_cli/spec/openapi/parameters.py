"""The parameters of an operation, and the headers of a response."""

import re
from collections.abc import Iterable
from typing import cast

from apophis_cli.spec.api import Encoding, Parameter, Place
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.contents import FORM, essence, read_contents
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schemas.keywords import ignored
from apophis_cli.spec.schemas.nodes import SchemaNode
from apophis_cli.spec.schemas.schema import schema_for

# The keys by which a Swagger 2.0 parameter is its own schema.
INLINE_SCHEMA = {"type", "format", "items", "default", "enum", "pattern", "multipleOf", "uniqueItems"}
INLINE_SCHEMA |= {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "minLength", "maxLength"}
INLINE_SCHEMA |= {"minItems", "maxItems", "description", "x-nullable", "x-regex", "x-example", "example"}

# The first is the default.
_STYLES = {
    "path": ("simple", "label", "matrix"),
    "query": ("form", "spaceDelimited", "pipeDelimited", "deepObject"),
    "header": ("simple",),
    "cookie": ("form", "cookie"),
}
_DELIMITED = {"ssv": "spaceDelimited", "tsv": "tabDelimited", "pipes": "pipeDelimited"}
_PLACES = {place.lower(): place for place in (*_STYLES, "querystring", "body", "formData")}
_RESERVED_HEADERS = ("accept", "content-type", "authorization")
_HEADER_NAME = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")


def place_of(site: Located) -> str:
    return _PLACES.get(site.at("in").text.lower(), "")


def declared_parameters(reading: Reading, lists: Iterable[Located]) -> list[Located]:
    """Those of the path and then of the operation, whose own take the place of the path's."""
    found: dict[tuple[str, str], Located] = {}
    for listed in lists:
        for item in reading.listed(reading.document.resolver.section(listed)):
            site = reading.follow(item, "a parameter")
            place, name = place_of(site), site.at("name").text
            if place and (name or place in ("body", "querystring")):
                found[place, {"header": name.lower(), "body": ""}.get(place, name)] = site
            else:
                problem = (
                    "has no name" if place else f'has no known place ("in" is {shown(site.at("in").value)})'
                )
                _skip(reading, site, f"this parameter {problem}")
    return list(found.values())


def read_parameters(
    reading: Reading, sites: list[Located], path: str, operation: Located
) -> tuple[Parameter, ...]:
    parameters: list[Parameter] = []
    in_path = parameter_names(path)
    for site in sites:
        place, name = place_of(site), site.at("name").text
        if place == "querystring":
            parameters += _query_string(reading, site)
        elif place == "path" and name not in in_path:
            message = f'the path parameter "{name}" is not in {path}; it is ignored'
            reading.report(site.at("name").flaw("path-parameter", message))
        elif place == "header" and not _HEADER_NAME.fullmatch(name):
            _skip(reading, site, f"no header can be named {shown(name)}")
        elif place in _STYLES and (
            reading.swagger or place != "header" or name.lower() not in _RESERVED_HEADERS
        ):
            parameters.append(read_parameter(reading, site, name, cast(Place, place)))
    declared = {parameter.name for parameter in parameters if parameter.place == "path"}
    missing = [name for name in dict.fromkeys(in_path) if name not in declared]
    return (*parameters, *(_undeclared(reading, name, operation) for name in missing))


def read_parameter(reading: Reading, site: Located, name: str, place: Place) -> Parameter:
    examples, media_type = reading.examples(site), None
    contents = read_contents(reading, site) if site.has("content") and not site.has("schema") else ()
    if contents:
        schema, media_type = contents[0].schema, contents[0].media_type
        examples += contents[0].examples
    elif site.has("schema"):
        schema = reading.schema(site.at("schema"))
    else:
        schema = reading.schema(site, INLINE_SCHEMA)
    style, explode = collection_style(site, place) if reading.swagger else _style(reading, site, place)
    required = reading.flag(site.at("required")) or place == "path"
    description = site.at("description").text
    extensions = {key: inner.value for key, inner in site.members().items() if key.startswith("x-")}
    return Parameter(
        name,
        place,
        schema,
        required,
        style,
        explode,
        media_type,
        examples,
        description,
        extensions=extensions,
        allow_reserved=reading.flag(site.at("allowReserved")),
    )


def collection_style(site: Located, place: str) -> tuple[str, bool]:
    """The `collectionFormat` of Swagger 2.0 as a style, and whether it explodes."""
    written = site.at("collectionFormat").text
    style = _DELIMITED.get(written, _STYLES[place][0])
    return style, style == "form" and (written == "multi" or site.at("type").value != "array")


def _style(reading: Reading, site: Located, place: Place) -> tuple[str, bool]:
    style = site.at("style").value or _STYLES[place][0]
    if style not in _STYLES[place]:
        reading.report(
            ignored(site.at("style"), f"one of {', '.join(_STYLES[place])} in a {place} parameter")
        )
        style = _STYLES[place][0]
    return style, reading.flag(site.at("explode"), style in ("form", "cookie", "deepObject"))


def _skip(reading: Reading, site: Located, problem: str) -> None:
    """A request can do without a parameter that makes no sense, unless it is required."""
    if site.at("required").truth:
        raise Unusable(site.flaw("bad-parameter", problem))
    reading.report(site.flaw("bad-parameter", f"{problem}; it is ignored"))


def _undeclared(reading: Reading, name: str, operation: Located) -> Parameter:
    message = f'the path parameter "{name}" is not declared; it is taken as a string'
    reading.report(operation.flaw("path-parameter", message))
    schema = schema_for([SchemaNode(operation, keywords={"type": ["string"]})])
    return Parameter(name, "path", schema, required=True, style="simple", explode=False)


def _query_string(reading: Reading, site: Located) -> list[Parameter]:
    """The whole query as one value. A form is the same as one parameter for each of its members."""
    contents = sorted(read_contents(reading, site), key=lambda one: essence(one.media_type) != FORM)
    if not contents:
        _skip(reading, site, "a querystring parameter needs `content`")
        return []
    content = contents[0]
    examples = (*reading.examples(site), *content.examples)
    if essence(content.media_type) != FORM:
        name, required = site.at("name").text or "querystring", reading.flag(site.at("required"))
        return [
            Parameter(
                name, "query", content.schema, required, "querystring", False, content.media_type, examples
            )
        ]
    parameters = []
    for name, schema in content.schema.properties.items():
        encoding = content.encoding.get(name, Encoding())
        style = encoding.style or "form"
        as_json = encoding == Encoding() and "object" in schema.types
        parameters.append(
            Parameter(
                name,
                "query",
                schema,
                required=name in content.schema.required,
                style=style,
                explode=style in ("form", "deepObject") if encoding.explode is None else encoding.explode,
                media_type="application/json" if as_json else encoding.content_type,
                examples=tuple(
                    sample[name] for sample in examples if isinstance(sample, dict) and name in sample
                ),
            )
        )
    return parameters

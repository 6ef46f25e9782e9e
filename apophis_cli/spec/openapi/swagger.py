"""Bodies as Swagger 2.0 describes them: by parameters, `consumes` and `produces`."""

from apophis_cli.spec.api import Body, Content, Encoding
from apophis_cli.spec.files.located import Located
from apophis_cli.spec.openapi.contents import FORM, MULTIPART, best_first, essence
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.parameters import INLINE_SCHEMA, collection_style, place_of
from apophis_cli.spec.schemas.nodes import SchemaNode
from apophis_cli.spec.schemas.schema import schema_for


def media_types(reading: Reading, fields: dict[str, Located], keyword: str) -> list[str]:
    """An operation's own `consumes` or `produces`, even an empty one, takes the place of the root's."""
    site = fields.get(keyword) or reading.root.at(keyword)
    return list(dict.fromkeys(item.text.strip() for item in reading.listed(site) if item.text))


def parameter_body(reading: Reading, parameters: list[Located], consumes: list[str]) -> Body | None:
    whole = next((site for site in parameters if place_of(site) == "body"), None)
    fields = [site for site in parameters if place_of(site) == "formData"]
    if whole is None:
        return _form(reading, fields, consumes) if fields else None
    if fields:
        message = "an operation cannot have both a body and formData parameters; the latter are ignored"
        reading.report(fields[0].flaw("bad-parameter", message))
    schema = (
        reading.schema(whole.at("schema")) if whole.has("schema") else reading.schema(whole, INLINE_SCHEMA)
    )
    examples = reading.examples(whole)
    contents = (Content(name, schema, examples=examples) for name in consumes or ["application/json"])
    return Body(reading.flag(whole.at("required")), best_first(contents))


def _form(reading: Reading, sites: list[Located], consumes: list[str]) -> Body:
    fields = {site.at("name").text: site for site in sites}
    members = {
        name: reading.node(site.at("schema")) if site.has("schema") else reading.node(site, INLINE_SCHEMA)
        for name, site in fields.items()
    }
    required = [name for name, site in fields.items() if reading.flag(site.at("required"))]
    form = SchemaNode(
        sites[0], keywords={"type": ["object"], "required": required}, maps={"properties": members}
    )
    encoding = {
        name: Encoding(None, *collection_style(site, "query"))
        for name, site in fields.items()
        if site.at("type").value == "array" and site.at("items").at("type").value != "file"
    }
    has_file = any("file" in (site.at("type").value, site.at("items").at("type").value) for site in sites)
    usable = (MULTIPART,) if has_file else (FORM, MULTIPART)
    names = [name for name in consumes if essence(name) in usable] or [usable[0]]
    return Body(bool(required), best_first(Content(name, schema_for([form]), encoding) for name in names))


def response_contents(reading: Reading, response: Located, produces: list[str]) -> tuple[Content, ...]:
    """With no `produces`, the document allows any media type."""
    if response.at("schema").value is None:
        return ()
    schema = reading.schema(response.at("schema"))
    examples = {essence(name): (site.value,) for name, site in response.at("examples").members().items()}
    is_file = schema.roots[0].keywords.get("format") == "binary"
    names = produces or ["application/octet-stream" if is_file else "application/json", "*/*"]
    return best_first(Content(name, schema, examples=examples.get(essence(name), ())) for name in names)

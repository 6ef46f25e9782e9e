"""The media types of a body, and the schema of each."""

from collections.abc import Iterable

from apophis_cli.spec.api import Body, Content, Encoding
from apophis_cli.spec.files.located import Located
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.schemas.nodes import SchemaNode
from apophis_cli.spec.schemas.schema import schema_for

FORM = "application/x-www-form-urlencoded"
MULTIPART = "multipart/form-data"


def essence(media_type: str) -> str:
    """A media type without its parameters, in lower case."""
    return media_type.partition(";")[0].strip().lower()


def best_first(contents: Iterable[Content]) -> tuple[Content, ...]:
    """In the order of how well Apophis can write and read them."""
    return tuple(sorted(contents, key=lambda content: _rank(essence(content.media_type))))


def _rank(name: str) -> int:
    tests = (
        name == "application/json",
        name.endswith(("+json", "/json")) and "*" not in name and "json-patch" not in name,
        name.endswith("json") and "ndjson" not in name,
        name == FORM,
        name == MULTIPART,
        name in ("*/*", "application/*"),
        name == "text/plain",
        name.endswith(("+xml", "/xml")),
        True,
    )
    return tests.index(True)


def read_body(reading: Reading, site: Located) -> Body | None:
    if site.value is None:
        return None
    site = reading.follow(site, "a request body")
    contents = read_contents(reading, site)
    return Body(reading.flag(site.at("required")), contents) if contents else None


def read_contents(reading: Reading, holder: Located) -> tuple[Content, ...]:
    """The media types of a request body, a response or a parameter of OpenAPI 3."""
    content = holder.at("content")
    misplaced = next((site for site in (holder, content) if site.has("schema")), None)
    if misplaced and not (content.value and misplaced is holder):
        message = "a schema belongs under content and a media type; it is read as application/json"
        reading.report(misplaced.at("schema").flaw("bad-structure", message))
        return (_content(reading, "application/json", misplaced),)
    members = content.members().items()
    return best_first(
        _content(reading, name, site) for name, site in members if not name.startswith("x-") or "/" in name
    )


def _content(reading: Reading, media_type: str, site: Located) -> Content:
    if site.value is not None:
        site = reading.follow(site, "a media type")
    encoding = {name: _encoding(inner) for name, inner in site.at("encoding").members().items()}
    schema = reading.schema(site.at("schema"))
    if site.has("itemSchema"):  # a stream, such as application/jsonl, is a list of its items
        item = reading.node(site.at("itemSchema"))
        stream = SchemaNode(item.site, keywords={"type": ["array"]}, single={"items": item})
        schema = schema_for([stream, *schema.roots] if site.has("schema") else [stream])
    return Content(media_type.strip(), schema, encoding, reading.examples(site), reading.named_examples(site))


def _encoding(site: Located) -> Encoding:
    return Encoding(
        site.at("contentType").text or None, site.at("style").text or None, site.at("explode").truth
    )

"""An OpenAPI document as data, with its overlays applied."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apophis_cli.errors import DocumentError
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.files.refs import Resolver
from apophis_cli.spec.files.sources import Sources, is_url, public_name
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer

_SUPPORTED = "Apophis reads Swagger 2.0 and OpenAPI 3.0, 3.1 and 3.2."
# By a key at the root.
_LOOKALIKES = {
    "paths": ("one that lacks its version", 'Begin it with a line such as "openapi: 3.1.0".'),
    "item": ("a Postman collection", "Convert it to OpenAPI first."),
    "asyncapi": ("an AsyncAPI document", _SUPPORTED),
    "scenarios": ("a scenario file", "Serve it with `apophis mock --scenarios FILE`."),
    "$schema": ("a JSON Schema", "Name the document that lists the API's paths."),
}


@dataclass(frozen=True, eq=False)
class Document:
    source: str
    version: str  # "2.0", "3.0", "3.1" or "3.2"
    overlays: tuple[str, ...]
    resolver: Resolver
    sources: Sources

    @property
    def root(self) -> Located:
        return self.resolver.root

    @property
    def data(self) -> Json:
        return self.root.value

    @property
    def files(self) -> Mapping[str, str]:
        """The text of all that was read so far. Other files are read as references are followed."""
        return self.sources.texts

    @property
    def flaws(self) -> tuple[Flaw, ...]:
        """The flaws of the files themselves: repeated keys, a guessed encoding, idle overlay actions."""
        return tuple(self.sources.flaws)

    def position(self, pointer: Pointer, key: bool = False) -> Position:
        return self.root.source.position(pointer, key)


def load_document(
    source: str,
    *,
    overlays: Sequence[str] = (),
    allow_remote_refs: bool = False,
    files: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
    connection: ConnectionSettings | None = None,
) -> Document:
    source = str(source)
    sources = Sources(
        source, allow_remote_refs=allow_remote_refs, snapshot=files, headers=headers, connection=connection
    )
    try:
        parsed = sources.parse(source)
    except DocumentError as error:
        _refuse_web_page(public_name(source), sources.texts.get(public_name(source), ""))
        if files is None and not is_url(source):
            error.hint = error.hint or _meant_file(source)
        raise
    return document_of(parsed, sources, tuple(map(str, overlays)))


def document_of(parsed: Parsed, sources: Sources, overlays: Sequence[str] = ()) -> Document:
    _version(parsed)  # before the overlays, whose complaints would hide that this is the wrong file
    if overlays:
        from apophis_cli.spec.files.overlay import apply_overlays

        parsed, flaws = apply_overlays(parsed, [sources.parse(overlay) for overlay in overlays])
        sources.flaws += flaws
    names = tuple(map(public_name, overlays))
    return Document(parsed.file, _version(parsed), names, Resolver(parsed, sources), sources)


def _version(parsed: Parsed) -> str:
    root = Located(parsed, (), parsed.data)
    if not (root.has("openapi") or root.has("swagger")):
        raise _not_openapi(root)
    site = root.at("openapi" if root.has("openapi") else "swagger")
    found = re.match(r"v?(2|3)(?:\.(\d+)|$)", site.text.strip())
    version = f"{found[1]}.{found[2] or 0}" if found else ""
    if version not in ("2.0", "3.0", "3.1", "3.2"):
        raise DocumentError(f"{site.position}: version {shown(site.value)} is not supported", _SUPPORTED)
    return version


def _not_openapi(root: Located) -> DocumentError:
    name = root.source.file
    _refuse_web_page(name, root.source.text)
    if root.value is None:
        return DocumentError(f"{name} is empty")
    if root.has("overlay"):
        return DocumentError(
            f"{name} is an overlay", "Name the OpenAPI document, and pass this with --overlay."
        )
    for key, (kind, hint) in _LOOKALIKES.items():
        if root.has(key):
            return DocumentError(f"{name} is not an OpenAPI document: it looks like {kind}", hint)
    return DocumentError(
        f'{name} is not an OpenAPI document: it has no "openapi" or "swagger" key', _SUPPORTED
    )


def _meant_file(source: str) -> str | None:
    """A hint at what was meant by a source that is no file."""
    from difflib import get_close_matches

    if os.path.isfile(source):
        return None
    if re.match(r"(localhost|[\w.-]+:\d+|[\d.]{7,})(/|$)", source):
        return "A URL starts with http:// or https://."
    is_folder = os.path.isdir(source)
    folder, name = (source, "openapi.yaml") if is_folder else os.path.split(source)
    try:
        names = [one for one in os.listdir(folder or ".") if one.endswith((".yaml", ".yml", ".json"))]
    except (OSError, ValueError):
        return None
    stems = {os.path.splitext(one)[0]: one for one in sorted(names)}
    close = get_close_matches(os.path.splitext(name)[0], stems, 1)
    if close:
        return f'Did you mean "{os.path.join(folder, stems[close[0]])}"?'
    return "Name the document's root file." if is_folder else None


def _refuse_web_page(name: str, text: str) -> None:
    if re.match(r"\s*<(!doctype|!--|html|head)", text, re.IGNORECASE):
        hint = "Name the JSON or YAML file behind the page, often /openapi.json."
        raise DocumentError(f"{name} is a web page, not an OpenAPI document", hint) from None

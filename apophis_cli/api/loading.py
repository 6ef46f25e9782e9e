"""From a document, an application or apophis.toml to a Suite."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Unpack

from apophis_cli.api.options import File, Options, settings_of
from apophis_cli.api.suite import Suite
from apophis_cli.config.settings import Settings, layered, read_flags
from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.spec.files.document import Document, document_of, load_document
from apophis_cli.spec.files.parsed import whole_characters
from apophis_cli.spec.files.sources import Sources, is_url, public_name
from apophis_cli.spec.load import build_api
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import acting_scope, scopes_from_environment

# Names for data that no file holds. Positions point into it as indented JSON.
_GIVEN, _OWN = "openapi.json", "app.openapi()"


def load(
    spec: File | Mapping[str, Json] | None = None,
    *,
    overlays: File | Sequence[File] = (),
    allow_remote_refs: bool | None = None,
    config: File | None = None,
    **options: Unpack[Options],
) -> Suite:
    """Reads an OpenAPI document: a file, a URL, a mapping, or with none of those the `app`'s own.

    `options` are the defaults of every run. They win over `config`, an apophis.toml.
    """
    data = spec if isinstance(spec, Mapping) else None
    sources = {"spec": spec if data is None else None, "overlay": overlays}
    settings: Settings = {
        **read_flags({**sources, "allow_remote_refs": allow_remote_refs}),
        **settings_of(options),
    }
    if config is not None:
        from apophis_cli.config.file import load_config

        replaced = [name for name, value in settings.items() if not isinstance(value, dict)]
        settings = layered(load_config(os.fspath(config), os.environ, skip=replaced), settings)
        settings = {**settings, "config": os.fspath(config)}
    document = _document(settings, data)
    return Suite(document, build_api(document), settings)


def _document(settings: Settings, data: Mapping[str, Json] | None) -> Document:
    overlays, remote = settings.get("overlay", ()), settings.get("allow_remote_refs", False)
    if data is None and "spec" in settings:
        return load_document(
            settings["spec"], overlays=overlays, allow_remote_refs=remote, headers=_credentials(settings)
        )
    name = _OWN if data is None else _GIVEN
    if data is None and "app" in settings:
        from apophis_cli.api.application import application, document_of_app

        data = document_of_app(application(settings["app"]))
    if data is None:
        raise UsageError("no document to load", "Give a file, a URL or a mapping, or app= for its own.")
    try:
        text = json.dumps(dict(data), indent=2, ensure_ascii=False, default=str)
    except (TypeError, ValueError, RecursionError) as error:
        raise DocumentError(f"the document is not JSON data: {error}") from None
    sources = Sources(name, allow_remote_refs=remote)
    return document_of(sources.adopt(whole_characters(text), name), sources, overlays)


def _credentials(settings: Settings) -> Mapping[str, str] | None:
    """They go to the server under test only, so a document elsewhere is fetched without them."""
    origins = {
        tuple(public_name(settings.get(name, "")).lower().split("/")[:3]) for name in ("spec", "base_url")
    }
    if not is_url(settings["spec"]) or len(origins) > 1:
        return None
    scopes = {**settings.get("scopes", {}), **scopes_from_environment(os.environ)}
    return acting_scope(scopes, settings.get("scope"), settings.get("header")).all_headers

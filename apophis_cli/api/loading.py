"""From a document, an application or apophis.toml to a Suite."""

import os
from collections.abc import Mapping, Sequence
from typing import Unpack

from apophis_cli.api.options import File, Options, settings_of
from apophis_cli.api.suite import Suite
from apophis_cli.config.application import application_of
from apophis_cli.config.documents import api_of, document_from_data, named_document
from apophis_cli.config.settings import Settings, over_file, read_flags
from apophis_cli.errors import UsageError
from apophis_cli.hooks.loading import load_hooks
from apophis_cli.values import Json

_NAME_OF_MAPPING = "openapi.json"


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
    source = None if isinstance(spec, Mapping) else spec
    flags = {"spec": source, "overlay": overlays, "allow_remote_refs": allow_remote_refs, "config": config}
    settings: Settings = {**read_flags(flags), **settings_of(options)}
    if config is not None:
        settings = over_file(settings, os.fspath(config))
    needs_application = "hooks" in settings or not (isinstance(spec, Mapping) or "spec" in settings)
    application = application_of(settings) if needs_application else None
    if isinstance(spec, Mapping):
        settings = {name: value for name, value in settings.items() if name != "spec"}
        document = document_from_data(spec, _NAME_OF_MAPPING, settings)
    elif application or "spec" in settings:
        document = named_document(settings, application)
    else:
        raise UsageError("no document to load", "Give a file, a URL or a mapping, or app= for its own.")
    return Suite(document, api_of(document, load_hooks(settings.get("hooks", ()))), settings)

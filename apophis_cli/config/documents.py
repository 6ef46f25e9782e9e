"""Finds the document that the settings name: a file, a URL, an application's own, or a record's copy."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from apophis_cli.config.application import Application, application_of
from apophis_cli.config.catalog import CONNECTION
from apophis_cli.config.options import run_options
from apophis_cli.config.settings import Settings, gather
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.hooks.calls import Hooks
from apophis_cli.hooks.loading import load_hooks
from apophis_cli.naming import count
from apophis_cli.spec.api import Api, Flaw
from apophis_cli.spec.files.document import Document, document_of, load_document
from apophis_cli.spec.files.parsed import whole_characters
from apophis_cli.spec.files.sources import Sources, is_url, public_name
from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.load import build_api
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import acting_scope

if TYPE_CHECKING:
    import httpx

    from apophis_cli.engine.triage.record import Record

_OWN_DOCUMENT = ".openapi()"  # ends the name of an application's own document
_OFFLINE_SETTINGS = ("spec", "overlay", "allow_remote_refs", "app", "hooks")


class BrokenFormulas(DocumentError):
    """Holds what `report.flaws.print_flaws` needs to show them."""

    def __init__(self, flaws: Sequence[Flaw], files: Mapping[str, str]) -> None:
        message = f"{count(len(flaws), 'broken formula')} in the document, so no request was sent"
        super().__init__(message, "`apophis lint` checks the document without a server")
        self.flaws = flaws
        self.files = files


def api_of(document: Document, hooks: Hooks) -> Api:
    return build_api(document, functions=hooks.functions)


def refuse_broken_formulas(api: Api) -> None:
    broken = [flaw for flaw in api.flaws if flaw.stops_run]
    if api.invariants or any(one.requires or one.ensures or one.invariants for one in api.operations):
        from apophis_cli.lint.formulas import formula_flaws

        broken += [flaw for flaw in formula_flaws(api) if flaw.severity == "error"]
    if broken:
        raise BrokenFormulas(sorted(dict.fromkeys(broken), key=lambda flaw: flaw.position), api.files)


def open_document(flags: Mapping[str, Any]) -> tuple[Document, Hooks]:
    """The document and the hooks for a command that tests no server, from its flags and apophis.toml."""
    return document_and_hooks(_offline_settings(flags))


def document_and_hooks(settings: Settings) -> tuple[Document, Hooks]:
    if "spec" not in settings and "app" not in settings:
        raise UsageError("no document was named", "Give SPEC, or --app MODULE:APP for the application's own.")
    application = application_of(settings) if "hooks" in settings or "spec" not in settings else None
    return named_document(settings, application), load_hooks(settings.get("hooks", ()))


def _offline_settings(flags: Mapping[str, Any]) -> Settings:
    """Takes no more from apophis.toml than it must, so that a secret's variable need not be set."""
    wanted = set(_OFFLINE_SETTINGS)
    if flags.get("spec") or flags.get("app"):
        wanted -= {"spec", "app"}
        if _file_names_another_document(flags):
            wanted.remove("overlay")
    settings = gather(flags, only=wanted)
    if is_url(settings.get("spec", "")):
        with contextlib.suppress(UsageError):  # most documents are public; the others answer 401
            return gather(flags, only={*wanted, *CONNECTION.names, "base_url", "scopes"})
    return settings


def _file_names_another_document(flags: Mapping[str, Any]) -> bool:
    if not flags.get("spec"):
        return False
    try:
        named = gather({"config": flags.get("config")}, only=("spec",)).get("spec")
    except UsageError:
        return True
    return named is not None and os.path.realpath(named) != os.path.realpath(flags["spec"])


def named_document(
    settings: Settings,
    application: Application | None,
    *,
    options: RunOptions | None = None,
    transport: httpx.BaseTransport | None = None,
) -> Document:
    """SPEC, else the application's own document."""
    overlays, remote = settings.get("overlay", ()), settings.get("allow_remote_refs", False)
    if "spec" not in settings:
        assert application
        return document_from_data(application.document(transport), application.name + _OWN_DOCUMENT, settings)
    source = settings["spec"]
    if not any(map(is_url, (source, *overlays))) and not remote:
        return load_document(source, overlays=overlays)
    options = options or run_options(settings, RunOptions(base_url=origin_of(source)))
    # Credentials go to the server under test only, so a document elsewhere is fetched without them.
    headers, connection = None, options.client.elsewhere()
    if is_url(source) and _public_origin(source) == _public_origin(options.base_url):
        headers = acting_scope(options.scopes, options.scope, options.headers).all_headers
        connection = options.client
    return load_document(
        source, overlays=overlays, allow_remote_refs=remote, headers=headers, connection=connection
    )


def recorded_document(
    settings: Settings, record: Record, application: Application | None, transport: httpx.BaseTransport | None
) -> Document:
    """The document as it is now where that can be read again, so that a corrected contract is a fix."""
    overlays, remote = settings.get("overlay", record.overlays), settings.get("allow_remote_refs", False)
    has_local_files = all(map(os.path.isfile, (record.source, *overlays)))
    if has_local_files and (remote or not any(map(is_url, record.files))):
        return load_document(record.source, overlays=overlays, allow_remote_refs=remote)
    if application and record.source.endswith(_OWN_DOCUMENT):
        return named_document({**settings, "overlay": overlays}, application, transport=transport)
    files = {**record.files, **{path: read_text(path) for path in settings.get("overlay", ())}}
    return load_document(record.source, overlays=overlays, allow_remote_refs=True, files=files)


def document_from_data(data: Mapping[str, Json], name: str, settings: Settings) -> Document:
    """Positions point into the data as indented JSON."""
    try:
        text = json.dumps(dict(data), indent=2, ensure_ascii=False, default=str)
    except (TypeError, ValueError, RecursionError) as error:
        raise DocumentError(f"the document is not JSON data: {error}") from None
    sources = Sources(name, allow_remote_refs=settings.get("allow_remote_refs", False))
    return document_of(sources.adopt(whole_characters(text), name), sources, settings.get("overlay", ()))


def origin_of(source: str) -> str:
    """Of a URL, with any user and password. Empty for a file."""
    return "/".join(source.partition("?")[0].split("/")[:3]) if is_url(source) else ""


def server_of(source: str, document: Document) -> str:
    """The base URL that a document's own address implies. It is never a host that the document names."""
    if not is_url(source):
        raise missing_base_url()
    host, named = urlsplit(source).hostname or "", _hosts_named_by(document)
    # A document that is published on one host, and is about another, must not bring writes to its publisher.
    if named and host not in named and "" not in named and not _is_loopback(host):
        raise missing_base_url(f", and the document does not describe {host}")
    return origin_of(source)


def missing_base_url(detail: str = "") -> UsageError:
    hint = "Name the server, as in --base-url http://127.0.0.1:8000. The document never picks it."
    return UsageError(f"--base-url is missing{detail}", hint)


def _hosts_named_by(document: Document) -> set[str]:
    """An empty text stands for a relative URL, which is on the document's own host."""
    urls = [server.at("url").text for server in document.root.at("servers").items()]
    if host := document.root.at("host").text:
        urls.append(f"//{host}")
    return {url.partition("//")[2].partition("/")[0].partition(":")[0].lower() for url in urls}


def _is_loopback(host: str) -> bool:
    from ipaddress import ip_address

    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _public_origin(address: str) -> str:
    """The scheme and the host as written; two spellings of one origin count as two."""
    return origin_of(public_name(address)).lower()

"""What is tested: a document whose formulas are sound, and perhaps an application in this process."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from apophis_cli.config.settings import Settings
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.errors import DocumentError
from apophis_cli.report.text import count
from apophis_cli.spec.api import Api, Flaw
from apophis_cli.spec.files.sources import is_url, public_name
from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.load import api_from_mapping, load_api
from apophis_cli.wire.auth.scopes import acting_scope

if TYPE_CHECKING:
    import httpx

    from apophis_cli.engine.triage.record import Record

_OWN_DOCUMENT = ".openapi()"


class BrokenFormulas(DocumentError):
    """Holds what `report.flaws.print_flaws` needs to show them."""

    def __init__(self, flaws: Sequence[Flaw], files: Mapping[str, str]) -> None:
        message = f"{count(len(flaws), 'broken formula')} in the document, so no request was sent"
        super().__init__(message, "`apophis lint` checks the document without a server")
        self.flaws = flaws
        self.files = files


@dataclass(frozen=True)
class Application:
    name: str
    app: Any
    transport: httpx.BaseTransport


@contextlib.contextmanager
def open_application(settings: Settings) -> Iterator[Application | None]:
    if "app" not in settings:
        yield None
        return
    from apophis_cli.wire.transport.inprocess import app_transport, import_app

    app = import_app(settings["app"])
    with app_transport(app) as transport:
        yield Application(settings["app"], app, transport)


def tested_api(
    settings: Settings, options: RunOptions, record: Record | None, application: Application | None
) -> Api:
    api = _load(settings, options, record, application)
    refuse_broken_formulas(api)
    return api


def refuse_broken_formulas(api: Api) -> None:
    broken = [flaw for flaw in api.flaws if flaw.stops_run]
    if api.invariants or any(one.requires or one.ensures or one.invariants for one in api.operations):
        from apophis_cli.lint.formulas import formula_flaws

        broken += [flaw for flaw in formula_flaws(api) if flaw.severity == "error"]
    if broken:
        raise BrokenFormulas(sorted(dict.fromkeys(broken), key=lambda flaw: flaw.position), api.files)


def _load(
    settings: Settings, options: RunOptions, record: Record | None, application: Application | None
) -> Api:
    overlays = settings.get("overlay", record.overlays if record else ())
    remote = settings.get("allow_remote_refs", False)
    if source := settings.get("spec"):
        # Credentials go to the server under test only, so a document elsewhere is fetched without them.
        scope = acting_scope(options.scopes, options.scope, options.headers)
        headers = scope.all_headers if _origin(source) == _origin(options.base_url) else None
        return load_api(source, overlays=overlays, allow_remote_refs=remote, headers=headers)
    if (
        record
        and all(map(os.path.isfile, (record.source, *overlays)))
        and (remote or not any(map(is_url, record.files)))
    ):
        return load_api(record.source, overlays=overlays, allow_remote_refs=remote)
    if record and not (application and record.source.endswith(_OWN_DOCUMENT)):
        files = {**record.files, **_texts(settings.get("overlay", ()))}
        return load_api(record.source, overlays=overlays, allow_remote_refs=True, files=files)
    assert application
    return _own_api(application, overlays)


def _own_api(application: Application, overlays: Sequence[str]) -> Api:
    from apophis_cli.wire.transport.inprocess import own_document

    api = api_from_mapping(
        own_document(application.app, application.transport), application.name + _OWN_DOCUMENT
    )
    return (
        load_api(api.source, overlays=overlays, files={**api.files, **_texts(overlays)}) if overlays else api
    )


def _texts(paths: Sequence[str]) -> dict[str, str]:
    return {path: read_text(path) for path in paths}


def _origin(address: str) -> list[str]:
    """The scheme and the host as written; two spellings of one origin count as two."""
    return public_name(address).lower().split("/")[:3]

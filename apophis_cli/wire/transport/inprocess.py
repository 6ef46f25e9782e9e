"""An application in this process: finding it, calling it, and reading its own document."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import json
import os
import sys
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import httpx

from apophis_cli.errors import ApophisError, DocumentError, UsageError
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.codec.media import text_of
from apophis_cli.wire.messages import Request
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.app_errors import described, watching_logs
from apophis_cli.wire.transport.apps import AsgiTransport, WsgiTransport

# A host that frameworks allow by default. Nothing connects to it.
APP_URL = "http://localhost"

_DOCUMENT_PATHS = (
    *("/openapi.json", "/openapi.yaml", "/swagger.json", "/swagger.yaml", "/schema/openapi.json"),
    *("/api/openapi.json", "/api/schema/", "/docs/openapi.json", "/openapi/openapi.json", "/apispec_1.json"),
)


@contextlib.contextmanager
def app_transport(app: Any) -> Iterator[httpx.BaseTransport]:
    """A transport to an ASGI or WSGI application. ServerError where its lifespan fails to start."""
    with watching_logs():
        if not _is_asgi(app):
            yield WsgiTransport(app)
            return
        with contextlib.closing(AsgiTransport(app)) as transport:
            transport.start()
            yield transport


def _is_asgi(app: Any) -> bool:
    if not callable(app):
        raise UsageError(f"a {type(app).__name__} is not an ASGI or WSGI application")
    if inspect.iscoroutinefunction(app) or inspect.iscoroutinefunction(type(app).__call__):
        return True
    if _takes(app, 2) or _takes(app, 3):
        return not _takes(app, 2)
    hint = "If it is a function that makes the application, write module:function()."
    raise UsageError(
        f"{getattr(app, '__name__', type(app).__name__)} is not an ASGI or WSGI application", hint
    )


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # written in C, and so most likely WSGI
        return count == 2
    return True


def import_app(reference: str) -> Any:
    """`module:attribute`, or `module:factory()`. The working directory is searched first."""
    module_name, _, attributes = reference.partition(":")
    module_name = module_name.removesuffix(".py").removeprefix("./").replace("/", ".")
    names = attributes.removesuffix("()").split(".")
    if not all(module_name.split(".")) or not all(name.isidentifier() for name in names):
        raise UsageError(
            f"{reference!r} does not name an application", "Write module:attribute, as in main:app."
        )
    found = _import(module_name)
    for name in names:
        if not hasattr(found, name):
            close = get_close_matches(name, dir(found), 1)
            hint = f"Did you mean {close[0]}?" if close else None
            raise UsageError(f"{module_name} has no attribute {name!r}", hint)
        found = getattr(found, name)
    if attributes.endswith("()"):
        try:
            found = found()
        except (Exception, SystemExit) as error:
            raise UsageError(f"{reference} raised {described(error)}") from None
    _is_asgi(found)
    return found


def _import(name: str) -> Any:
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise UsageError(
                f"there is no module {name!r}", "Run Apophis in the folder that holds it."
            ) from None
        hint = "Install Apophis in the application's own environment."
        raise UsageError(f"importing {name} raised {described(error)}", hint) from None
    except (Exception, SystemExit) as error:
        raise UsageError(f"importing {name} raised {described(error)}") from None


def own_document(app: Any, transport: httpx.BaseTransport) -> dict[str, Json]:
    """What `app.openapi()` gives, else what the application serves at one of the usual paths."""
    if callable(getattr(app, "openapi", None)):
        try:
            document = json.loads(json.dumps(app.openapi(), default=str))
        except Exception as error:
            raise DocumentError(f"the application's openapi() raised {described(error)}") from None
        if _is_document(document):
            return dict(document)
    client = Client(APP_URL, ClientSettings(timeout=60), transport=transport)
    for path in _DOCUMENT_PATHS:
        response = client.send(Request("GET", path), Scope(), retry_on_429=False).response
        if response and response.ok:
            with contextlib.suppress(ApophisError):
                if _is_document(document := parse_yaml(text_of(response.body), path).data):
                    return dict(document)
    hint = f"Give the document as SPEC. These paths were tried: {', '.join(_DOCUMENT_PATHS)}."
    raise DocumentError("the application serves no OpenAPI document", hint)


def _is_document(data: Json) -> bool:
    return isinstance(data, dict) and ("openapi" in data or "swagger" in data)

"""The document that a guard goes by: the one it was given, or the application's own."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

from apophis_cli.errors import DocumentError
from apophis_cli.guard.http.headers import request_headers
from apophis_cli.guard.http.internal_get import get, read_scope
from apophis_cli.spec.api import Api
from apophis_cli.spec.files.document import document_of
from apophis_cli.spec.files.parsed import whole_characters
from apophis_cli.spec.files.sources import Sources
from apophis_cli.spec.load import build_api, load_api
from apophis_cli.values import Json
from apophis_cli.wire.asgi import App, Message
from apophis_cli.wire.messages import Response

Spec: TypeAlias = str | os.PathLike[str] | Mapping[str, Json] | Api
Functions: TypeAlias = Mapping[str, Callable[..., Json]]

_NAME = "openapi.json"
_SECONDS, _LARGEST = 10.0, 64 * 2**20
_DEEPEST = 50  # layers of middleware


def given_api(spec: Spec, overlays: Sequence[str], functions: Functions | None) -> Api:
    if isinstance(spec, Api):
        if overlays:
            raise DocumentError("overlays cannot be applied to a document that is already loaded")
        return spec
    if not isinstance(spec, Mapping):
        return load_api(os.fspath(spec), overlays=overlays, functions=functions)
    text = json.dumps(dict(spec), indent=2, ensure_ascii=False, default=str)
    sources = Sources(_NAME)
    return build_api(
        document_of(sources.adopt(whole_characters(text), _NAME), sources, overlays), functions=functions
    )


def root_path_of(app: App) -> str:
    """As in `FastAPI(root_path="/api")`, which a guard around the whole application finds in no scope."""
    roots = (getattr(layer, "root_path", None) for layer in _layers(app))
    return next((root for root in roots if isinstance(root, str)), "")


def mounted_documents(app: App, scope: Message) -> dict[str, Mapping[str, Json]]:
    """The documents of the applications that are mounted inside it, by the path where each is mounted."""
    for layer in (*_layers(app), scope.get("app")):
        if isinstance(getattr(layer, "routes", None), list):
            return dict(_mounted(layer, ""))
    return {}


async def own_document(app: App, scope: Message) -> Mapping[str, Json]:
    """From the `openapi()` of an application such as FastAPI's, else from GET /openapi.json."""
    for layer in (*_layers(app), scope.get("app")):
        if (document := _openapi_of(layer)) is not None:
            return document
    host = {name: value for name, value in request_headers(scope).items() if name == "host"}
    path = f"{scope.get('root_path', '').rstrip('/')}/{_NAME}"
    answer = await get(app, read_scope(scope, path, "", host), _SECONDS, _LARGEST)
    if isinstance(answer, Response) and answer.ok and isinstance(answer.json, dict):
        return answer.json
    raise DocumentError(f"the application has no openapi(), and no document at /{_NAME}", "Pass spec=.")


def _openapi_of(app: object) -> Mapping[str, Json] | None:
    make = getattr(app, "openapi", None)
    document = make() if callable(make) else None
    return document if isinstance(document, Mapping) else None


def _mounted(router: object, prefix: str) -> Iterator[tuple[str, Mapping[str, Json]]]:
    """Starlette's Mount is the route that has a path and routes of its own."""
    for route in getattr(router, "routes", ()):
        path = getattr(route, "path", None)
        if not (isinstance(path, str) and hasattr(route, "routes")) or "{" in path:
            continue
        documents = (_openapi_of(layer) for layer in _layers(route))
        if document := next(filter(None, documents), None):
            yield prefix + path, document
        yield from _mounted(route, prefix + path)


def _layers(app: object) -> Iterator[object]:
    for _ in range(_DEEPEST):
        if app is None:
            return
        yield app
        app = getattr(app, "app", None)

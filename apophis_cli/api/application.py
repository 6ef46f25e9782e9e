"""An application in this process, given as itself or by name."""

from contextlib import ExitStack
from typing import Any

import httpx

from apophis_cli.values import Json
from apophis_cli.wire.transport.inprocess import app_transport, import_app, own_document


def application(app: Any) -> Any:
    return import_app(app) if isinstance(app, str) else app


def document_of_app(app: Any) -> dict[str, Json]:
    """Starts the application only if it has to be asked: its database may not be there yet."""
    with ExitStack() as stack:
        started: list[httpx.BaseTransport] = []

        class OnDemand(httpx.BaseTransport):
            def handle_request(self, request: httpx.Request) -> httpx.Response:
                if not started:
                    started.append(stack.enter_context(app_transport(app)))
                return started[0].handle_request(request)

        return own_document(app, OnDemand())

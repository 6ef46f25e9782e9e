"""An application in this process, given as itself or by name."""

from __future__ import annotations

import logging
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from apophis_cli.config.settings import Settings
from apophis_cli.values import Json

if TYPE_CHECKING:
    import httpx


@dataclass(frozen=True)
class Application:
    name: str  # "main:app", or just "app" where a program gave the object
    app: Any

    def document(self, transport: httpx.BaseTransport | None = None) -> dict[str, Json]:
        """With no transport, starts the application only if it must be asked: it may lack its database."""
        import httpx

        from apophis_cli.wire.transport.inprocess import app_transport, own_document

        app = self.app
        with ExitStack() as stack:
            # Several paths are tried, and a framework would log each 404.
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.WARNING)

            class StartedOnDemand(httpx.BaseTransport):
                def handle_request(self, request: httpx.Request) -> httpx.Response:
                    nonlocal transport
                    transport = transport or stack.enter_context(app_transport(app))
                    return transport.handle_request(request)

            return own_document(app, transport or StartedOnDemand())


def application_of(settings: Settings) -> Application | None:
    """Call this before hooks are loaded: those of a Django project import models, which needs its set-up."""
    if "app" not in settings:
        return None
    if not isinstance(settings["app"], str):
        return Application("app", settings["app"])
    from apophis_cli.wire.transport.inprocess import import_app

    return Application(settings["app"], import_app(settings["app"]))


def started(application: Application | None) -> AbstractContextManager[httpx.BaseTransport | None]:
    """Runs the application, if there is one, until the block ends."""
    if application is None:
        return nullcontext()
    from apophis_cli.wire.transport.inprocess import app_transport

    return app_transport(application.app)

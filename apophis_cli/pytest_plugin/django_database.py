"""Lets a Django application in this process use the database of the test that calls it.

Apophis calls an application from other threads, and Django gives each thread its own connection. Under
pytest-django's `django_db`, such a connection cannot see what the test wrote, and SQLite finds its tables
locked. So the test's connections are lent to the application, for one request at a time.
"""

import inspect
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from apophis_cli.config.application import application_of
from apophis_cli.config.settings import Settings
from apophis_cli.errors import UsageError


@contextmanager
def sharing_the_database(settings: Settings) -> Iterator[Settings]:
    """The settings to run with. They stay as they are unless a Django project is tested in this process."""
    configuration = sys.modules.get("django.conf")
    if "app" not in settings or configuration is None or not configuration.settings.configured:
        yield settings
        return
    # Django's test set-up turns DEBUG off, and with it the default that allows localhost.
    with import_module("django.test").modify_settings(ALLOWED_HOSTS={"append": "localhost"}):
        connections = [one for one in import_module("django.db").connections.all() if _is_private(one)]
        application = application_of(settings)
        if not (connections and application):
            yield settings
            return
        with _lent(connections):
            yield {**settings, "app": _OnLentConnections(_as_wsgi(application.app), connections)}


def _is_private(connection: Any) -> bool:
    """Whether another connection to the same database would not work as the application expects."""
    if connection.connection is None:
        return False
    return bool(
        connection.in_atomic_block or (connection.vendor == "sqlite" and connection.is_in_memory_db())
    )


def _as_wsgi(app: Any) -> Any:
    """Under ASGI, Django picks the thread for a view itself. Its WSGI handler serves the same views."""
    if isinstance(app, import_module("django.core.handlers.asgi").ASGIHandler):
        return import_module("django.core.handlers.wsgi").WSGIHandler()
    if inspect.iscoroutinefunction(app) or inspect.iscoroutinefunction(type(app).__call__):
        hint = "Give the project's WSGI application, or test `live_server.url` as base_url."
        raise UsageError("this ASGI application cannot share the test's database connection", hint)
    return app


@contextmanager
def _lent(connections: list[Any]) -> Iterator[None]:
    """Django would close them around each request. Its own test client prevents that too."""
    signals, close = import_module("django.core.signals"), import_module("django.db").close_old_connections
    with ExitStack() as stack:
        for signal in (signals.request_started, signals.request_finished):
            if signal.disconnect(close):
                stack.callback(signal.connect, close)
        for connection in connections:
            connection.inc_thread_sharing()
            stack.callback(connection.dec_thread_sharing)
        yield


class _OnLentConnections:
    """A WSGI application."""

    def __init__(self, app: Any, connections: list[Any]) -> None:
        self._app = app
        self._connections = connections
        self._lock = threading.Lock()

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        database = import_module("django.db")
        statuses = []

        def start(status: str, *rest: Any) -> Any:
            statuses.append(status)
            return start_response(status, *rest)

        with self._lock, ExitStack() as stack:
            for connection in self._connections:
                database.connections[connection.alias] = connection
            # A failed query spoils the transaction around it, so each request gets a savepoint.
            in_transaction = [one.alias for one in self._connections if one.in_atomic_block]
            for alias in in_transaction:
                stack.enter_context(database.transaction.atomic(alias))
            response = self._app(environ, start)
            stack.callback(getattr(response, "close", lambda: None))
            chunks = list(response)
            if statuses[-1].startswith("5"):
                for alias in in_transaction:
                    database.transaction.set_rollback(True, alias)
            return chunks

"""Undoes what a journal still holds: at the end of a run, or after one that was killed."""

from __future__ import annotations

import time
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.engine.core.gateway import Gateway
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.results import CleanupResult, Leftover
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.pending import LEAST_PATIENCE, PendingUndos
from apophis_cli.engine.undo.request import Undoer
from apophis_cli.spec.api import SecurityScheme
from apophis_cli.wire.auth.scopes import acting_scope
from apophis_cli.wire.client import Client

if TYPE_CHECKING:
    import httpx


def clean_up(options: RunOptions, transport: httpx.BaseTransport | None = None) -> CleanupResult:
    """Cleans up after every run that is over.

    An empty `options.base_url` leaves each journal its own. `transport` leads to an application.
    """
    results = []
    for journal in Journal.abandoned(options.state_dir):
        with closing(journal):
            if journal.pending:
                results.append(_resume(journal, options, transport))
    return CleanupResult(
        removed=sum(result.removed for result in results),
        restored=sum(result.restored for result in results),
        left=tuple(leftover for result in results for leftover in result.left),
        unchecked=tuple(leftover for result in results for leftover in result.unchecked),
    )


def _resume(journal: Journal, options: RunOptions, transport: httpx.BaseTransport | None) -> CleanupResult:
    scopes, url = options.scopes, options.base_url or journal.head["base_url"]
    if url.startswith(IN_PROCESS_URL) and transport is None:
        reason = "its run tested an application in process: give --app MODULE:APP"
        left = (Leftover(target=undo.what, reason=reason) for undo in journal.pending.values())
        return CleanupResult(left=tuple(left))
    if not (options.base_url or url.startswith(IN_PROCESS_URL)):
        transport = None  # another run's journal, which names a real server
    name = journal.head["scope"]
    acting = acting_scope(scopes if name != "default" or name in scopes else {}, name, options.headers)
    schemes = [SecurityScheme(**scheme) for scheme in journal.head["schemes"]]
    with closing(Client(url, options.client, schemes=schemes, transport=transport)) as client:
        client.probe()
        gateway = Gateway(client, acting, scopes)
        patience = max(options.settle, LEAST_PATIENCE)
        undoer = Undoer(lambda request, actor: gateway.send(request, actor, None), time.sleep, patience)
        with gateway.turn:
            result = PendingUndos(journal, undoer, is_resumed=True).undo_all()
        left = (replace(item, reason=client.masker.text(item.reason)) for item in result.left)
        return replace(result, left=tuple(left))

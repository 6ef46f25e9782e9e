"""Undoes what a journal still holds: at the end of a run, or after one that was killed."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING

from apophis_cli.engine.core.gateway import Gateway
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.results import CleanupResult, Leftover
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import SendAs, send_undo
from apophis_cli.model.snapshot import snapshot_of
from apophis_cli.spec.api import SecurityScheme
from apophis_cli.wire.auth.scopes import acting_scope
from apophis_cli.wire.client import Client

if TYPE_CHECKING:
    import httpx


def undo_pending(journal: Journal, send: SendAs) -> CleanupResult:
    """Newest first, and again while that helps: one row may have held another in place."""
    waiting = dict(journal.pending)
    reasons: dict[int, str | None] = {}
    count = None
    while count != len(journal.pending):
        count = len(journal.pending)
        for entry, undo in sorted(journal.pending.items(), reverse=True):
            reasons[entry] = send_undo(undo, send)
            if reasons[entry] is None:
                journal.done(entry)
    done = [undo for entry, undo in waiting.items() if entry not in journal.pending]
    restored = sum(undo.restores for undo in done)
    left = tuple(Leftover(target=undo.what, reason=reasons[n] or "") for n, undo in journal.pending.items())
    return CleanupResult(removed=len(done) - restored, restored=restored, left=left)


def clean_up(options: RunOptions, transport: httpx.BaseTransport | None = None) -> CleanupResult:
    """An empty `options.base_url` leaves each journal its own. `transport` leads to an application."""
    results = []
    for journal in Journal.abandoned(options.state_dir):
        with closing(journal):
            if journal.pending:
                results.append(_resume(journal, options, transport))
    return CleanupResult(
        removed=sum(result.removed for result in results),
        restored=sum(result.restored for result in results),
        left=tuple(leftover for result in results for leftover in result.left),
    )


def _resume(journal: Journal, options: RunOptions, transport: httpx.BaseTransport | None) -> CleanupResult:
    scopes, url = options.scopes, options.base_url or journal.head["base_url"]
    if url.startswith(IN_PROCESS_URL) and transport is None:
        reason = "its run tested an application in process: give --app MODULE:APP"
        return CleanupResult(
            left=tuple(Leftover(target=u.what, reason=reason) for u in journal.pending.values())
        )
    if not (options.base_url or url.startswith(IN_PROCESS_URL)):
        transport = None  # another run's journal, which names a real server
    name = journal.head["scope"]
    acting = acting_scope(scopes if name != "default" or name in scopes else {}, name, options.headers)
    schemes = [SecurityScheme(**scheme) for scheme in journal.head["schemes"]]
    with closing(Client(url, options.client, schemes=schemes, transport=transport)) as client:
        client.probe()
        gateway = Gateway(client, acting, scopes)
        with gateway.turn:
            for entry, undo in list(journal.pending.items()):
                if undo.read and undo.names_another(snapshot_of(gateway.send(undo.read, undo.actor, None))):
                    journal.done(entry)  # ours is gone, and its key went to somebody else
            result = undo_pending(journal, lambda request, actor: gateway.send(request, actor, None))
        left = (Leftover(target=item.target, reason=client.masker.text(item.reason)) for item in result.left)
        return CleanupResult(removed=result.removed, restored=result.restored, left=tuple(left))

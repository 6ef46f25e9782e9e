"""Undoes what a journal still holds: at the end of a run, or after one that was killed."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from apophis_cli.engine.gateway import Gateway
from apophis_cli.engine.journal import Journal
from apophis_cli.engine.results import CleanupResult, Leftover
from apophis_cli.engine.undo import Send, take_back
from apophis_cli.model.sight import sight_of
from apophis_cli.spec.api import SecurityScheme
from apophis_cli.wire.client import Client
from apophis_cli.wire.scopes import Scope, acting_scope
from apophis_cli.wire.settings import ClientSettings


def sweep(journal: Journal, send: Send) -> CleanupResult:
    """Newest first, and again while that helps: one row may have held another in place."""
    waiting = dict(journal.pending)
    reasons: dict[int, str | None] = {}
    count = None
    while count != len(journal.pending):
        count = len(journal.pending)
        for entry, undo in sorted(journal.pending.items(), reverse=True):
            reasons[entry] = take_back(undo, send)
            if reasons[entry] is None:
                journal.done(entry)
    done = [undo for entry, undo in waiting.items() if entry not in journal.pending]
    restored = sum(undo.restores for undo in done)
    left = tuple(Leftover(target=undo.what, reason=reasons[n] or "") for n, undo in journal.pending.items())
    return CleanupResult(removed=len(done) - restored, restored=restored, left=left)


def clean_up(
    state_dir: Path,
    *,
    scopes: Mapping[str, Scope],
    headers: Mapping[str, str],
    client: ClientSettings,
    base_url: str | None = None,
) -> CleanupResult:
    results = []
    for journal in Journal.abandoned(state_dir):
        with closing(journal):
            if journal.pending:
                results.append(
                    _resume(journal, scopes, headers, client, base_url or journal.head["base_url"])
                )
    return CleanupResult(
        removed=sum(result.removed for result in results),
        restored=sum(result.restored for result in results),
        left=tuple(leftover for result in results for leftover in result.left),
    )


def _resume(
    journal: Journal,
    scopes: Mapping[str, Scope],
    headers: Mapping[str, str],
    settings: ClientSettings,
    url: str,
) -> CleanupResult:
    name = journal.head["scope"]
    acting = acting_scope(scopes if name != "default" or name in scopes else {}, name, headers)
    schemes = [SecurityScheme(**scheme) for scheme in journal.head["schemes"]]
    with closing(Client(url, settings, schemes=schemes)) as client:
        client.probe()
        gateway = Gateway(client, acting, scopes)
        with gateway.turn:
            for entry, undo in list(journal.pending.items()):
                if undo.read and undo.names_another(sight_of(gateway.send(undo.read, undo.actor, None))):
                    journal.done(entry)  # ours is gone, and its key went to somebody else
            result = sweep(journal, lambda request, actor: gateway.send(request, actor, None))
        left = (Leftover(target=item.target, reason=client.masker.text(item.reason)) for item in result.left)
        return CleanupResult(removed=result.removed, restored=result.restored, left=tuple(left))

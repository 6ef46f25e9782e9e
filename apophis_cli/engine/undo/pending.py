"""Works through the entries that a journal still holds."""

from __future__ import annotations

from dataclasses import replace

from apophis_cli.engine.core.results import CleanupResult, Leftover
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import DONE, MISSING, Removal, Search, Undo, Undoer
from apophis_cli.model.paging import Pages, walk_pages
from apophis_cli.model.state import Actor

MOST_PAGES = 50  # of one list, in the census and in a search
LEAST_PATIENCE = 0.3  # seconds for which a deleted row may go on answering, without --settle
_FAILURES_WITH_PATIENCE = 3
_NOT_FOUND = Removal("done", "no such row")
_NO_WAY_TO_LOOK = "it may have been created, and there is no way to look for it"


class PendingUndos:
    def __init__(self, journal: Journal, undoer: Undoer, *, is_resumed: bool = False) -> None:
        """`is_resumed` says that time has passed since the run: the server may have been restarted."""
        self._journal, self._undoer, self._is_resumed = journal, undoer, is_resumed
        self._lists: dict[tuple[str, Actor], Pages | None] = {}
        self._failures = 0
        self.removals: dict[int, Removal] = {}  # by entry

    def undo_all(self) -> CleanupResult:
        """Newest first, and again while that helps: one row may have held another in place."""
        journal = self._journal
        undos = dict(journal.pending)
        count = None
        while count != len(journal.pending):
            count = len(journal.pending)
            self._lists.clear()
            for entry, undo in sorted(journal.pending.items(), reverse=True):
                self.removals[entry] = self._undo(undo)
                if self.removals[entry].state != "left":
                    journal.done(entry)
        done = [undos[entry] for entry, removal in self.removals.items() if removal == DONE]
        restored = sum(undo.restores for undo in done)
        return CleanupResult(
            removed=len(done) - restored,
            restored=restored,
            left=self._in_state("left", undos),
            unchecked=self._in_state("missing", undos),
        )

    def _in_state(self, state: str, undos: dict[int, Undo]) -> tuple[Leftover, ...]:
        chosen = sorted(entry for entry, removal in self.removals.items() if removal.state == state)
        return tuple(Leftover(target=undos[one].what, reason=self.removals[one].reason) for one in chosen)

    def _undo(self, undo: Undo) -> Removal:
        removal = self._at_its_address(undo)
        if removal.state in ("done", "left"):
            return removal
        found = self._in_its_list(undo, undo.search) if undo.search else None
        if found and found != _NOT_FOUND:
            return found
        if undo.stage != "sent":
            # Once the credentials have run out, every row may answer 403. Its entry is kept for later.
            return found or (removal._replace(state="left") if removal.state == "hidden" else removal)
        has_looked = found is not None or undo.read is not None
        if has_looked and (self._is_resumed or not undo.doubt):
            return _NOT_FOUND
        return Removal("left", undo.doubt or _NO_WAY_TO_LOOK)

    def _at_its_address(self, undo: Undo) -> Removal:
        if undo.stage == "sent" and undo.read is None:
            return MISSING
        if self._is_resumed and undo.marks and undo.names_another(self._undoer.read(undo).members):
            return _NOT_FOUND  # the run's row is gone, and its key went to somebody else
        return self._send(undo)

    def _in_its_list(self, undo: Undo, search: Search) -> Removal | None:
        """Removes the rows that have the entry's marks. None where the list cannot tell if there are any."""
        key = (search.request.target, undo.actor)
        if key not in self._lists:
            self._lists[key] = walk_pages(
                search.paging,
                search.request,
                lambda request: self._undoer.send(request, undo.actor),
                subject=search.subject,
                most_pages=MOST_PAGES,
            )
        pages = self._lists[key]
        if pages is None:
            return None
        rows = [row for row in pages.rows if isinstance(row, dict) and search.recognises(row)]
        if not rows:
            return _NOT_FOUND if pages.complete else None
        # One creation accounts for one row, however many have its texts.
        found = search.undo_of(rows[-1])
        if found is None:
            return Removal("left", "it is in its list, but no path can address it")
        removal = self._send(replace(found, actor=undo.actor))
        if removal.state != "done":
            return Removal("left", f"it is {found.what}: {removal.reason}")
        pages.rows.remove(rows[-1])
        return removal

    def _send(self, undo: Undo) -> Removal:
        removal = self._undoer.undo(undo)
        if removal.state == "left":
            self._failures += 1
        if self._failures >= _FAILURES_WITH_PATIENCE:  # these rows are not late to go: they stay
            self._undoer = replace(self._undoer, patience=0.0)
        return removal

"""How to take one change back, and whether the server shows that it was."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import quote

from apophis_cli.check.effect import differing
from apophis_cli.check.verdict import reason_of
from apophis_cli.engine.undo.written_texts import digest, texts_by_name
from apophis_cli.model.paging import Paging
from apophis_cli.model.snapshot import NOT_READ, Snapshot, is_key, snapshot_of
from apophis_cli.model.state import USER, Actor
from apophis_cli.naming import Words
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, Request, TransportFailure

SendAs: TypeAlias = Callable[[Request, Actor], Exchange]
Pause: TypeAlias = Callable[[float], None]

NO_DELETE = "the API has no way to delete it"
_STALE_TAG = (400, 409, 412, 422, 428)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.5  # seconds


@dataclass(frozen=True)
class Search:
    """The list in which to look for a row whose address is not known."""

    request: Request
    paging: Paging
    subject: Words  # what the rows are called
    # The requests that remove a row of the list, with placeholders, and the member that fills each.
    template: Undo
    placeholders: Mapping[str, str]
    marks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of texts that no older row has

    def marked(self, texts: Mapping[str, str]) -> Search:
        """A copy that also knows the texts which are about to be written."""
        return replace(self, marks=_with_marks(self.marks, texts))

    def recognises(self, row: Json) -> bool:
        """Whether at least half of the marked members that the row shows hold the run's texts."""
        texts = texts_by_name(row)
        matches = [digest(texts[name]) in marks for name, marks in self.marks.items() if name in texts]
        return any(matches) and 2 * sum(matches) >= len(matches)

    def undo_of(self, row: Mapping[str, Json]) -> Undo | None:
        """None where the row lacks a member that its address needs."""
        values = {token: row.get(name) for token, name in self.placeholders.items()}
        if not all(map(is_key, values.values())):
            return None

        def fill(text: str) -> str:
            for token, value in values.items():
                text = text.replace(token, quote(str(value), safe="", errors="replace"))
            return text

        request, read, purge = (
            one and replace(one, target=fill(one.target))
            for one in (self.template.request, self.template.read, self.template.purge)
        )
        return replace(self.template, what=fill(self.template.what), request=request, read=read, purge=purge)


@dataclass(frozen=True)
class Undo:
    """One entry of the journal."""

    what: str  # as it is shown to the user
    request: Request | None  # a DELETE, or the write that puts a singleton back
    read: Request | None = None
    actor: Actor = USER
    # Digests of the texts that the run put in each member. They tell its row from somebody else's that got
    # the same key, as after a restart of the server.
    marks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    purge: Request | None = None  # removes for good what `request` only archives
    search: Search | None = None
    # "sent" is a creation that may or may not have been carried out, "made" one that the server says it has,
    # and "seen" one that a read has shown.
    stage: Literal["sent", "made", "seen"] = "seen"
    doubt: str = ""  # why a creation that is not found may have left something all the same

    @property
    def restores(self) -> bool:
        return self.request is not None and self.request.method != "DELETE"

    def marked(self, members: Mapping[str, Json]) -> Undo:
        """A copy that also knows the texts which are about to be written."""
        return replace(self, marks=_with_marks(self.marks, members))

    def names_another(self, members: Mapping[str, Json]) -> bool:
        """Whether every marked member holds a text that the run did not write."""
        values = [(members.get(name), marks) for name, marks in self.marks.items()]
        return bool(values) and all(
            isinstance(text, str) and digest(text) not in marks for text, marks in values
        )


class Removal(NamedTuple):
    """What came of an undo."""

    # "missing" is a 404 and "hidden" a 403 where the row should be. Neither shows that it is gone.
    state: Literal["done", "missing", "hidden", "left"]
    reason: str = ""
    is_ignored: bool = False  # the answer suggests that the row is gone, and a read shows it
    is_unclear: bool = False  # the answer alone does not tell whether the row is still there
    is_crash: bool = False


DONE = Removal("done")
MISSING = Removal("missing", "it answers 404, which does not show that it was deleted")


def marks_of(texts: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    return {name: (digest(text),) for name, text in texts.items()}


def _with_marks(
    marks: Mapping[str, tuple[str, ...]], members: Mapping[str, Json]
) -> dict[str, tuple[str, ...]]:
    more = dict(marks)
    for name, old in marks.items():
        if isinstance(text := members.get(name), str) and digest(text) not in old:
            more[name] = (*old, digest(text))
    return more


def pauses(seconds: float) -> Iterator[float]:
    """Growing pauses that add up to `seconds`."""
    pause = _FIRST_PAUSE
    while seconds > 0:
        yield min(pause, seconds)
        seconds -= pause
        pause = min(2 * pause, _LONGEST_PAUSE)


@dataclass(frozen=True)
class Undoer:
    """Sends undos. `patience` is how many seconds a deleted row may go on answering."""

    send: SendAs
    pause: Pause
    patience: float

    def undo(self, undo: Undo) -> Removal:
        """Reads before and after, so that neither a 2xx nor a 404 is taken at its word."""
        if undo.restores:
            return self.send_only(undo)
        before = self.read(undo)
        if undo.stage == "sent" and not before.present:
            return MISSING if before.missing else Removal("left", _unreadable(before))
        if undo.stage != "seen" and before.present and undo.names_another(before.members):
            return MISSING
        if undo.request is None:
            return MISSING if before.missing else Removal("left", NO_DELETE)
        exchange = self._write(undo.request, undo)
        removal = self._judge(undo, before, exchange)
        if removal.state in ("done", "missing"):
            self.purge(undo)
        return removal

    def send_only(self, undo: Undo) -> Removal:
        """Takes a 2xx at its word."""
        if undo.request is None:
            return Removal("left", NO_DELETE)
        exchange = self._write(undo.request, undo)
        if exchange.response and (exchange.response.ok or (undo.restores and _is_redirect(exchange))):
            self.purge(undo)
            return DONE
        return Removal(
            "left",
            _refusal(exchange),
            is_unclear=exchange.status in (403, 404, 410) or exchange.status >= 500 or _is_redirect(exchange),
        )

    def purge(self, undo: Undo) -> None:
        if undo.purge:
            self.send(undo.purge, undo.actor)

    def read(self, undo: Undo) -> Snapshot:
        return snapshot_of(self.send(undo.read, undo.actor)) if undo.read else NOT_READ

    def _judge(self, undo: Undo, before: Snapshot, exchange: Exchange) -> Removal:
        is_ok = exchange.response is not None and exchange.response.ok
        if exchange.status == 410 or (is_ok and not before.present):
            return DONE
        if exchange.status == 404 and not before.present:
            return MISSING
        if exchange.status == 403 and before.missing:
            return Removal("hidden", "it answers 403, which does not show that it was deleted")
        # A redirect or a crash may come after the work was done, and a 404 after an earlier attempt's.
        may_have_worked = is_ok or _is_redirect(exchange) or exchange.status == 404
        if may_have_worked and self._goes(undo, before):
            return DONE
        if exchange.status >= 500 and before.present and self.read(undo).missing:
            return DONE
        if is_ok:
            return Removal(
                "left", f"DELETE answered {exchange.status}, but it is still there", is_ignored=True
            )
        return Removal(
            "left",
            _refusal(exchange),
            is_ignored=may_have_worked and before.present,
            is_crash=exchange.status >= 500,
        )

    def _goes(self, undo: Undo, before: Snapshot) -> bool:
        """Whether the row stops answering in time, or is marked as deleted."""
        if not before.present:
            return False
        for pause in (0.0, *pauses(self.patience)):
            self.pause(pause)
            after = self.read(undo)
            if not after.present or (pause == 0 and self._is_marked(undo, before, after)):
                return True
        return False

    def _is_marked(self, undo: Undo, before: Snapshot, after: Snapshot) -> bool:
        """Whether the deletion changed a member that does not change from one read to the next anyway."""
        changed = set(differing(before.members, after.members))
        return bool(changed and changed - set(differing(after.members, self.read(undo).members)))

    def _write(self, request: Request, undo: Undo) -> Exchange:
        exchange = self.send(request, undo.actor)
        if exchange.status in _STALE_TAG and "if-match" in request.headers and (tag := self.read(undo).etag):
            return self.send(replace(request, headers=request.headers | {"if-match": tag}), undo.actor)
        return exchange


def _is_redirect(exchange: Exchange) -> bool:
    return (
        exchange.response is not None and 300 <= exchange.status < 400 and not exchange.response.sent_to_login
    )


def _refusal(exchange: Exchange) -> str:
    if isinstance(exchange.answer, TransportFailure):
        return exchange.answer.reason
    return f"{exchange.request.method} answered {exchange.status}: {reason_of(exchange.answer)}"


def _unreadable(snapshot: Snapshot) -> str:
    answer = f"answers {snapshot.exchange.status}" if snapshot.exchange else "gets no answer"
    return f"it may have been created, and a read of it {answer}"

"""How to take one change back."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from apophis_cli.check.effect import differing
from apophis_cli.check.verdict import reason_of
from apophis_cli.model.equivalence import normalize_text
from apophis_cli.model.snapshot import Snapshot, snapshot_of
from apophis_cli.model.state import USER, Actor
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, Request, TransportFailure

SendAs: TypeAlias = Callable[[Request, Actor], Exchange]
NO_DELETE = "the API has no way to delete it"


@dataclass(frozen=True)
class Undo:
    what: str  # as it is shown to the user
    request: Request | None  # a DELETE, or the write that puts a singleton back
    read: Request | None = None
    actor: Actor = USER
    # Digests of the texts that we put in each member. By them a later cleanup knows the row from
    # somebody else's that got the same key after the server was restarted.
    marks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def restores(self) -> bool:
        return self.request is not None and self.request.method != "DELETE"

    def marked(self, members: Mapping[str, Json]) -> Undo:
        """Knowing also the texts that are about to be written."""
        texts = {name: _digest(value) for name, value in members.items() if isinstance(value, str)}
        marks = {
            name: tuple(dict.fromkeys((*old, texts.get(name, old[0])))) for name, old in self.marks.items()
        }
        return replace(self, marks=marks)

    def names_another(self, snapshot: Snapshot) -> bool:
        values = [(snapshot.members.get(name), marks) for name, marks in self.marks.items()]
        return bool(values) and all(
            isinstance(text, str) and _digest(text) not in marks for text, marks in values
        )


def marks_of(members: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    return {name: (_digest(text),) for name, text in members.items()}


def send_undo(undo: Undo, send: SendAs, *, verify: bool = True) -> str | None:
    """None once it is done, else what stands in the way."""
    before = snapshot_of(send(undo.read, undo.actor)) if undo.read and (verify or not undo.request) else None
    if before and before.state == "absent" and not undo.restores:
        return None
    if undo.request is None:
        return None if before and before.missing else NO_DELETE
    exchange = send(undo.request, undo.actor)
    if exchange.status in (400, 409, 412, 422, 428) and "if-match" in undo.request.headers and undo.read:
        exchange = _with_current_tag(undo.request, undo.read, undo.actor, send) or exchange
    if isinstance(exchange.answer, TransportFailure):
        return exchange.answer.reason
    vanished = exchange.status in (404, 410) or (exchange.status == 403 and before and before.missing)
    if exchange.status >= 400 and (undo.restores or not vanished):
        return f"{undo.request.method} answered {exchange.status}: {reason_of(exchange.answer)}"
    if before and before.present and undo.read and exchange.status != 202 and not undo.restores:
        after = snapshot_of(send(undo.read, undo.actor))
        if after.present and not differing(before.members, after.members):
            return f"DELETE answered {exchange.status}, but it is still there"
    return None


def _with_current_tag(request: Request, read: Request, actor: Actor, send: SendAs) -> Exchange | None:
    response = send(read, actor).response
    tag = response.headers.get("etag") if response else None
    return send(replace(request, headers=request.headers | {"if-match": tag}), actor) if tag else None


def _digest(text: str) -> str:
    return hashlib.sha256(normalize_text(text[:20]).encode(errors="replace")).hexdigest()[:8]

"""Sound servers, each with one habit that a careless tester would report. Their documents have no contracts.

`running(habit)` gives `.url`, `.service` and `.document`; HABITS has the names.
"""

import contextlib
import itertools
import tempfile
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apophis_cli.demo.calls import ServiceReply, require
from apophis_cli.demo.endpoints import endpoints_of
from apophis_cli.demo.hosting import hosted
from apophis_cli.demo.service import Service
from tests.services.notes_document import INTEGER, MOMENT, NOTES, TEXT, Layout, query, record

PAGE_SIZE = 5


class Notes(Service):
    """Plain notes with ids from the server. Each habit changes as little of this as it can."""

    layout = Layout()
    missing = 404
    permanent = False  # what a run creates cannot be removed

    def endpoints(self):
        return endpoints_of(self.layout.document())

    def seed(self, tenant):
        for number in range(PAGE_SIZE + 2):
            slug = {"slug": f"kept-{tenant}-{number}"} if self.layout.key == "slug" else {}
            self.insert(tenant, {"title": f"Minutes {number} of team {tenant}", "pinned": False} | slug)

    def stored(self, members):
        return members

    def shown(self, note):
        return note

    def insert(self, tenant, members):
        note = self.stored(members if self.layout.key in members else {"id": self.next_id(), **members})
        self.table(tenant, "notes")[note[self.layout.key]] = note
        return note

    def note(self, call):
        return self.find(call.tenant, "notes", call["key"], self.missing)

    def notes(self, call):
        return [self.shown(note) for note in self.where(call.tenant, "notes")]

    def list_notes(self, call):
        return ServiceReply(200, self.notes(call))

    def create_note(self, call):
        require(
            self.stored(call.body).get("slug") not in self.table(call.tenant, "notes"), "the slug is taken"
        )
        return ServiceReply(201, self.shown(self.insert(call.tenant, call.body)))

    def get_note(self, call):
        return ServiceReply(200, self.shown(self.note(call)))

    def replace_note(self, call):
        key = self.layout.key
        return ServiceReply(
            200, self.shown(self.insert(call.tenant, {key: self.note(call)[key], **call.body}))
        )

    def update_note(self, call):
        return ServiceReply(200, self.shown(self.insert(call.tenant, self.note(call) | call.body)))

    def delete_note(self, call):
        del self.table(call.tenant, "notes")[self.note(call)[self.layout.key]]
        return ServiceReply(204)


class Trimming(Notes):
    def stored(self, members):
        return members | {name: members[name].strip() for name in ("title", "text") if name in members}


class LetterCase(Notes):
    """Even the key changes case, and either spelling finds the note."""

    layout = Layout(key="slug")

    def stored(self, members):
        changes = {"slug": str.lower, "author": str.lower, "title": str.upper}
        return members | {name: change(members[name]) for name, change in changes.items() if name in members}

    def note(self, call):
        return self.find(call.tenant, "notes", call["key"].lower())


class Dates(Notes):
    """The same instant, in UTC and with six decimals."""

    def stored(self, members):
        with contextlib.suppress(KeyError, ValueError, OverflowError):
            due = datetime.fromisoformat(members["due"].upper()).astimezone(UTC)
            return members | {"due": due.isoformat(timespec="microseconds")}
        return members


class Timestamps(Notes):
    layout = Layout(extra={"createdAt": MOMENT, "updatedAt": MOMENT, "servedAt": MOMENT})

    def __init__(self):
        self.clock = (datetime(2030, 1, 1, tzinfo=UTC) + timedelta(seconds=n) for n in itertools.count())
        self.created = {}
        super().__init__()

    def stored(self, members):
        now = next(self.clock).isoformat()
        return members | {"createdAt": self.created.setdefault(members.get("id"), now), "updatedAt": now}

    def shown(self, note):
        return note | {"servedAt": next(self.clock).isoformat()}


class Counters(Notes):
    """Reading a note counts as a view, and every write as a revision."""

    layout = Layout(extra={"views": INTEGER, "revision": INTEGER})

    def __init__(self):
        self.views, self.revisions = Counter(), Counter()
        super().__init__()

    def stored(self, members):
        self.revisions[members.get("id")] += 1
        return members

    def shown(self, note):
        return note | {"views": self.views[note["id"]], "revision": self.revisions[note["id"]]}

    def get_note(self, call):
        self.views[self.note(call)["id"]] += 1
        return super().get_note(call)


class OffsetPaging(Notes):
    """Only the parameters show that the list is cut."""

    layout = Layout(paging=(query("limit", 1, 50, PAGE_SIZE), query("offset", 0, 10**6, 0)))

    def list_notes(self, call):
        return ServiceReply(200, self.notes(call)[call["offset"] :][: call["limit"]])


class NumberedPaging(Notes):
    """Sorted by title, so a new note may land on any page and push others along."""

    layout = Layout(paging=(query("page", 1, 10**6, 1),), listing=record(results=NOTES, pages=INTEGER))

    def list_notes(self, call):
        notes = sorted(self.notes(call), key=lambda note: note["title"])
        page = notes[(call["page"] - 1) * PAGE_SIZE :][:PAGE_SIZE]
        return ServiceReply(200, {"results": page, "pages": -(-len(notes) // PAGE_SIZE)})


class CursorPaging(Notes):
    """Newest first, so each new note pushes an old one off the first page."""

    layout = Layout(
        paging=({"name": "cursor", "in": "query", "schema": {"type": "string", "pattern": "^n[0-9]{1,9}$"}},),
        listing=record(items=NOTES, nextCursor={"type": ["string", "null"]}),
    )

    def list_notes(self, call):
        below = int((call["cursor"] or "n9999999999")[1:])
        notes = [note for note in reversed(self.notes(call)) if note["id"] < below]
        cursor = f"n{notes[PAGE_SIZE - 1]['id']}" if len(notes) > PAGE_SIZE else None
        return ServiceReply(200, {"items": notes[:PAGE_SIZE], "nextCursor": cursor})


class LinkPaging(Notes):
    """Only a Link header shows that the list is cut. The document says nothing of it."""

    def answer(self, incoming):
        start = incoming.target.partition("?from=")[2]
        self.start = int(start) if start.isascii() and start.isdecimal() and len(start) < 9 else 0
        return super().answer(incoming)

    def list_notes(self, call):
        notes, end = self.notes(call), self.start + PAGE_SIZE
        link = {"Link": f'</notes?from={end}>; rel="next"'} if end < len(notes) else {}
        return ServiceReply(200, notes[self.start : end], link)


class TotalOnly(Notes):
    """Only a larger total shows that the list is cut."""

    layout = Layout(listing=record(notes=NOTES, total=INTEGER))

    def list_notes(self, call):
        return ServiceReply(200, {"notes": self.notes(call)[:PAGE_SIZE], "total": len(self.notes(call))})


class PostUpserts(Notes):
    layout = Layout(key="slug", created=(200, 201))

    def create_note(self, call):
        existed = call.body["slug"] in self.table(call.tenant, "notes")
        return ServiceReply(200 if existed else 201, self.insert(call.tenant, call.body))


class PostFinds(Notes):
    """A title that is there already gives the old note, unchanged. The status does not tell."""

    layout = Layout(created=(200,))

    def create_note(self, call):
        old = self.where(call.tenant, "notes", title=call.body["title"])
        return ServiceReply(200, old[0] if old else self.insert(call.tenant, call.body))


class PutUpserts(Notes):
    """PUT creates at any key, and answers 200 either way. Deleting twice is fine."""

    layout = Layout(key="slug")

    def replace_note(self, call):
        return ServiceReply(200, self.insert(call.tenant, {"slug": call["key"], **call.body}))

    def delete_note(self, call):
        self.table(call.tenant, "notes").pop(call["key"], None)
        return ServiceReply(204)


class SoftDelete(Notes):
    """A deleted note still answers, with a mark. It leaves the list, and its slug stays taken."""

    layout = Layout(key="slug", extra={"deletedAt": {"type": ["string", "null"]}})
    mark = ("deletedAt", None, "2030-01-01T00:00:00Z")

    def __init__(self):
        self.deleted = {}
        super().__init__()

    def shown(self, note):
        return {self.mark[0]: self.mark[1]} | note

    def create_note(self, call):
        require((call.tenant, call.body["slug"]) not in self.deleted, "the slug is taken")
        return super().create_note(call)

    def get_note(self, call):
        deleted = self.deleted.get((call.tenant, call["key"]))
        return ServiceReply(200, deleted) if deleted else super().get_note(call)

    def delete_note(self, call):
        self.deleted[call.tenant, call["key"]] = self.note(call) | {self.mark[0]: self.mark[2]}
        return super().delete_note(call)


class Archiving(SoftDelete):
    """A deleted note changes its state, and even stays in the list."""

    layout = Layout(key="slug", extra={"state": TEXT | {"enum": ["live", "archived"]}})
    mark = ("state", "live", "archived")

    def notes(self, call):
        return super().notes(call) + [
            note for (tenant, _), note in self.deleted.items() if tenant == call.tenant
        ]


class Tombstones(SoftDelete):
    """A deleted note answers 404 as if it had never been, yet its slug stays taken."""

    layout = Layout(key="slug")

    def shown(self, note):
        return note

    def get_note(self, call):
        return ServiceReply(200, self.note(call))


class Forbidding(Notes):
    missing = 403


class NoDelete(Notes):
    layout = Layout(deletes=False)
    permanent = True


HABITS = {
    "trimming": Trimming,
    "letter-case": LetterCase,
    "dates": Dates,
    "timestamps": Timestamps,
    "counters": Counters,
    "offset-paging": OffsetPaging,
    "numbered-paging": NumberedPaging,
    "cursor-paging": CursorPaging,
    "link-paging": LinkPaging,
    "total-only": TotalOnly,
    "post-upserts": PostUpserts,
    "post-finds": PostFinds,
    "put-upserts": PutUpserts,
    "soft-delete": SoftDelete,
    "archiving": Archiving,
    "tombstones": Tombstones,
    "forbidding": Forbidding,
    "no-delete": NoDelete,
}


@contextlib.contextmanager
def running(habit, port=0):
    service = HABITS[habit]()
    with tempfile.TemporaryDirectory() as folder, hosted(service, port) as server:
        service.document = Path(folder, f"{habit}.yaml")
        service.document.write_text(service.layout.text(), encoding="utf-8")
        yield server

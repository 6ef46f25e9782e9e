"""The journal: every change that is still to be undone, on disk before it is sent.

One JSON value a line: a head, then `{"entry": N, ...}` for a change and `{"done": N}` for its undoing.
A later line for the same entry replaces the earlier. Version 1 lacks `purge`, `search`, `stage` and `doubt`.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from apophis_cli.engine.core.plan import actor_from_json, actor_to_json
from apophis_cli.engine.core.statedir import ready_folder, unwritable
from apophis_cli.engine.undo.request import Search, Undo
from apophis_cli.errors import DocumentError
from apophis_cli.model.paging import Paging
from apophis_cli.spec.api import SecurityScheme
from apophis_cli.values import Json
from apophis_cli.wire.messages import Request

VERSION = 2
_FOLDER = "journals"


class Journal:
    """The changes of one run that are still to be undone, in memory and in a locked file."""

    def __init__(self, path: Path, file: BinaryIO, head: Json) -> None:
        self.path, self.head = path, head
        self.pending: dict[int, Undo] = {}
        self._file = file
        self._entries = 0

    @classmethod
    def start(cls, state_dir: Path, base_url: str, scope: str, schemes: Sequence[SecurityScheme]) -> Journal:
        head = {
            "version": VERSION,
            "base_url": base_url,
            "scope": scope,
            "schemes": list(map(asdict, schemes)),
        }
        try:
            descriptor, name = tempfile.mkstemp(".jsonl", "run-", ready_folder(state_dir, _FOLDER))
        except OSError as error:
            raise unwritable(state_dir, error) from None
        journal = cls(Path(name), os.fdopen(descriptor, "ab", buffering=0), head)
        _lock(journal._file)
        journal._write(head)
        return journal

    @classmethod
    def abandoned(cls, state_dir: Path) -> Iterator[Journal]:
        """The journals whose run is over, newest first."""
        for path in sorted((state_dir / _FOLDER).glob("*.jsonl"), key=os.path.getmtime, reverse=True):
            file = path.open("ab", buffering=0)
            if _lock(file):
                yield cls._resumed(path, file)
            else:
                file.close()

    @classmethod
    def _resumed(cls, path: Path, file: BinaryIO) -> Journal:
        # What follows the last line break was cut short by the kill.
        whole, _, torn = path.read_bytes().rpartition(b"\n")
        try:
            head, *lines = [json.loads(line) for line in whole.splitlines()] or [{"version": VERSION}]
            if head["version"] > VERSION:
                raise DocumentError(f"{path} was written by a later Apophis", "Upgrade to clean up after it.")
            journal = cls(path, file, head)
            for line in lines:
                if "done" in line:
                    journal.pending.pop(line["done"], None)
                else:
                    journal.pending[line["entry"]] = _undo_from_json(line)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DocumentError(
                f"the journal {path} is damaged: {error}", "Mend or remove the file."
            ) from None
        file.truncate(path.stat().st_size - len(torn))
        return journal

    def has_running_neighbours(self) -> bool:
        """Whether another run that keeps its journal in this folder is at work on the same server."""
        for path in self.path.parent.glob("*.jsonl"):
            with suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as file:
                is_running = path != self.path and not _lock(file)
                if is_running and json.loads(file.readline())["base_url"] == self.head["base_url"]:
                    return True
        return False

    def add(self, undo: Undo) -> int:
        self._entries += 1
        self.amend(self._entries, undo)
        return self._entries

    def amend(self, entry: int, undo: Undo) -> None:
        if self.pending.get(entry) != undo:
            self.pending[entry] = undo
            self._write({"entry": entry, **_undo_to_json(undo)})

    def done(self, entry: int) -> None:
        if self.pending.pop(entry, None):
            self._write({"done": entry})

    def close(self) -> None:
        """Closes the file, which stays only while a later cleanup could still do something."""
        self._file.close()
        if not any(undo.request or undo.search for undo in self.pending.values()):
            self.path.unlink(missing_ok=True)

    def _write(self, line: Json) -> None:
        self._file.write(json.dumps(line).encode() + b"\n")


def _lock(file: BinaryIO) -> bool:
    """Locks the file until this process ends, however it does. False where another holds the lock."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # a file system without locks
        pass
    return True


def _undo_to_json(undo: Undo) -> Json:
    return {
        "what": undo.what,
        "request": _request_to_json(undo.request),
        "read": _request_to_json(undo.read),
        "purge": _request_to_json(undo.purge),
        "actor": actor_to_json(undo.actor),
        "marks": undo.marks,
        "search": undo.search and _search_to_json(undo.search),
        "stage": undo.stage,
        "doubt": undo.doubt,
    }


def _undo_from_json(data: Json) -> Undo:
    return Undo(
        what=data["what"],
        request=_request_from_json(data["request"]),
        read=_request_from_json(data["read"]),
        purge=_request_from_json(data.get("purge")),
        actor=actor_from_json(data["actor"]),
        marks=_marks_from_json(data["marks"]),
        search=_search_from_json(data["search"]) if data.get("search") else None,
        stage=data.get("stage", "seen"),
        doubt=data.get("doubt", ""),
    )


def _search_to_json(search: Search) -> Json:
    return {
        "request": _request_to_json(search.request),
        "paging": vars(search.paging),
        "subject": search.subject,
        "template": _undo_to_json(search.template),
        "placeholders": search.placeholders,
        "marks": search.marks,
    }


def _search_from_json(data: Json) -> Search:
    request = _request_from_json(data["request"])
    if request is None:
        raise ValueError("a search has no request")
    paging: Json = {
        name: tuple(one) if isinstance(one, list) else one for name, one in data["paging"].items()
    }
    template = _undo_from_json(data["template"])
    marks = _marks_from_json(data["marks"])
    return Search(request, Paging(**paging), tuple(data["subject"]), template, data["placeholders"], marks)


def _marks_from_json(data: Json) -> dict[str, tuple[str, ...]]:
    return {name: tuple(digests) for name, digests in data.items()}


def _request_to_json(request: Request | None) -> Json:
    return request and vars(request) | {"body": request.body and request.body.decode("latin-1")}


def _request_from_json(data: Json) -> Request | None:
    return data and Request(**data | {"body": data["body"] and data["body"].encode("latin-1")})

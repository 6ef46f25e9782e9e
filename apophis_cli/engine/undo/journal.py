"""The journal: every change that is still to be undone, on disk from the moment that it is known.

One JSON value a line: a head, then `{"entry": N, ...}` for a change and `{"done": N}` for its undoing.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from apophis_cli.engine.core.plan import actor_from_json, actor_to_json
from apophis_cli.engine.core.statedir import ready_folder, unwritable
from apophis_cli.engine.undo.request import Undo
from apophis_cli.errors import DocumentError
from apophis_cli.spec.api import SecurityScheme
from apophis_cli.values import Json
from apophis_cli.wire.messages import Request

VERSION = 1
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
        if not any(undo.request for undo in self.pending.values()):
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
    requests = {"request": _request_to_json(undo.request), "read": _request_to_json(undo.read)}
    return {"what": undo.what, **requests, "actor": actor_to_json(undo.actor), "marks": undo.marks}


def _undo_from_json(data: Json) -> Undo:
    request, read = (_request_from_json(data[name]) for name in ("request", "read"))
    marks = {name: tuple(digests) for name, digests in data["marks"].items()}
    return Undo(data["what"], request, read, actor_from_json(data["actor"]), marks)


def _request_to_json(request: Request | None) -> Json:
    return request and vars(request) | {"body": request.body and request.body.decode("latin-1")}


def _request_from_json(data: Json) -> Request | None:
    return data and Request(**data | {"body": data["body"] and data["body"].encode("latin-1")})

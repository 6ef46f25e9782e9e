"""Keeps the exchanges with the upstream, and the scenario file that plays them."""

from __future__ import annotations

import hashlib
import json
import mimetypes
import os
import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path

import yaml

from apophis_cli.errors import UsageError
from apophis_cli.mock.messages import JSON_TYPE, MockAnswer, MockRequest
from apophis_cli.mock.recording.mocks import MockWriter, RecordedExchange
from apophis_cli.mock.recording.redaction import Redactor
from apophis_cli.mock.scenarios.read import METHODS, VERSION
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO
from apophis_cli.net.compression import decompressed
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import parse_json

_MOST_EXCHANGES = 5000
_LARGEST_BODY = 16 * 2**20
_QUICK_SECONDS = 0.1  # while saving takes less, the file is complete before each answer is sent
_IDLE_FACTOR = 10  # after a slower save, the next waits so many times as long


class ScenarioRecorder:
    """Writes the whole file each time: a later exchange may show that an earlier value is secret."""

    def __init__(self, path: str, secret_names: Collection[str], log: Callable[[str], None]) -> None:
        self._path, self._log = Path(path), log
        self._bodies = self._path.with_name(f"{self._path.stem}-bodies")
        if os.path.lexists(path):
            raise UsageError(
                f"--record: {path} exists already", "Name a new file. A recording overwrites none."
            )
        if not os.access(self._path.parent, os.W_OK | os.X_OK) or not self._path.parent.is_dir():
            raise UsageError(f"--record: cannot write into the folder {self._path.parent}")
        self._redactor = Redactor(secret_names)
        self._exchanges: list[RecordedExchange] = []
        self._saved = 0  # how many exchanges the file holds
        self._body_files: set[Path] = set()
        self._next_save = 0.0
        self._lock = threading.RLock()

    def add(self, request: MockRequest, answer: MockAnswer) -> None:
        # A 206 or a 304 answers a header of that one request.
        if request.method not in METHODS or answer.status in (206, 304) or not 200 <= answer.status < 600:
            return
        headers, body = _decoded(answer)
        with self._lock:
            if len(self._exchanges) >= _MOST_EXCHANGES:
                self._log(f"Not recorded: a recording holds at most {_MOST_EXCHANGES} exchanges")
                return
            self._redactor.learn(request, headers, body)
            self._exchanges.append(RecordedExchange(request, answer.status, headers, body))
            if time.monotonic() >= self._next_save:
                self.save()

    def save(self) -> None:
        with self._lock:
            if self._saved == len(self._exchanges):
                return
            started = time.monotonic()
            try:
                self._write()
            except OSError as error:
                self._log(f"Cannot write {self._path}: {error.strerror}")
                return
            self._saved, seconds = len(self._exchanges), time.monotonic() - started
            if seconds > _QUICK_SECONDS:
                self._next_save = time.monotonic() + _IDLE_FACTOR * seconds
                timer = threading.Timer(_IDLE_FACTOR * seconds, self.save)
                timer.daemon = True
                timer.start()

    def _write(self) -> None:
        earlier_files, self._body_files = self._body_files, set()
        mocks = MockWriter(self._redactor, self._store_body).mocks(self._exchanges)
        content = {"version": VERSION, "scenarios": [{"id": DEFAULT_SCENARIO, "mocks": mocks}]}
        partial = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        partial.write_text(_text_of(content, is_json=self._path.suffix == ".json"), encoding="utf-8")
        partial.replace(self._path)
        for file in earlier_files - self._body_files:
            file.unlink(missing_ok=True)

    def _store_body(self, content: bytes, media_type: str) -> str:
        suffix = mimetypes.guess_extension(media_type) or ".bin"
        file = self._bodies / (hashlib.sha256(content).hexdigest()[:12] + suffix)
        if not file.exists():
            self._bodies.mkdir(exist_ok=True)
            file.write_bytes(content)
        self._body_files.add(file)
        return f"{self._bodies.name}/{file.name}"


def _decoded(answer: MockAnswer) -> tuple[tuple[tuple[str, str], ...], Json]:
    """The headers, and the body as JSON, as text or as bytes."""
    named = dict(answer.headers)
    data = decompressed(answer.body, named.get("content-encoding", ""), _LARGEST_BODY)
    if not data or len(data) > _LARGEST_BODY:
        return answer.headers, ABSENT
    label, value = named.get("content-type", ""), parse_json(data)
    if isinstance(value, dict | list) or (value is not ABSENT and label.startswith(JSON_TYPE[1])):
        return answer.headers, value
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return answer.headers, data
    if label and not label.startswith(JSON_TYPE[1]):
        return answer.headers, text
    return (*answer.headers, ("content-type", "text/plain")), text  # or it would be sent in quotes


class _Dumper(yaml.SafeDumper):
    """Quotes every text that is not a plain word, since YAML 1.1 and 1.2 read some of them differently."""

    def ignore_aliases(self, data: Json) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        is_plain = data[:1].isalpha() or data.startswith("/")
        return self.represent_scalar(
            "tag:yaml.org,2002:str", data, None if is_plain and data.isprintable() else '"'
        )


_Dumper.add_representer(str, _Dumper.represent_str)


def _text_of(content: Json, *, is_json: bool) -> str:
    if is_json:
        return json.dumps(content, indent=2) + "\n"
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)

"""Events as text or JSON lines, written where a slow reader holds up no request."""

from __future__ import annotations

import atexit
import io
import json
import os
import queue
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import TextIO

from apophis_cli.errors import UsageError
from apophis_cli.guard.reporting.events import GuardEvent

_QUEUE_SIZE = 10_000
_FLUSH_SECONDS = 2.0
_REPEAT_SECONDS = 60.0
_WIDEST_VALUE = 200
_MARKS = {"violation": ("✗", "bold red"), "unchecked": ("?", "yellow")}


class Log:
    def __init__(self, form: str, stream: TextIO) -> None:
        if form not in ("text", "json"):
            raise UsageError(f"the log is 'text', 'json' or a function, not {form!r}")
        self._form, self._stream = form, stream
        self._queue: queue.Queue[GuardEvent | threading.Event] = queue.Queue(_QUEUE_SIZE)
        self._thread: threading.Thread | None = None
        self._lost = 0
        self._last_shown: dict[tuple[str | None, str], float] = {}
        self._repeats: Counter[tuple[str | None, str]] = Counter()

    def __call__(self, event: GuardEvent) -> None:
        # Started late, since a thread does not survive the fork that makes a server's workers.
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._drain, name="apophis-log", daemon=True)
            self._thread.start()
            atexit.register(self.flush)
        try:
            self._queue.put_nowait(event)
        except queue.Full:
            self._lost += 1

    def flush(self) -> None:
        """Waits, but not for long, until what was logged is written."""
        if self._thread is not None:
            written = threading.Event()
            with suppress(queue.Full):
                self._queue.put(written, timeout=_FLUSH_SECONDS)
                written.wait(_FLUSH_SECONDS)

    def _drain(self) -> None:
        while True:
            entry = self._queue.get()
            if isinstance(entry, threading.Event):
                entry.set()
                continue
            self._write(entry)
            if self._lost:
                lost, self._lost = self._lost, 0
                message = f"{lost} events were dropped, since the log is read too slowly."
                self._write(GuardEvent(kind="fault", title="events lost", message=message))

    def _write(self, event: GuardEvent) -> None:
        with suppress(OSError, ValueError):
            text = json.dumps(event.as_json()) + "\n" if self._form == "json" else self._text(event)
            try:
                descriptor = self._stream.fileno()
            except io.UnsupportedOperation:
                self._stream.write(text)
                return
            # Not through the stream: a thread that hangs with its lock would keep the process from ending.
            data = text.encode(self._stream.encoding, "backslashreplace")
            while data:
                data = data[os.write(descriptor, data) :]

    def _text(self, event: GuardEvent) -> str:
        """Violations all show. Anything else shows once a minute for each operation."""
        key, repeats = (event.operation, event.title), 0
        if event.kind != "violation" and event.position is None:
            if event.time - self._last_shown.get(key, 0) < _REPEAT_SECONDS:
                self._repeats[key] += 1
                return ""
            self._last_shown[key], repeats = event.time, self._repeats.pop(key, 0)
        return rendered(event, repeats, colour=self._stream.isatty())


def rendered(event: GuardEvent, repeats: int = 0, *, colour: bool = False) -> str:
    from rich.console import Console
    from rich.text import Text

    lines = [Text(_printable(text), style) for text, style in _lines(event, repeats)]
    page = io.StringIO()
    Console(file=page, force_terminal=colour, soft_wrap=True).print(Text("\n").join(lines))
    return page.getvalue()


def _lines(event: GuardEvent, repeats: int) -> Iterator[tuple[str, str]]:
    mark, style = _MARKS.get(event.kind, ("!", "bold magenta"))
    clock = time.strftime("%H:%M:%S", time.localtime(event.time))
    yield f"{mark} {event.title}  {clock}  {event.position or ''}".rstrip(), style
    if event.method:
        yield _request_line(event), ""
    yield (
        f"  {event.message} ({repeats} more like it were not shown)" if repeats else f"  {event.message}",
        "",
    )
    if event.formula:
        yield f"    {event.formula}", "cyan"
    for lead, pairs in (("", event.values), ("where ", event.where)):
        for term, value in pairs:
            text = json.dumps(value, ensure_ascii=False)
            if len(text) > _WIDEST_VALUE:
                text = text[:_WIDEST_VALUE] + "…"
            yield f"    {lead}{term} = {text}", "yellow"


def _request_line(event: GuardEvent) -> str:
    line = f"  {event.method} {event.target}"
    if event.status:
        line += f" → {event.status}"
    if event.enforced:
        line += f" → {event.enforced} by the guard"
    if event.scope:
        line += f"  scope {event.scope}"
    if event.request_id:
        line += f"  request {event.request_id}"
    return line


def _printable(text: str) -> str:
    """Callers choose much of this text, so it must neither start a line nor steer a terminal."""
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in text)

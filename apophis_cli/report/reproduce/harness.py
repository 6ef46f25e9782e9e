"""Sends the steps of an exported test. Each test file gets a copy of the definitions that it uses."""

import contextlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import httpx


@dataclass
class Step:
    method: str
    target: str
    headers: dict[str, str]
    body: str | None = None
    response: httpx.Response = field(default_factory=lambda: httpx.Response(404), repr=False)

    @property
    def status(self) -> int:
        return self.response.status_code

    @property
    def succeeded(self) -> bool:
        return self.status < 400

    @property
    def sent(self) -> Any:
        return parsed(self.body or "")

    @property
    def answer(self) -> Any:
        return parsed(self.response.text)

    def __repr__(self) -> str:
        return f"<{self.method} {self.target}: {self.status} {self.response.text[:200]!r}>"


def parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text or None


class Server:
    """Removes what the steps created when it is closed, newest first."""

    def __init__(self, base_url: str) -> None:
        self.history: list[Step] = []
        self._base_url = base_url.rstrip("/")
        self._client = httpx.Client(timeout=30)
        self._created: dict[str, dict[str, str]] = {}

    def send(self, step: Step) -> Step:
        self._fetch(step)
        self.history.append(step)
        return step

    def send_together(self, *steps: Step) -> None:
        barrier = threading.Barrier(len(steps))

        def send(step: Step) -> Step:
            barrier.wait()
            return self.send(step)

        with ThreadPoolExecutor(len(steps)) as pool:
            list(pool.map(send, steps))

    def get(self, target: str, headers: dict[str, str]) -> Step:
        return self._fetch(Step("GET", target, headers))

    def created(self, target: str, headers: dict[str, str]) -> None:
        self._created[target] = headers

    def close(self) -> None:
        with contextlib.closing(self._client), contextlib.suppress(httpx.TransportError):
            for step in self.history:
                self._find_unforeseen(step)
            waiting = list(reversed(self._created.items()))
            for _ in range(2):  # again for what a dependency blocked
                waiting = [one for one in waiting if not self._fetch(Step("DELETE", *one)).succeeded]

    def _find_unforeseen(self, step: Step) -> None:
        """A call that used to fail may now create something. It is ours if it reads back as answered."""
        if step.method != "POST" or step.status != 201 or not isinstance(step.answer, dict):
            return
        location = step.response.headers.get("location", "")
        key = location.rstrip("/").rpartition("/")[2] or step.answer.get("id")
        target = f"{step.target.partition('?')[0].rstrip('/')}/{key}"
        if key and target not in self._created and self.get(target, step.headers).answer == step.answer:
            self.created(target, step.headers)

    def _fetch(self, step: Step) -> Step:
        self._client.cookies.clear()
        headers = [(name.encode(), value.encode()) for name, value in step.headers.items()]
        url = self._base_url + step.target
        body = None if step.body is None else step.body.encode(errors="surrogateescape")
        step.response = self._client.request(step.method, url, headers=headers, content=body)
        return step


def objects(value: Any) -> list[dict[str, Any]]:
    """Every object in a body, outermost first."""
    waiting = [value]
    for item in waiting:
        if isinstance(item, dict):
            waiting += item.values()
        elif isinstance(item, list):
            waiting += item
    return [item for item in waiting if isinstance(item, dict)]


def stored(body: Any, name: str) -> Any:
    """The member of that name, through any envelope."""
    return next((one[name] for one in objects(body) if name in one), None)


def echoes(body: Any, sent: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Those of the members that were sent which a body shows, in its order. No key or time is among them."""
    return [member for one in objects(body) for member in one.items() if member in sent]


def rows_with(body: Any, name: str | None, key: Any) -> list[Any]:
    """The rows of a list that have this key: under `name`, or anywhere if the name is not known."""
    rows = [one for one in objects(body) if str(key) in map(str, [one.get(name)] if name else one.values())]
    return rows or [item for item in (body if isinstance(body, list) else []) if str(item) == str(key)]


def alike(left: Any, right: Any) -> bool:
    """A server may trim white space and change letter case."""
    if isinstance(left, str) and isinstance(right, str):
        return left.strip().casefold() == right.strip().casefold()
    return bool(left == right)


def secret(variable: str) -> str:
    if variable not in os.environ:
        raise LookupError(f"Set {variable}, as the top of this file says.")
    return os.environ[variable]


def in_json(key: Any) -> str:
    return json.dumps(str(key))[1:-1]

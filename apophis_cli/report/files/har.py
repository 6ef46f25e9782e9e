"""HAR 1.2, written entry by entry so that memory stays flat."""

import json
import threading
from datetime import UTC, datetime
from http.client import responses
from importlib.metadata import version
from pathlib import Path
from urllib.parse import parse_qsl

from apophis_cli.engine.core.results import ShownExchange
from apophis_cli.errors import UsageError
from apophis_cli.report.files.writing import writing
from apophis_cli.report.wording import redirect_notes
from apophis_cli.values import Json

_UNKNOWN_SIZE = -1


class HarWriter:
    """Safe to use from several threads. A full disk does not stop the run: `close` reports it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._separator = "\n"
        self._trouble: UsageError | None = None
        creator = json.dumps({"name": "apophis", "version": version("apophis-cli")})
        with writing(path):
            self._file = path.open("w", encoding="utf-8", newline="\n")
            self._file.write(f'{{"log": {{"version": "1.2", "creator": {creator}, "entries": [')

    def add(self, message: ShownExchange) -> None:
        text = json.dumps(_entry(message))
        with self._lock:
            try:
                with writing(self._path):
                    self._file.write(self._separator + text)
            except UsageError as error:
                self._trouble = error
            self._separator = ",\n"

    def close(self) -> None:
        with self._lock, writing(self._path):
            if self._file.closed:
                return
            with self._file:
                self._file.write("\n]}}\n")
        if self._trouble:
            raise self._trouble


def _entry(message: ShownExchange) -> Json:
    milliseconds = round(message.milliseconds, 3)
    return {
        "startedDateTime": datetime.fromtimestamp(message.started, UTC).isoformat(timespec="milliseconds"),
        "time": milliseconds,
        "request": _request(message),
        "response": _response(message),
        "cache": {},
        "timings": {"send": 0, "wait": milliseconds, "receive": 0},
    }


def _request(message: ShownExchange) -> Json:
    query = parse_qsl(message.url.partition("?")[2], keep_blank_values=True)
    request = {
        "method": message.method,
        "url": message.url,
        **_common(message.sent_headers or message.headers, message.request_size),
        "queryString": [{"name": name, "value": value} for name, value in query],
    }
    if message.body is not None:
        request["postData"] = {"mimeType": message.headers.get("content-type", ""), "text": message.body}
    if message.body_base64:  # HAR has an encoding for responses only; a member of one's own starts with _
        request["postData"] |= {"text": message.body_base64, "_encoding": "base64"}
    return request


def _response(message: ShownExchange) -> Json:
    headers = message.response_headers
    response = {
        "status": message.status,
        "statusText": responses.get(message.status, ""),
        **_common(headers, _transferred_size(message)),
        "content": _content(message),
        "redirectURL": headers.get("location", "") if message.status // 100 == 3 else "",
    }
    if not message.status:
        response["comment"] = message.response_body
    elif message.redirects:
        response["comment"] = "; ".join(redirect_notes(message))
    return response


def _content(message: ShownExchange) -> Json:
    content = {"size": message.response_size, "mimeType": message.response_headers.get("content-type", "")}
    if message.response_base64:
        content |= {"text": message.response_base64, "encoding": "base64"}
    else:
        content["text"] = message.response_body if message.status else ""
    if message.response_cut:
        content["comment"] = "The text is only the start of the body."
    return content


def _transferred_size(message: ShownExchange) -> int:
    """Of the body as it came, before it was decompressed."""
    headers = message.response_headers
    if headers.get("content-encoding", "identity") == "identity" or not message.response_size:
        return message.response_size
    length = headers.get("content-length", "")
    return int(length) if length.isdecimal() else _UNKNOWN_SIZE


def _common(headers: dict[str, str], body_size: int) -> Json:
    return {
        "httpVersion": "HTTP/1.1",
        "cookies": [],  # their headers are masked
        "headers": [{"name": name, "value": value} for name, value in headers.items()],
        "headersSize": _UNKNOWN_SIZE,
        "bodySize": body_size,
    }

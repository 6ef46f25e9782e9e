"""The exceptions of an application in this process, which its framework hides behind a plain 500."""

import contextlib
import logging
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

_LONGEST_MESSAGE = 300
_OWN_FOLDER = os.path.dirname(__file__)

# Set for the time of one request. Frameworks pass the context on to their worker threads.
logged_exceptions: ContextVar[list[str] | None] = ContextVar("logged_exceptions", default=None)


@contextlib.contextmanager
def watching_logs() -> Iterator[None]:
    """Adds each exception that is logged to `logged_exceptions`. The application's logging is unchanged."""
    make_record = logging.getLogRecordFactory()

    def watch(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*arguments, **keywords)
        found = logged_exceptions.get()
        if found is not None and (record.levelno or 0) >= logging.WARNING:
            error = record.exc_info[1] if record.exc_info else sys.exception()
            if error is not None:
                found.append(described(error))
        return record

    logging.setLogRecordFactory(watch)
    try:
        yield
    finally:
        if logging.getLogRecordFactory() is watch:
            logging.setLogRecordFactory(make_record)


def described(error: BaseException) -> str:
    """As in `KeyError: 'a' (main.py:9)`. The place is the last in the application's own code, if any is."""
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    # Unlike str(error), this cannot raise.
    message = str(traceback.TracebackException(type(error), error, None)).strip().partition("\n")[0]
    text = f"{type(error).__name__}: {message[:_LONGEST_MESSAGE]}".removesuffix(": ")
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith((_OWN_FOLDER, "<"))
        and "importlib" not in frame.f_code.co_filename
    ]
    if not places:
        return text
    file, line = ([place for place in places if not _is_library(place[0])] or places)[-1]
    return f"{text} ({os.path.basename(file)}:{line})"


def _is_library(file: str) -> bool:
    return "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))

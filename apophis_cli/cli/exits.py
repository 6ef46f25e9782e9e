"""Turns whatever escapes a command into one message and an exit status."""

import contextlib
import os
import sys
from collections.abc import Iterator

from apophis_cli.errors import ApophisError, HookError

COULD_NOT_RUN, OWN_FAULT, INTERRUPTED = 2, 3, 130


@contextlib.contextmanager
def clear_exits() -> Iterator[None]:
    try:
        yield
    except ApophisError as error:
        if isinstance(error, HookError):
            _show_traceback(error.traceback)
        _say(error.message, error.hint)
        sys.exit(COULD_NOT_RUN)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("APOPHIS_DEBUG", "") not in ("", "0"):
            raise
        cause = str(error).partition("\n")[0][:200]
        _say(f"a fault in Apophis itself ({type(error).__name__}: {cause})", _save(error))
        sys.exit(OWN_FAULT)


def _show_traceback(text: str) -> None:
    from apophis_cli.report.text import inert_lines

    sys.stdout.flush()
    print(inert_lines(text), end="", file=sys.stderr)


def _say(message: str, hint: str | None) -> None:
    from apophis_cli.report.text import inert_lines

    sys.stdout.flush()
    print(f"error: {inert_lines(message)}", file=sys.stderr)
    if hint:
        print(f"hint: {inert_lines(hint)}", file=sys.stderr)


def _save(error: Exception) -> str:
    """Keeps the traceback, without the arguments and local values that could hold a secret."""
    import time
    import traceback
    from importlib.metadata import version
    from pathlib import Path

    from apophis_cli.report.files.writing import write_state

    details = f"apophis {version('apophis-cli')}, Python {sys.version} on {sys.platform}\n\n"
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.txt"
    path = write_state(Path(".apophis"), "faults", name, details + "".join(traceback.format_exception(error)))
    if path is None:
        return "run it again with APOPHIS_DEBUG=1 to see the details"
    return f"the details are in {path}; please attach that file to a bug report"

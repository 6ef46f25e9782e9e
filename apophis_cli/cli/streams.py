"""Standard streams that survive a closed pipe and a terminal that is not UTF-8."""

import codecs
import io
import os
import sys
from typing import Any, TextIO

# One column for one column, so that what is drawn stays aligned.
_LOOKALIKES = dict(zip("✗✓│└├─←→…·×↻", "x+|`|-<>~-x@", strict=True))


class _ClosablePipe(io.FileIO):
    """Discards what nobody reads any more, so that a run still cleans up and gives its true status."""

    ends_with_reader = False

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if self.ends_with_reader:
                raise SystemExit(0) from None
            return len(data)


def make_harmless() -> None:
    codecs.register_error("apophis", _substitute)
    sys.stdout = _harmless(sys.stdout, by_line=False)
    sys.stderr = _harmless(sys.stderr, by_line=True)


def end_with_reader() -> None:
    """Makes the command exit once its output's reader has gone. For commands that only print."""
    _ClosablePipe.ends_with_reader = True


def _harmless(stream: TextIO, *, by_line: bool) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="apophis")
        return stream
    pipe = io.BufferedWriter(_ClosablePipe(stream.fileno(), "w", closefd=False))
    by_line = by_line or stream.write_through  # as under PYTHONUNBUFFERED
    return io.TextIOWrapper(pipe, stream.encoding, "apophis", line_buffering=by_line)


def _substitute(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(character) or _escape(character) for character in missing), error.end


def _escape(character: str) -> str:
    """JSON's form, so that JSON output stays JSON."""
    units = character.encode("utf-16-be", "surrogatepass").hex()
    return "".join(f"\\u{units[start : start + 4]}" for start in range(0, len(units), 4))

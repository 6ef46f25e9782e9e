"""Writing report files."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from apophis_cli.engine.core.statedir import ready_folder
from apophis_cli.errors import UsageError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Makes the file's folder, and turns the system's refusal into a clear error."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from None


def check_writable(path: Path) -> None:
    """Tries it, since permission bits do not tell. What is there stays as it is."""
    with writing(path):
        existed = os.path.lexists(path)
        if not path.is_fifo():  # opening a pipe would end its reader
            path.open("ab").close()
        if not existed:
            path.unlink()


def write_text(path: Path, text: str) -> None:
    with writing(path):
        path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_state(state_dir: Path, folder: str, name: str, text: str) -> Path | None:
    """Writes a file that is only a convenience; None where that cannot be done."""
    try:
        path = ready_folder(state_dir, folder) / name
        write_text(path, text)
    except UsageError:
        return None
    return path

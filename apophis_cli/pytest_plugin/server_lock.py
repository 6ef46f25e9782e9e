"""Lets the workers of a session use a server together, or one of them use it alone."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path


@contextmanager
def server_lock(folder: Path, *, alone: bool) -> Iterator[None]:
    """Holds a lock that is shared, or with `alone` exclusive, until the block ends.

    SQLite's locks are portable, end with their process, and let no newcomer pass a waiting writer.
    """
    with closing(sqlite3.connect(folder / "apophis-turns.db", timeout=1, isolation_level=None)) as lock:
        if not alone:
            lock.execute("BEGIN")
        while not _granted(lock, "BEGIN EXCLUSIVE" if alone else "SELECT count(*) FROM sqlite_master"):
            pass  # each try waits for a second, so that an interrupt is heard
        yield


def _granted(lock: sqlite3.Connection, statement: str) -> bool:
    try:
        lock.execute(statement).fetchall()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True

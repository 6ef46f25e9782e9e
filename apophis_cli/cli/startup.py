"""Settings of the whole process, for the command line. As a library, Apophis changes none of them."""

import contextlib
import gc
import os
from collections.abc import Iterator
from pathlib import Path

# Imports and parsed responses make many objects and no cycles; by default every 700 start a collection.
_OBJECTS_PER_COLLECTION = 20_000


@contextlib.contextmanager
def fewer_collections() -> Iterator[None]:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.freeze()  # or shutdown searches the whole heap for cycles, several times


def keep_caches_in(state_dir: Path) -> None:
    """A hook's strategies would otherwise make Hypothesis put a folder of its own into the user's project."""
    os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", str(state_dir.absolute() / "hypothesis"))

"""Tunes the garbage collector for the command line. As a library, Apophis leaves it alone."""

import contextlib
import gc
from collections.abc import Iterator

# Imports and parsed responses make many objects and no cycles; by default every 700 start a collection.
_OBJECTS_PER_COLLECTION = 20_000


@contextlib.contextmanager
def fewer_collections() -> Iterator[None]:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.freeze()  # or shutdown searches the whole heap for cycles, several times

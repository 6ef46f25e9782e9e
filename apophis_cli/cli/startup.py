"""Spares the command line the interpreter's fixed costs. As a library, Apophis changes none of this."""

import contextlib
import gc
from collections.abc import Iterator

# Imports and parsed responses make many objects and no cycles; by default every 700 start a collection.
_OBJECTS_PER_COLLECTION = 20_000


@contextlib.contextmanager
def lean_interpreter() -> Iterator[None]:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.freeze()  # or shutdown searches the whole heap for cycles, several times

"""Spares the command line the interpreter's fixed costs. As a library, Apophis changes none of this."""

import contextlib
import dataclasses
import gc
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

# Imports and parsed responses make many objects and no cycles; by default every 700 start a collection.
_OBJECTS_PER_COLLECTION = 20_000


@contextlib.contextmanager
def lean_interpreter() -> Iterator[None]:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    _defer_dataclass_methods()
    try:
        yield
    finally:
        gc.freeze()  # or shutdown searches the whole heap for cycles, several times


def _defer_dataclass_methods() -> None:
    """Before 3.13, `dataclass` compiles up to six methods a class, one by one: a quarter of a short run.

    Most are never called. The hook is private, but those versions no longer change, and it defers only
    the methods of our own classes.
    """
    if sys.version_info >= (3, 13) or not (create := getattr(dataclasses, "_create_fn", None)):
        return

    def create_later(name: str, *source: Any, **context: Any) -> Any:
        make = partial(create, name, *source, **context)
        module = (context.get("globals") or {}).get("__name__", "")
        return _Deferred(name, make) if module.startswith("apophis_cli.") else make()

    vars(dataclasses)["_create_fn"] = create_later


class _Deferred:
    """Stands in a class for a method, until the first use puts the method itself there."""

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self.__name__, self._make = name, make
        self._made: Any = None

    def _method(self) -> Any:
        self._made = self._made or self._make()
        return self._made

    def __get__(self, instance: object, owner: type) -> Any:
        method = self._method()
        for holder in owner.__mro__:
            if vars(holder).get(self.__name__) is self:
                method.__qualname__ = f"{holder.__qualname__}.{self.__name__}"
                setattr(holder, self.__name__, method)
        return method.__get__(instance, owner)

    def __call__(self, instance: object) -> Any:
        """`__repr__` is called from a wrapper, not looked up."""
        return self._method()(instance)

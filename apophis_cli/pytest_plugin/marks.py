"""What both markers share: their arguments, their files, and errors as test failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from os.path import relpath
from pathlib import Path
from typing import Any

import pytest

from apophis_cli.errors import ApophisError, UsageError
from apophis_cli.report.text import inert_lines


def arguments(node: pytest.Item, marker: str, first: str) -> dict[str, Any]:
    """By name; `first` is that of the one positional argument. A test's own win over its module's."""
    found: dict[str, Any] = {}
    for mark in reversed(list(node.iter_markers(marker))):
        if len(mark.args) > 1:
            raise UsageError(f"@pytest.mark.{marker} takes only {first} by position")
        found |= {**dict(zip([first], mark.args, strict=False)), **mark.kwargs}
    return found


def path_of(node: Any) -> Path:
    """Of the test's file. Before pytest 7 it is `fspath`."""
    return Path(getattr(node, "path", None) or node.fspath)


def root_of(node: Any) -> Path:
    """pytest's root folder. Before pytest 6.1 it is `rootdir`."""
    return Path(getattr(node.config, "rootpath", None) or node.config.rootdir)


def located(node: pytest.Item, file: Any) -> Any:
    """A relative path is looked for beside the test's file, then in pytest's root folder."""
    if not isinstance(file, str | PathLike) or "://" in fspath(file):
        return file
    places = (folder / file for folder in (path_of(node).parent, root_of(node)))
    return next((relpath(place) for place in places if place.exists()), file)


@contextmanager
def clear_failures() -> Iterator[None]:
    try:
        yield
    except ApophisError as error:
        raise pytest.fail.Exception(inert_lines(_described(error)), pytrace=False) from None


def _described(error: ApophisError) -> str:
    flaws = (f"{flaw.position}: {flaw.message}" for flaw in getattr(error, "flaws", ()))
    return "\n".join(
        filter(None, (*flaws, getattr(error, "traceback", "").rstrip(), error.message, error.hint))
    )

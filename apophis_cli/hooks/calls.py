"""Calls the user's hooks, checks what they return, and turns what they raise into a HookError."""

from __future__ import annotations

import contextlib
import functools
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from apophis_cli.errors import ApophisError, HookError

if TYPE_CHECKING:
    import httpx
    import pluggy
    from hypothesis.strategies import SearchStrategy

_OWN_FOLDER = str(Path(__file__).parent.parent)


@dataclass(frozen=True)
class HookExchange:
    """What `apophis_check` is given."""

    operation: str  # a name such as "POST /books"
    request: httpx.Request
    response: httpx.Response


@dataclass(frozen=True, kw_only=True)
class FailedAssertion:
    """An AssertionError of `apophis_check`, and the statement that raised it."""

    message: str  # the statement, where the error has no text
    file: str
    line: int
    statement: str  # the same in every run, and when lines move, so it tells one rule from another


class Hooks:
    """The hooks of one run. Without a manager there are none, and every call does nothing."""

    def __init__(self, manager: pluggy.PluginManager | None = None) -> None:
        self._manager = manager

    def has(self, name: str) -> bool:
        """Whether a hook such as "apophis_check" was written."""
        return self._manager is not None and bool(getattr(self._manager.hook, name).get_hookimpls())

    def auth(self, scope: object) -> httpx.Auth | None:
        found = self._call("apophis_auth", scope=scope)
        if found is None:
            return None
        from apophis_cli.hooks.auth import HookAuth

        return HookAuth(found)

    def values(self, operation: str, name: str, schema: Any) -> SearchStrategy[Any] | None:
        """Draw from the strategy inside `blaming("apophis_values")`: drawing runs the user's code too."""
        found = self._call("apophis_values", operation=operation, name=name, schema=schema)
        if found is None:
            return None
        from hypothesis.strategies import SearchStrategy

        if not isinstance(found, SearchStrategy):
            raise HookError(
                f"apophis_values returned {type(found).__name__} for {name} of {operation}",
                "Return a Hypothesis strategy, such as st.just(value), or None.",
            )
        return found

    def check(self, operation: str, response: httpx.Response) -> FailedAssertion | None:
        if self._manager is None:
            return None
        with blaming("apophis_check"):
            try:
                self._manager.hook.apophis_check(exchange=HookExchange(operation, response.request, response))
            except AssertionError as error:
                return _failed_assertion(error)
        return None

    def set_up(self, client: httpx.Client) -> None:
        self._call("apophis_set_up", client=client)

    def reset(self, client: httpx.Client) -> None:
        self._call("apophis_reset", client=client)

    @functools.cached_property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """Those of all plugins. The user's own file wins over a package."""
        merged = {}
        for table in reversed(self._call("apophis_functions") or ()):
            if not isinstance(table, Mapping) or not all(map(callable, table.values())):
                hint = 'Return a dict such as {"is_isbn": is_isbn}.'
                raise HookError("apophis_functions did not return functions by name", hint)
            for name, function in table.items():
                merged[name] = blaming(f"{name}() of apophis_functions")(function)
        return merged

    def _call(self, hook: str, /, **arguments: Any) -> Any:
        if self._manager is None:
            return None
        with blaming(hook):
            return getattr(self._manager.hook, hook)(**arguments)


NO_HOOKS = Hooks()


@contextlib.contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Reports an exception as one of the user's code, with the user's part of the traceback."""
    try:
        yield
    except ApophisError:
        raise
    except (Exception, SystemExit) as error:
        summary = traceback.format_exception_only(error)
        frames = traceback.format_list(_users_frames(error))
        heading = ["Traceback (most recent call last):\n"] if frames else []
        cause = f"{type(error).__name__}: {error}".partition("\n")[0].removesuffix(": ")
        raise HookError(f"{culprit} raised {cause}", traceback="".join(heading + frames + summary)) from error


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [frame for frame in traceback.extract_tb(error.__traceback__) if not _is_plumbing(frame.filename)]


def _is_plumbing(file: str) -> bool:
    path = Path(file)
    return file.startswith((_OWN_FOLDER, "<frozen")) or "pluggy" in path.parts or path.name == "contextlib.py"


def _failed_assertion(error: AssertionError) -> FailedAssertion:
    # A helper in another file may serve many rules, so the rule is the last statement in the hook's own file.
    frames = _users_frames(error)
    frame = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    statement = frame.line or f"line {frame.lineno}"
    return FailedAssertion(
        message=str(error).partition("\n")[0] or statement,
        file=_as_short_as_possible(frame.filename),
        line=frame.lineno or 1,
        statement=statement,
    )


def _as_short_as_possible(file: str) -> str:
    path = Path(file)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else file

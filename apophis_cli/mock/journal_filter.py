"""Selects entries of the journal by the query of `GET /__scenarist__/requests`."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches

from apophis_cli.errors import DocumentError
from apophis_cli.mock.forms import field_steps
from apophis_cli.mock.journal import request_of
from apophis_cli.mock.messages import MockError
from apophis_cli.mock.scenarios.urls import parse_route
from apophis_cli.mock.scenarios.value_text import follow, text_or_empty
from apophis_cli.values import Json
from apophis_cli.wire.auth.masking import MASK, is_secret_name

_FILTERS = ("method", "path", "status", "matched", "body.", "form.", "headers.", "query.")


def filtered(entries: list[Json], query: Mapping[str, str]) -> list[Json]:
    """Values compare as text, as those of `match` do."""
    tests = [_test_for(name, wanted) for name, wanted in query.items()]
    return [entry for entry in entries if all(test(entry) for test in tests)]


def _test_for(name: str, wanted: str) -> Callable[[Json], bool]:
    part, _, inner = name.partition(".")
    _refuse_what_never_holds(name, wanted)
    if name == "method":
        return lambda entry: bool(entry["method"] == wanted.upper())
    if name == "status":
        return lambda entry: str(entry["status"]) == wanted
    if name == "matched":
        return lambda entry: text_or_empty(entry["answeredBy"] is not None) == wanted
    if name == "path":
        return _path_test(wanted)
    if part in ("body", "form") and inner:
        steps = tuple(inner.split("."))
        if part == "form":
            steps = tuple(step for field in steps for step in field_steps(field))
        return lambda entry: text_or_empty(follow(entry.get(part), steps)) == wanted
    if part in ("headers", "query") and inner:
        key = inner.lower() if part == "headers" else inner
        return lambda entry: bool(entry[part].get(key, "") == wanted)
    if inner or name == "url" or get_close_matches(name.lower(), _FILTERS, 1):  # a test would pass by mistake
        known = ", ".join(one + "NAME" if one.endswith(".") else one for one in _FILTERS)
        raise MockError(400, f"there is no filter `{name[:100]}`; there are: {known}")
    return lambda entry: True  # such as a client's cache buster


def _refuse_what_never_holds(name: str, wanted: str) -> None:
    """A test that expects no such call would pass by mistake."""
    part, _, inner = name.partition(".")
    if name == "status" and not wanted.isdecimal():
        raise MockError(400, "the filter `status` takes a number")
    if name == "matched" and wanted not in ("true", "false"):
        raise MockError(400, "the filter `matched` takes true or false")
    if part in ("headers", "query") and is_secret_name(inner) and wanted not in (MASK, ""):
        raise MockError(400, f"the journal masks `{inner[:100]}`: filter by {MASK}, or use `match` in a mock")


def _path_test(pattern: str) -> Callable[[Json], bool]:
    try:
        route = parse_route(pattern)
    except DocumentError as error:
        raise MockError(400, f"the filter `path`: {error.message}") from None
    return lambda entry: route.matches(request_of(entry))

"""Which operation a path belongs to."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING
from urllib.parse import unquote

from apophis_cli.formula.evaluation.patterns import search

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation

_PARAMETER = re.compile(r"\{([^{}]*)\}")
_SUFFIX = re.compile(r"[?#](?![^{]*\})")


def bare_path(path: str) -> str:
    """The path without the `?action=x` or `#variant` by which some documents tell operations apart."""
    return _SUFFIX.split(path, maxsplit=1)[0]


def shape_of(path: str) -> str:
    """`/a/{id}/b` as `/a/{}/b`."""
    return _PARAMETER.sub("{}", path)


def parameter_names(path: str) -> tuple[str, ...]:
    return tuple(_PARAMETER.findall(path))


class _Route:
    def __init__(self, operation: Operation) -> None:
        path = bare_path(operation.path)
        self.operation = operation
        self.names = parameter_names(path)
        # For each segment, the literal texts around its parameters.
        self.segments = [[unquote(text) for text in part.split("{}")] for part in shape_of(path).split("/")]
        self._literals = [(place, texts[0]) for place, texts in enumerate(self.segments) if len(texts) == 1]
        self._patterns = [(place, texts) for place, texts in enumerate(self.segments) if len(texts) > 1]
        widths = [(len(texts) > 1, -sum(map(len, texts))) for texts in self.segments]
        self.rank = (widths, path != operation.path)

    def match(self, segments: list[str]) -> dict[str, str] | None:
        for place, text in self._literals:
            if unquote(segments[place]) != text:
                return None
        values: list[str] = []
        for place, texts in self._patterns:
            found = _split(texts, segments[place])
            if found is None:
                return None
            values += found
        return dict(zip(self.names, values, strict=True))

    def fits_patterns(self, values: dict[str, str]) -> bool:
        """Whether each path parameter that has a `pattern` matches it in full."""
        for parameter in self.operation.parameters:
            pattern = parameter.schema.keywords.get("pattern")
            if not pattern or parameter.place != "path" or parameter.name not in values:
                continue
            if not search(f"^(?:{pattern})$", unquote(values[parameter.name])):
                return False
        return True


def _split(texts: list[str], segment: str) -> list[str] | None:
    """The values between `texts`. The earlier take the most, so `{name}.{type}` splits at the last dot."""
    first, *between, last = texts
    if not (segment.startswith(first) and segment.endswith(last)):
        return None
    rest = segment[len(first) : len(segment) - len(last)]
    values: list[str] = []
    for text in reversed(between):
        cut = rest.rfind(text, 1, len(rest) - 1)
        if cut < 0:
            return None
        rest, values = rest[:cut], [rest[cut + len(text) :], *values]
    return [rest, *values] if rest else None


class Router:
    """Finds the operation that a request is for."""

    def __init__(self, operations: Iterable[Operation]) -> None:
        self._routes: dict[tuple[str, int], list[_Route]] = {}
        self._shapes: dict[tuple[str, str], Operation] = {}
        for route in sorted(map(_Route, operations), key=lambda route: route.rank):
            method, path = route.operation.method.upper(), route.operation.path
            self._routes.setdefault((method, len(route.segments)), []).append(route)
            self._shapes.setdefault((method, shape_of(path)), route.operation)
            self._shapes.setdefault((method, shape_of(bare_path(path))), route.operation)

    def match(self, method: str, path: str) -> tuple[Operation, dict[str, str]] | None:
        """The operation, and its path parameters still percent-encoded. `path` has no base path.

        Literal segments win. Among routes of one shape, so does the one whose parameters' patterns fit.
        """
        segments = (path.partition("?")[0] or "/").split("/")
        first: tuple[_Route, dict[str, str]] | None = None
        for route in self._routes.get((method.upper(), len(segments)), ()):
            if first and route.rank != first[0].rank:
                break
            values = route.match(segments)
            if values is None:
                continue
            if route.fits_patterns(values):
                return route.operation, values
            first = first or (route, values)
        if first is None:
            return None
        return first[0].operation, first[1]

    def by_shape(self, method: str, shape: str) -> Operation | None:
        return self._shapes.get((method.upper(), shape))

"""An operation's parameters by place, worked out once."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote

from apophis_cli.spec.api import Operation, Parameter

# These say how a message travels, so the client sets them whatever a document declares.
FRAMING_HEADERS = frozenset(
    ("connection", "content-length", "expect", "host", "keep-alive", "te", "transfer-encoding", "upgrade")
)


@dataclass(frozen=True)
class PathTemplate:
    """A path with holes. There is one more literal than there are names."""

    literals: tuple[str, ...]  # percent-encoded
    names: tuple[str, ...]
    query: str  # some documents tell operations apart by `?action=x` or `#x` in the path


@dataclass(frozen=True)
class Layout:
    template: PathTemplate
    path: dict[str, Parameter]
    query: dict[str, Parameter]
    header: dict[str, Parameter]  # by lower-case name
    cookie: dict[str, Parameter]
    whole_query: Parameter | None


@lru_cache(maxsize=4096)
def template_of(path: str) -> PathTemplate:
    path, _, query = path.partition("#")[0].partition("?")
    pieces = re.split(r"\{([^{}]*)\}", path)
    literals = tuple(quote(piece, "/%:@!$&'()*+,;=", errors="replace") for piece in pieces[::2])
    fixed = "&".join(pair for pair in query.split("&") if "{" not in pair)
    return PathTemplate(literals, tuple(pieces[1::2]), quote(fixed, "/%:@!$&'()*+,;=?", errors="replace"))


@lru_cache(maxsize=4096)
def layout_of(operation: Operation) -> Layout:
    places: dict[str, dict[str, Parameter]] = {"path": {}, "query": {}, "header": {}, "cookie": {}}
    for parameter in operation.parameters:
        name = parameter.name.lower() if parameter.place == "header" else parameter.name
        places[parameter.place][name] = parameter
    whole = next((one for one in operation.parameters if one.style == "querystring"), None)
    return Layout(template_of(operation.path), **places, whole_query=whole)

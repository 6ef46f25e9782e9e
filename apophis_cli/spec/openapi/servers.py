"""The base path of an operation. Its host is never taken from the document."""

import re
from collections.abc import Iterable

from apophis_cli.spec.files.located import Located
from apophis_cli.spec.openapi.context import Reading

_VARIABLE = re.compile(r"\{([^{}]*)\}")
# A host follows `//`. With no scheme, it is a first segment that has a dot or a port, or is still a variable.
_HOST = re.compile(
    r"^(?:[^/]*//[^/]*|(?:localhost|[^/]*[a-z]\.[a-z][^/]*|[^/]*:[^/]*|[\d.]{7,}|\{[^/]*)(?=/|$))"
)


def base_path(reading: Reading, server_lists: Iterable[Located]) -> str:
    """The path of the first server in the first list that has one."""
    if reading.swagger:
        return _normalised(reading.root.at("basePath").text)
    server = next((server for servers in server_lists for server in reading.listed(servers)), None)
    if server is None:
        return ""
    url = _VARIABLE.sub(lambda found: _default(server, found), server.text or server.at("url").text)
    path = _HOST.sub("", url.strip(), count=1)
    if unknown := _VARIABLE.search(path):
        message = f"the server variable {unknown[0]} has no default, so the base path is not known"
        reading.report(server.flaw("server-variable", message, "Give the whole path in --base-url."))
        return ""
    return _normalised(path)


def _default(server: Located, found: re.Match[str]) -> str:
    variable = server.at("variables").at(found[1])
    given = [variable.at("default"), *variable.at("enum").items()]
    return next((site.text for site in given if site.value is not None), found[0])


def _normalised(path: str) -> str:
    segments = re.split(r"[?#]", path, maxsplit=1)[0].split("/")
    return "".join(f"/{segment}" for segment in segments if segment not in ("", ".", ".."))

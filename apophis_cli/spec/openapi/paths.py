"""The operations of a document as they are written, before they are read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.context import Reading

METHODS = ("get", "put", "post", "delete", "options", "head", "patch", "trace", "query")
_TOKEN = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")


@dataclass(frozen=True)
class WrittenOperation:
    method: str
    path: str
    site: Located
    fields: dict[str, Located]

    @property
    def name(self) -> str:
        return f"{self.method} {self.path}"

    def at(self, key: str) -> Located:
        return self.fields.get(key) or self.site.at(key)


@dataclass(frozen=True)
class WrittenPath:
    path: str
    site: Located
    fields: dict[str, Located]
    operations: tuple[WrittenOperation, ...]

    def at(self, key: str) -> Located:
        return self.fields.get(key) or self.site.at(key)


def written_paths(reading: Reading) -> Iterator[WrittenPath]:
    paths = reading.root.at("paths")
    if paths.value is not None:
        paths = reading.try_follow(paths, "paths")
    for key, site in paths.members().items():
        if key.startswith("x-") or site.value is None:
            continue
        path = key.strip() if key.strip().startswith("/") else f"/{key.strip()}"
        if path != key:
            reading.report(site.flaw("bad-path", f"the path {shown(key)} is read as {shown(path)}"))
        try:
            layers = _layers(reading, site, "a path")
        except Unusable as error:
            reading.report(error.flaw, [path])  # its methods are not known
            continue
        yield WrittenPath(path, site, _fields(layers), tuple(_operations(reading, path, layers)))


def _layers(reading: Reading, site: Located, what: str) -> list[Located]:
    """What a `$ref` points at, then what stands beside it, such as the contracts of an overlay."""
    reading.follow(site, what)
    return reading.document.resolver.chain(site)[::-1]


def _fields(layers: list[Located]) -> dict[str, Located]:
    return {name: site for layer in layers for name, site in layer.members().items()}


def _operations(reading: Reading, path: str, layers: list[Located]) -> Iterator[WrittenOperation]:
    by_method: dict[str, list[Located]] = {}
    for layer in layers:
        usual = {key.upper(): site for key, site in layer.members().items() if key.lower() in METHODS}
        for method, site in (usual | layer.at("additionalOperations").members()).items():
            by_method.setdefault(method.upper(), []).append(site)
    for method, sites in by_method.items():
        try:
            _check_target(method, path, sites[0])
            fields = _fields([layer for site in sites for layer in _layers(reading, site, "an operation")])
        except Unusable as error:
            reading.report(error.flaw, [f"{method} {path}"])
        else:
            yield WrittenOperation(method, path, sites[0], fields)


def _check_target(method: str, path: str, site: Located) -> None:
    if not _TOKEN.fullmatch(method):
        raise Unusable(site.flaw("bad-structure", f"{shown(method)} cannot be the name of a method"))
    if re.search(r"[{}\x00-\x1f]", re.sub(r"\{[^{}/]+\}", "", path)):
        raise Unusable(
            site.flaw("bad-path", f"the path {shown(path)} has a stray brace or control character")
        )

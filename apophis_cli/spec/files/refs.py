"""What a `$ref` points at, in this file or another."""

import os
from collections.abc import Iterator
from urllib.parse import unquote, urljoin

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.located import Located, did_you_mean, shown
from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.files.sources import Sources, is_url
from apophis_cli.spec.flaw import Unusable

MAX_CHAIN = 100

_NESTED_SECTIONS = 8
_ANCHORS = ("$anchor", "$dynamicAnchor")


class Resolver:
    """Follows references, and reads each file that they name once."""

    def __init__(self, root: Parsed, sources: Sources) -> None:
        self.root = Located(root, (), root.data)
        self._sources = sources
        self._files: dict[str, Located | DocumentError] = {_identity(root.file): self.root}
        self._targets: dict[tuple[str, str, str], Located] = {}
        self._ids: dict[str, Located] = {}  # schemas that name themselves with `$id`
        self._files_with_ids: set[str] = set()
        self._entered: set[int] = set()  # sections whose `$ref` is being followed
        self._register(self.root)

    def components(self, kind: str, swagger_key: str | None) -> dict[str, Located]:
        """The components of one kind, by name. Swagger 2.0 keeps them at the root, under `swagger_key`."""
        holder = self.root if swagger_key else self.section(self.root.at("components"))
        return self.section(holder.at(swagger_key or kind)).members()

    def follow(self, site: Located) -> Located:
        """The end of the chain of references that starts at `site`. Raises Unusable."""
        return self.chain(site)[-1]

    def section(self, site: Located) -> Located:
        """Bundlers let `$ref` stand for a whole section, such as all schemas. If it fails, `site` stays."""
        is_circular = id(site.value) in self._entered or len(self._entered) >= _NESTED_SECTIONS
        if is_circular or not isinstance(site.at("$ref").value, str):
            return site
        self._entered.add(id(site.value))
        try:
            return self.follow(site)
        except Unusable:
            return site
        finally:
            self._entered.remove(id(site.value))

    def chain(self, site: Located) -> list[Located]:
        sites, seen = [site], {id(site.value)}
        while sites[-1].has("$ref"):
            reference = sites[-1].at("$ref")
            target = self.target(reference)
            if id(target.value) in seen:
                message = f"the reference {reference.value} leads only back to itself"
                raise Unusable(reference.flaw("ref-loop", message))
            if len(sites) > MAX_CHAIN:
                message = f"more references follow each other here than the limit of {MAX_CHAIN}"
                raise Unusable(site.at("$ref").flaw("ref-loop", message))
            sites.append(target)
            seen.add(id(target.value))
        return sites

    def target(self, reference: Located) -> Located:
        """What the text at `reference` points at. Raises Unusable."""
        if not isinstance(reference.value, str):
            hint = "Put quotes around it: in YAML, # starts a comment." if reference.value is None else None
            message = f"a reference must be text, not {shown(reference.value)}"
            raise Unusable(reference.flaw("dangling-ref", message, hint))
        key = (reference.source.file, self._base_id(reference), reference.value)
        if key not in self._targets:
            try:
                self._targets[key] = self._find(*key)
            except (DocumentError, ValueError) as error:
                message = f"the reference {reference.value} cannot be followed: {error}"
                raise Unusable(
                    reference.flaw("dangling-ref", message, getattr(error, "hint", None))
                ) from None
        return self._targets[key]

    def _find(self, file: str, base_id: str, reference: str) -> Located:
        address, _, fragment = reference.strip().partition("#")
        named = self._ids.get(urljoin(base_id, address)) if self._ids else None
        if named is not None:
            try:
                return self._inside(named, fragment)
            except DocumentError:
                if address:  # else it may mean the file, as it does to tools that do not know `$id`
                    raise
        return self._inside(self._file(self._sources.locate(file, address) if address else file), fragment)

    def _inside(self, site: Located, fragment: str) -> Located:
        if fragment in ("", "/"):
            return site
        if not fragment.startswith("/"):
            return _anchored(site, fragment)
        for token in fragment[1:].split("/"):
            try:
                site = _step(site, token)
            except DocumentError:
                site = _step(self.section(site), token)
        return site

    def _file(self, name: str) -> Located:
        identity = _identity(name)
        if identity not in self._files:
            try:
                parsed = self._sources.parse(name, referred=True)
            except DocumentError as error:
                self._files[identity] = error
            else:
                self._files[identity] = site = Located(parsed, (), parsed.data)
                self._register(site)
        found = self._files[identity]
        if isinstance(found, DocumentError):
            raise found
        return found

    def _register(self, root: Located) -> None:
        if "$id" not in root.source.text and not root.has("$self"):
            return
        for site in filter(_own_id, _objects(root)):
            self._files_with_ids.add(root.source.file)
            self._ids.setdefault(self._base_id(site.at("$id")), site)

    def _base_id(self, member: Located) -> str:
        """The URI that the `$id`s around `member` give it."""
        base = ""
        if member.source.file in self._files_with_ids:
            site = Located(member.source, (), member.source.data)
            for step in member.pointer:
                base = _joined(base, _own_id(site))
                site = site.items()[step] if isinstance(step, int) else site.at(step)
        return base


def _identity(name: str) -> str:
    return name if is_url(name) else os.path.abspath(name)


def _own_id(site: Located) -> str:
    name = site.at("$id").value or (not site.pointer and site.at("$self").value)
    return name.partition("#")[0] if isinstance(name, str) else ""


def _joined(base: str, name: str) -> str:
    try:
        return urljoin(base, name)
    except ValueError:
        return base


def _objects(site: Located) -> Iterator[Located]:
    if isinstance(site.value, dict):
        yield site
    for inner in (*site.members().values(), *site.items()):
        if isinstance(inner.value, dict | list):
            yield from _objects(inner)


def _anchored(root: Located, name: str) -> Located:
    for site in _objects(root):
        if any(site.value.get(keyword) == name for keyword in _ANCHORS):
            return site
    raise DocumentError(f'no schema has the $anchor "{name}"', 'A pointer starts with "#/".')


def _step(site: Located, token: str) -> Located:
    # RFC 6901 asks for percent-encoding in a fragment, and many generators leave it out.
    names = [text.replace("~1", "/").replace("~0", "~") for text in (unquote(token), token)]
    for name in names:
        if site.has(name):
            return site.at(name)
    if isinstance(site.value, list) and token.isdecimal() and int(token) < len(site.value):
        return site.items()[int(token)]
    where = "/".join(map(str, site.pointer)) or site.source.file
    raise DocumentError(f'there is no "{names[0]}" in {where}', did_you_mean(names[0], list(site.members())))

"""Where the text of a document comes from: the disk, a server, or a snapshot of an earlier load."""

import os
from collections.abc import Mapping
from urllib.parse import unquote, urljoin, urlsplit

from apophis_cli.errors import DocumentError
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.files.text import (
    decode_text,
    first_legacy_line,
    read_bytes,
    unicode_encoding,
)
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.position import Position

MAX_FILES = 5000


def is_url(name: str) -> bool:
    return name.lower().startswith(("http://", "https://"))


def public_name(source: str) -> str:
    """A URL without its user and password, since names end up in reports and records."""
    if not is_url(source):
        return source
    scheme, _, rest = source.partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def _origin(name: str) -> tuple[str, str | None, int] | None:
    if not is_url(name):
        return None
    try:
        url = urlsplit(name)
        return url.scheme, url.hostname, url.port or (443 if url.scheme == "https" else 80)
    except ValueError as error:
        raise DocumentError(f"{public_name(name)} is not a valid URL: {error}") from None


class Sources:
    """Reads the files of one document. `headers` go to the origin of `root` only."""

    def __init__(
        self,
        root: str,
        *,
        allow_remote_refs: bool = False,
        snapshot: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        connection: ConnectionSettings | None = None,
    ) -> None:
        self.texts: dict[str, str] = {}
        self.flaws: list[Flaw] = []
        self._root = root
        self._allow_remote = allow_remote_refs
        self._snapshot = snapshot
        self._headers = dict(headers or {})
        self._connection = connection or ConnectionSettings()

    def parse(self, source: str, *, referred: bool = False) -> Parsed:
        """`referred` tells that a `$ref` named the file, not the user."""
        name = public_name(source)
        if len(self.texts) >= MAX_FILES:
            raise DocumentError(f"the document has more files than the limit of {MAX_FILES}")
        return self.adopt(self._read(source, name, referred), name)

    def adopt(self, text: str, name: str) -> Parsed:
        self.texts[name] = text
        parsed = parse_yaml(text, name)
        self.flaws += parsed.flaws
        return parsed

    def locate(self, base: str, reference: str) -> str:
        """The name of the file that `reference` means inside the file `base`."""
        if is_url(base) or is_url(reference):
            name = urljoin(base, reference) if is_url(base) else reference
            if not is_url(name):
                raise DocumentError("a document from a server may refer to http and https URLs only")
            return name
        url = urlsplit(reference)
        if url.netloc or (len(url.scheme) > 1 and url.scheme != "file"):
            raise DocumentError("it is neither a file nor an http or https URL")
        path = unquote(url.path if url.scheme == "file" else reference).replace("\\", "/")
        return os.path.normpath(os.path.join(os.path.dirname(base), path))

    def _read(self, source: str, name: str, referred: bool) -> str:
        if self._snapshot is not None:
            if name not in self._snapshot:
                raise DocumentError(f"{name} is not among the recorded files")
            return self._snapshot[name]
        if is_url(source):
            return self._fetch(source, name, referred)
        if referred and os.path.exists(source) and not os.path.isfile(source):
            raise DocumentError(f"{name} is not a regular file")
        content = read_bytes(source)
        if unicode_encoding(content) is None:
            position = Position(name, first_legacy_line(content), 1)
            message = "the file is not UTF-8, so it was read as Windows-1252"
            self.flaws.append(Flaw("encoding", message, position, "warning", "Save it as UTF-8."))
        return decode_text(content, name)

    def _fetch(self, url: str, name: str, referred: bool) -> str:
        from apophis_cli.spec.files.fetch import Fetcher

        def is_own(hop: str) -> bool:
            if _origin(hop) == _origin(self._root):
                return True
            if referred and not self._allow_remote:
                hint = "Pass --allow-remote-refs to fetch it."
                raise DocumentError(f"{public_name(hop)} is on another host", hint)
            return False

        fetched = Fetcher(self._root, self._headers, self._connection).fetch(url, name, is_own)
        return decode_text(fetched.content, name, fetched.charset)

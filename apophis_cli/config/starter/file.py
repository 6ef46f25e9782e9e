"""Writes the text of a first apophis.toml, with comments that say what else a user may want."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from apophis_cli.config.file import VERSION
from apophis_cli.config.settings import Settings
from apophis_cli.config.starter import toml_text as toml
from apophis_cli.config.starter.credentials import Credentials, implied_credentials
from apophis_cli.report.text import inert
from apophis_cli.spec.api import Api
from apophis_cli.spec.files.sources import is_url, public_name

_MOST_UNSAFE = 20

_HEADING = """\
# Any flag of `apophis run` is a key here. ${NAME} is an environment variable: keep secrets in those.
# For completion in an editor: `apophis schema config > apophis.schema.json`, and begin this file with
# the line "#:schema apophis.schema.json"."""
_OPTIONS = """\
# depth = "quick"                # quick, standard or thorough
# max-time = "5m"
# fail-on = "medium"             # let the document's own flaws pass
# exclude-tag = ["admin"]"""
_NO_CREDENTIALS = """\
# The document asks for no credentials. If the server does:
# [scopes.default.auth]
# token = "${API_TOKEN}\""""
_VALUES = """\
# Values that must already exist on the server, by the name of a parameter or member:
# [values]
# currency = "EUR\""""


def starter_text(api: Api, settings: Settings, unsafe: Mapping[str, str], folder: Path) -> str:
    """`unsafe` gives the reason for each operation that a run skips. The file will stand in `folder`."""
    paragraphs = [
        _HEADING,
        "\n".join(_target(settings, folder)),
        _OPTIONS,
        *_scopes(implied_credentials(api)),
        _VALUES,
        *_unsafe(unsafe),
    ]
    return "\n\n".join(paragraphs) + "\n"


def variables_of(text: str) -> list[str]:
    """The environment variables that the file needs."""
    settings = (line for line in text.split("\n") if not line.startswith("#"))
    return list(dict.fromkeys(re.findall(r"(?<!\$)\$\{(\w+)\}", "\n".join(settings))))


def _target(settings: Settings, folder: Path) -> Iterator[str]:
    def place(source: str) -> str:
        if is_url(source) or os.path.isabs(source):
            return toml.literal(public_name(source))
        return toml.literal(os.path.relpath(source, folder))

    yield f"version = {VERSION}"
    if "spec" in settings:
        yield f"spec = {toml.value(place(settings['spec']))}"
    if "app" in settings:
        yield f"app = {toml.value(toml.literal(settings['app']))}"
    if "base_url" in settings:
        yield f"base-url = {toml.value(place(settings['base_url']))}"
    elif "app" not in settings and not is_url(settings["spec"]):
        yield 'base-url = "${API_URL}"         # such as http://127.0.0.1:8000'
    for name in ("overlay", "hooks"):
        if name in settings:
            yield f"{name} = {toml.value([place(source) for source in settings[name]])}"
    if settings.get("allow_remote_refs"):
        yield "allow-remote-refs = true"
    verify = settings.get("tls_verify", True)
    if verify is not True:
        yield f"tls-verify = {toml.value(place(verify) if verify else False)}"


def _scopes(ways: list[Credentials]) -> Iterator[str]:
    if not ways:
        yield _NO_CREDENTIALS
        return
    best, *others = ways
    yield f"# {inert(best.reason)}\n{_scope('default', best)}"
    for other in others:
        yield _commented(f"Or instead: {inert(other.reason)}\n{_scope('default', other)}")
    second = _scope("other", best).replace("${API_", "${OTHER_")
    yield _commented(f"A second user lets the isolation check try one user's data as the other.\n{second}")


def _scope(name: str, credentials: Credentials) -> str:
    lines = [f"{key} = {toml.value(value)}" for key, value in credentials.keys.items()]
    return "\n".join([f"[scopes.{name}.{credentials.table}]", *lines])


def _unsafe(unsafe: Mapping[str, str]) -> Iterator[str]:
    for name, reason in list(unsafe.items())[:_MOST_UNSAFE]:
        table = f"[operations.{toml.key(name)}]\nallow-destructive = true"
        yield _commented(f"Skipped, since {inert(reason)}. On a server that you can reset:\n{table}")
    if len(unsafe) > _MOST_UNSAFE:
        yield f"# `apophis explain` lists {len(unsafe) - _MOST_UNSAFE} more that are skipped."


def _commented(text: str) -> str:
    return "\n".join(f"# {line}" for line in text.split("\n"))

"""Reads apophis.toml."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apophis_cli.config.catalog import OPERATION_SETTINGS, SETTINGS
from apophis_cli.config.kinds import SWITCH, VALUES, Kind
from apophis_cli.config.toml_lines import line_of
from apophis_cli.engine.core.options import OperationSettings
from apophis_cli.errors import ApophisError, UsageError
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.spec.files.text import read_text
from apophis_cli.wire.auth.scopes import Scope, parse_scope
from apophis_cli.wire.inputs import PLACES

VERSION = 1
TABLES = ("scopes", "operations")  # in the file only; no flag sets them

_Key = tuple[str, ...]
SYNONYMS = {
    "url": "base_url",
    "headers": "header",
    "overlays": "overlay",
    "reports": "report",
    "scenarios": "scenario",
    "set": "values",
}
NEGATIONS = {"no_shrink": "shrink", "no_strict": "strict", "no_allow_destructive": "allow_destructive"}
_VARIABLE = re.compile(r"\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}")


def load_config(path: str, environ: Mapping[str, str], *, skip: Collection[str] = ()) -> dict[str, Any]:
    """The file's settings, but for those named in `skip`. Its paths are relative to its folder."""
    file = _File(path, read_text(path), environ)
    data = file.parse()
    if str(data.pop("version", VERSION)) != str(VERSION):
        raise file.error(("version",), f"this Apophis reads version {VERSION} of the file only")
    settings: dict[str, Any] = {}
    for key, value in data.items():
        word = key.replace("-", "_")
        name = SYNONYMS.get(word) or NEGATIONS.get(word, word)
        if name in settings:
            raise file.error((key,), f"{key} repeats a setting under another name")
        if name not in skip:
            settings[name] = file.setting(key, name, value)
    for name in settings.keys() & SETTINGS.keys():
        if SETTINGS[name].kind.is_path:
            settings[name] = _relative_to(Path(path).parent, settings[name])
    return settings


@dataclass(frozen=True)
class _File:
    path: str
    text: str
    environ: Mapping[str, str]

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise UsageError(f"{self.path} is nested too deeply") from None
        except ValueError as error:
            place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
            if place is None:
                raise UsageError(f"{self.path} is not valid TOML: {error}") from None
            line = self.text.split("\n")[int(place[1]) - 1]
            cause = str(error)[: place.start()]
            raise UsageError(f"{self.path}:{place[1]}: not valid TOML: {cause}", _syntax_hint(line)) from None

    def setting(self, key: str, name: str, value: Any) -> Any:
        if name in TABLES:
            read = self.scope if name == "scopes" else self.operation
            tables = self.table((key,), value).items()
            return {entry: read((key, entry), self.table((key, entry), table)) for entry, table in tables}
        if name not in SETTINGS or name == "config":
            raise self.unknown((key,), [*SETTINGS.keys() - {"config"}, *TABLES, "version"])
        if key.replace("-", "_") in NEGATIONS:
            return not self.read((key,), value, SWITCH)
        return self.read((key,), value, SETTINGS[name].kind)

    def scope(self, key: _Key, table: dict[str, Any]) -> Scope:
        filled = self.filled(key, table)
        try:
            return parse_scope(key[-1], filled)
        except ApophisError as error:
            named = [name for name in table if re.search(rf"""['"`]{re.escape(name)}['"`]""", error.message)]
            raise self.error((*key, *named[:1]), error.message, error.hint) from None

    def operation(self, key: _Key, table: dict[str, Any]) -> OperationSettings:
        fields = {}
        for written, value in table.items():
            setting = OPERATION_SETTINGS.get(written.replace("-", "_"))
            if setting is None:
                raise self.unknown((*key, written), OPERATION_SETTINGS)
            fields[setting.field or setting.name] = self.read((*key, written), value, setting.kind)
        return OperationSettings(**fields)

    def table(self, key: _Key, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            example = "[scopes.NAME]" if key[0] == "scopes" else '[operations."POST /books"]'
            raise self.error(key, f"{'.'.join(key)} must be a table, such as {example}")
        return value

    def read(self, key: _Key, value: Any, kind: Kind) -> Any:
        if kind is VALUES:
            value = _with_dotted_names(value)
        try:
            return kind.read(self.filled(key, value))
        except ValueError as error:
            raise self.error(key, f"{key[-1]} {error}") from None

    def filled(self, key: _Key, value: Any) -> Any:
        """With each ${NAME} replaced. That happens after parsing, so a value cannot change the structure."""
        if isinstance(value, dict):
            return {name: self.filled((*key, name), item) for name, item in value.items()}
        if isinstance(value, list):
            return [self.filled(key, item) for item in value]
        return _VARIABLE.sub(lambda use: self.variable(key, use), value) if isinstance(value, str) else value

    def variable(self, key: _Key, use: re.Match[str]) -> str:
        name, default = use.groups()
        if name is None:
            return "${"
        if default is not None:
            return self.environ.get(name) or default
        if name not in self.environ:
            hint = f"set it, or give a default: ${{{name}:-value}}"
            raise self.error(key, f"the environment variable {name} is not set", hint)
        return self.environ[name]

    def unknown(self, key: _Key, known: Collection[str]) -> UsageError:
        names = sorted(name.replace("_", "-") for name in known)
        hint = did_you_mean(key[-1].lower(), names)
        if len(key) > 1 and key[-1].replace("-", "_") in SETTINGS:
            hint = "a setting for the whole run stands above the first [table]"
        return self.error(key, f"unknown key {key[-1]}", hint or "the keys are the flags of `apophis run`")

    def error(self, key: _Key, message: str, hint: str | None = None) -> UsageError:
        return UsageError(f"{self.path}:{line_of(self.text, key)}: {message}", hint)


def _with_dotted_names(values: Any) -> Any:
    """TOML reads `body.a.b = 1` as nested tables; the engine wants the dotted name."""
    if not isinstance(values, dict):
        return values
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if name in PLACES:
            flat |= _dotted(name, value)
        else:
            flat[name] = value
    return flat


def _dotted(name: str, value: Any) -> dict[str, Any]:
    if not (value and isinstance(value, dict)):
        return {name: value}
    return {
        key: leaf for step, inner in value.items() for key, leaf in _dotted(f"{name}.{step}", inner).items()
    }


def _relative_to(folder: Path, value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _relative_to(folder, path) for name, path in value.items()}
    if isinstance(value, tuple):
        return tuple(_relative_to(folder, path) for path in value)
    return str(folder / value) if isinstance(value, str) and "://" not in value else value


def _syntax_hint(line: str) -> str | None:
    """The likely cause of a syntax error. The line itself is not shown, since it may hold a secret."""
    if any(quote in line for quote in "“”‘’"):
        return 'the line has curly quotes; TOML needs straight ones (")'
    if "\u00a0" in line:
        return "the line has a no-break space; use a plain one"
    if re.match(r"\s*\[operations\.[^\"']*[ /]", line):
        return 'put the name in quotes: [operations."POST /books"]'
    if re.match(r"\s*[\w-]+\s*=\s*[A-Za-z$./]", line):
        return 'text needs quotes: key = "text"'
    return "TOML has key = value, not key: value" if re.match(r"\s*[\w-]+\s*:", line) else None

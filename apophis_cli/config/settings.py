"""What the user asked for: flags over apophis.toml."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from apophis_cli.config.catalog import SETTINGS
from apophis_cli.config.file import TABLES, load_config
from apophis_cli.errors import UsageError
from apophis_cli.spec.files.located import did_you_mean

# Checked values, by the names in the catalog plus "scopes" and "operations". What nobody set is absent.
Settings: TypeAlias = Mapping[str, Any]

DEFAULT_FILE = "apophis.toml"


def gather(
    flags: Mapping[str, Any], *, only: Collection[str] | None = None, environ: Mapping[str, str] = os.environ
) -> Settings:
    """Flags over the file. `only` names the settings to take from the file."""
    given = read_flags(flags)
    if "config" not in given and not os.path.exists(DEFAULT_FILE):
        return given
    return over_file(given, given.get("config", DEFAULT_FILE), only=only, environ=environ)


def over_file(
    given: Settings,
    path: str,
    *,
    only: Collection[str] | None = None,
    environ: Mapping[str, str] = os.environ,
) -> Settings:
    """A key that is not taken, or that `given` replaces, is not read, so its ${ENV} need not be set."""
    skip = {name for name, value in given.items() if not isinstance(value, dict)}
    if only is not None:
        skip |= {*SETTINGS, *TABLES} - set(only)
    return layered(load_config(path, environ, skip=skip), given)


def read_flags(flags: Mapping[str, Any]) -> Settings:
    """Checks flags, or a program's keyword arguments. None stands for one that was not given."""
    settings = {}
    for name, value in flags.items():
        if name not in SETTINGS:
            raise UsageError(f"unknown setting {name}", did_you_mean(name, list(SETTINGS)))
        if value is not None and value not in ([], ()):
            try:
                settings[name] = SETTINGS[name].kind.read(value)
            except ValueError as error:
                raise UsageError(f"{flag_name(name)} {error}") from None
    return settings


def layered(lower: Settings, upper: Settings) -> Settings:
    """`upper` wins. Tables, such as headers and values, are merged by name; lists are replaced."""
    merged = {**lower, **upper}
    for name in lower.keys() & upper.keys():
        if isinstance(upper[name], dict):
            merged[name] = lower[name] | upper[name]
    if "base_url" in upper and "app" not in upper:
        merged.pop("app", None)
    if "checks" in upper and "exclude_checks" not in upper:
        merged.pop("exclude_checks", None)
    return merged


def flag_name(name: str) -> str:
    return SETTINGS[name].usage.split()[0].partition("/")[0]


def state_dir(settings: Settings) -> Path:
    return Path(settings.get("state_dir", ".apophis"))

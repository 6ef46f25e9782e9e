"""What the user asked for: flags over apophis.toml."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from apophis_cli.config.readers import READERS
from apophis_cli.errors import UsageError
from apophis_cli.spec.files.located import did_you_mean

# Checked values, by the names in READERS plus "scopes" and "operations". What nobody set is absent.
Settings: TypeAlias = Mapping[str, Any]

DEFAULT_FILE = "apophis.toml"


def gather(
    flags: Mapping[str, Any], *, only: Collection[str] | None = None, environ: Mapping[str, str] = os.environ
) -> Settings:
    """Flags over the file. `only` names the settings to take from the file.

    What is not taken, or is replaced by a flag, is not read, so its ${ENV} need not be set.
    """
    given = read_flags(flags)
    if "config" not in given and not os.path.exists(DEFAULT_FILE):
        return given
    from apophis_cli.config.file import load_config

    skip = {name for name, value in given.items() if not isinstance(value, dict)}
    skip |= set() if only is None else {*READERS, "scopes", "operations"} - set(only)
    return layered(load_config(given.get("config", DEFAULT_FILE), environ, skip=skip), given)


def read_flags(flags: Mapping[str, Any]) -> Settings:
    """Checks flags, or a program's keyword arguments. None stands for one that was not given."""
    settings = {}
    for name, value in flags.items():
        if name not in READERS:
            raise UsageError(f"unknown setting {name}", did_you_mean(name, list(READERS)))
        if value is not None and value not in ([], ()):
            try:
                settings[name] = READERS[name](value)
            except ValueError as error:
                raise UsageError(f"{flag_name(name)} {error}") from None
    return settings


def layered(lower: Settings, upper: Settings) -> Settings:
    """`upper` wins. Tables, such as headers and values, are merged by name; lists are replaced."""
    merged = {**lower, **upper}
    for name in lower.keys() & upper.keys():
        if isinstance(upper[name], dict):
            merged[name] = lower[name] | upper[name]
    if upper.keys() & {"app", "base_url"} == {"base_url"}:
        merged.pop("app", None)
    if "checks" in upper and "exclude_checks" not in upper:
        merged.pop("exclude_checks", None)
    return merged


def flag_name(name: str) -> str:
    return {"spec": "SPEC", "values": "--set"}.get(name, "--" + name.replace("_", "-"))


def state_dir(settings: Settings) -> Path:
    return Path(settings.get("state_dir", ".apophis"))

"""Finds hooks: in the files and objects that the user names, and in installed packages."""

from __future__ import annotations

import functools
import importlib.machinery
import importlib.util
import inspect
import os
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from apophis_cli.errors import UsageError
from apophis_cli.hooks import specs
from apophis_cli.hooks.calls import NO_HOOKS, Hooks, blaming

_PREFIX = "apophis_"
HOOK_NAMES = tuple(name for name in vars(specs) if name.startswith(_PREFIX))


def load_hooks(sources: Iterable[object] = ()) -> Hooks:
    """Each source is the path of a Python file, or an object such as a module. A later one is asked first."""
    manager = _Manager(specs.PROJECT)
    manager.add_hookspecs(specs)
    with blaming("a package's hooks"):
        manager.load_setuptools_entrypoints(specs.PROJECT)
    for source in sources:
        if isinstance(source, str | os.PathLike):
            _register(manager, _import_file(Path(source)), os.fspath(source))
        else:
            _register(manager, source, getattr(source, "__name__", type(source).__name__))
    return Hooks(manager) if manager.list_name_plugin() else NO_HOOKS


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        """A hook is known by its name alone, as in conftest.py."""
        if name in HOOK_NAMES:
            return super().parse_hookimpl_opts(plugin, name) or {}
        return None


def _register(manager: _Manager, plugin: object, label: str) -> None:
    _refuse_unknown_hooks(plugin, label)
    if manager.is_registered(plugin):
        return
    try:
        manager.register(plugin, name=f"{label} ({id(plugin)})")
    except pluggy.PluginValidationError as error:
        cause = str(error).splitlines()
        raise UsageError(f"{label}: a hook has the wrong signature", "\n".join(cause[1:] or cause)) from None


def _refuse_unknown_hooks(plugin: object, label: str) -> None:
    """A misspelt hook would never be called, and the run would pass without it."""
    names = [
        name
        for name in dir(plugin)
        if name in HOOK_NAMES or (name.startswith(_PREFIX) and _is_function(getattr(plugin, name)))
    ]
    listed = f"The hooks are {', '.join(HOOK_NAMES)}."
    if not names:
        raise UsageError(f"{label} defines no hook", listed)
    for name in names:
        if name not in HOOK_NAMES:
            close = get_close_matches(name, HOOK_NAMES, 1, cutoff=0.8)
            raise UsageError(f"{label}: {name} is no hook", f"Did you mean {close[0]}?" if close else listed)
        if inspect.iscoroutinefunction(getattr(plugin, name)):
            raise UsageError(f"{label}: {name} is async, and would never be awaited", "Use a plain `def`.")


def _is_function(value: object) -> bool:
    """Not a pytest fixture, which conftest.py may name as it likes."""
    return (inspect.isfunction(value) or inspect.ismethod(value)) and not hasattr(
        value, "_pytestfixturefunction"
    )


def _import_file(path: Path) -> ModuleType:
    """The file may import its neighbours, as a script may."""
    if not path.is_file():
        raise UsageError(f"--hooks: there is no file {path}")
    return _import_version(path.resolve(), path.stat().st_mtime_ns)


@functools.cache
def _import_version(path: Path, modified: int) -> ModuleType:
    """Like any module, it runs once however often it is asked for."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # Under a name of its own, so that a file called `json.py` or `hooks.py` replaces no other module.
    name = f"_apophis_hooks_{path.stem}"
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_loader(name, loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with blaming(path.name):
        loader.exec_module(module)
    return module

"""The tests that one @pytest.mark.apophis stands for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os.path import relpath
from pathlib import Path
from typing import Any

import pytest

from apophis_cli.api.loading import load
from apophis_cli.api.suite import Suite
from apophis_cli.config.documents import refuse_broken_formulas
from apophis_cli.config.settings import DEFAULT_FILE
from apophis_cli.engine.core.selection import select
from apophis_cli.hooks.loading import HOOK_NAMES
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.pytest_plugin.marks import arguments, clear_failures, located, path_of, root_of

SEQUENCES = "sequences"


@dataclass(frozen=True)
class TestCaseSpec:
    suite: Suite
    operation: str | None  # None for the sequences
    has_singleton: bool  # a run may change and restore something that all runs share


def parameters(node: pytest.Item) -> list[Any]:
    with clear_failures():
        suite = _suite(node)
        refuse_broken_formulas(suite.api)
        return list(_parameters(suite))


def _suite(node: pytest.Item) -> Suite:
    given = arguments(node, "apophis", "spec")
    if "hooks" in given:
        given["hooks"] = _all_located(node, given["hooks"])
    spec = given.pop("spec", None)
    if isinstance(spec, Suite):
        suite = spec.with_settings(spec.settings_for(given))
    else:
        default = root_of(node) / DEFAULT_FILE
        config = located(node, given.pop("config", relpath(default) if default.exists() else None))
        overlays = _all_located(node, given.pop("overlays", ()))
        suite = load(located(node, spec), overlays=overlays, config=config, **given)
    if conftests := _conftests_with_hooks(node):
        return suite.with_settings(
            {**suite.settings, "hooks": (*suite.settings.get("hooks", ()), *conftests)}
        )
    return suite


def _all_located(node: pytest.Item, files: Any) -> list[Any]:
    return [located(node, file) for file in (files if isinstance(files, list | tuple) else [files])]


def _conftests_with_hooks(node: pytest.Item) -> list[object]:
    """Those that apply to the test, the outermost first."""
    by_file = {
        Path(getattr(one, "__file__", None) or ""): one for one in node.config.pluginmanager.get_plugins()
    }
    conftests = (by_file.get(folder / "conftest.py") for folder in reversed(path_of(node).parents))
    return [module for module in conftests if any(hasattr(module, name) for name in HOOK_NAMES)]


def _parameters(suite: Suite) -> Iterator[Any]:
    api, options = suite.api, suite.options_of(suite.settings)
    graph = derive_graph(api)
    selection = select(api, graph, options)
    usable = (graph.operations[name] for name in selection.usable)
    sequences = TestCaseSpec(suite, None, any(op.verb == "other" and op.read_operation for op in usable))
    if options.mode != "stateful" or options.inputs == "invalid":
        for op in selection.tested:
            yield pytest.param(replace(sequences, operation=op.name), id=op.name)
    skipped = {name: f"{why}; allow_destructive=True sends it" for name, why in selection.unsafe.items()}
    skipped |= {name: f"{flaw.position}: {flaw.message}" for flaw in api.flaws for name in flaw.operations}
    for name, reason in skipped.items():
        yield pytest.param(None, id=name, marks=pytest.mark.skip(reason=f"{name}: {reason}"))
    if options.mode in ("all", "stateful") and options.inputs != "invalid":
        yield pytest.param(sequences, id=SEQUENCES)

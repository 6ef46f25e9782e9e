"""What a contract test says when it does not pass."""

import os
import shlex
import shutil
import sys
from typing import Any

import pytest

from apophis_cli.api.suite import Suite
from apophis_cli.config.reproduction import reproduction
from apophis_cli.config.settings import DEFAULT_FILE, Settings
from apophis_cli.engine.context import without_credentials
from apophis_cli.engine.core.results import RunResult
from apophis_cli.pytest_plugin.marks import path_of
from apophis_cli.report import wording
from apophis_cli.report.reproduce.commands import curl_lines, replay_lines
from apophis_cli.report.terminal.finding import finding_text
from apophis_cli.report.text import inert
from apophis_cli.spec.api import Api


def warnings_of(result: RunResult, api: Api) -> list[str]:
    """Warnings and unknown results. An operation that a flaw cost is a skipped test already."""
    lost = {name for flaw in api.flaws for name in flaw.operations}
    notices = (one for one in result.notices if one.kind != "note" and one.operation not in lost)
    return list(dict.fromkeys(map(wording.notice_text, notices)))


def why_untested(result: RunResult) -> str:
    gaps = (one for one in result.operations if not one.succeeded)
    return "\n".join(inert(f"{one.name}: {wording.untested_text(one)}") for one in gaps)


def failure_text(result: RunResult, suite: Suite, settings: Settings, node: pytest.Item, seed: int) -> str:
    width = max(60, min(shutil.get_terminal_size().columns, 120))
    paragraphs = []
    findings = [finding for finding in result.findings if finding.fails(result.fail_on)]
    named = _for_the_command_line(settings)
    typed = {name: value for name, value in (named or {}).items() if value != DEFAULT_FILE}
    how = None if named is None else reproduction(named, typed)
    for finding in findings:
        paragraphs.append(finding_text(finding, width))
        if how:
            paragraphs.append("\n".join(line.plain for line in curl_lines(finding, how, width)))
    if findings and how:
        lines = [line.plain for line in replay_lines(result.seed, how, width)]
        if suite.scopes:
            lines.append("    (with the same scopes, as APOPHIS_SCOPE_… variables)")
        paragraphs.append("\n".join(lines))
    if not findings:
        paragraphs += [wording.verdict(result), why_untested(result)]
    paragraphs += map(inert, warnings_of(result, suite.api))
    if result.cleanup.left:
        paragraphs.append("\n".join(inert(f"Left behind: {one.target}") for one in result.cleanup.left))
    return "\n\n".join(filter(None, (*paragraphs, f"  {_pytest_command(node, seed)}")))


def _pytest_command(node: pytest.Item, seed: int) -> str:
    file = os.path.relpath(path_of(node), node.config.invocation_params.dir)
    test = f"{file}::{node.nodeid.partition('::')[2]}"
    words = ["pytest", test, "--apophis-seed", str(seed)]
    if depth := node.config.getoption("apophis_depth"):
        words += ["--apophis-depth", depth]
    if url := node.config.getoption("apophis_base_url"):
        words += ["--apophis-base-url", without_credentials(url)]
    return inert(shlex.join(words))


def _for_the_command_line(settings: Settings) -> Settings | None:
    """None for an application that no module holds, such as one that a fixture made."""
    if isinstance(settings.get("app", ""), str):
        return settings
    name = _name_of(settings["app"])
    return None if name is None else {**settings, "app": name}


def _name_of(app: Any) -> str | None:
    """As "module:attribute". In sys.modules, a module comes before those that import from it."""
    for name, module in list(sys.modules.items()):
        members = getattr(module, "__dict__", {})
        attribute = next((key for key, value in list(members.items()) if value is app), None)
        if attribute and members.get("__file__"):
            # pytest puts a test's own folder on the path, and the command line does not.
            below = os.path.relpath(members["__file__"]).removesuffix(".py").split(os.sep)
            plain = "." not in name and all(part.isidentifier() for part in below)
            return f"{'.'.join(below).removesuffix('.__init__') if plain else name}:{attribute}"
    return None

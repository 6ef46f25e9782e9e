"""The `apophis` fixture: one run, for one operation or for the sequences."""

import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pytest

from apophis_cli.api.options import Options, settings_of
from apophis_cli.config.settings import Settings, layered, state_dir
from apophis_cli.engine.core.results import RunResult
from apophis_cli.errors import ServerError
from apophis_cli.pytest_plugin.collection import SEQUENCES, TestCaseSpec
from apophis_cli.pytest_plugin.django_database import sharing_the_database
from apophis_cli.pytest_plugin.failure import failure_text, warnings_of, why_untested
from apophis_cli.pytest_plugin.marks import clear_failures
from apophis_cli.pytest_plugin.server_lock import server_lock
from apophis_cli.report.text import inert

# These speak of a whole run, and each test would overwrite or split what the others do.
_NOT_FOR_ONE_TEST = ("report", "update_baseline", "shard")
_SEEDS = 10**8


class ApophisWarning(UserWarning):
    """What a run could not evaluate, confirm or clean up."""


class ContractTest:
    def __init__(self, case: TestCaseSpec, node: pytest.Item, seed: int, shared: Path | None) -> None:
        """`shared` is a folder that all workers see, where there are workers."""
        self.operation = case.operation  # None in the test of sequences
        self.has_checked = False
        self._case, self._node, self._drawn_seed, self._shared = case, node, seed, shared

    def __repr__(self) -> str:
        return f"<apophis {self.operation or SEQUENCES}>"

    def check(self, **options: Unpack[Options]) -> RunResult:
        """Fails the test on a finding, and skips it where the operation never succeeded."""
        self.has_checked = True
        with clear_failures():
            settings = self._settings(options)
            seed = settings.get("seed", self._drawn_seed)
            # A record goes by its seed, and tests with one seed would compete for the same keys.
            own = zlib.crc32(f"{seed} {self._node.name}".encode(errors="replace")) % _SEEDS
            settings = {**settings, "seed": own}
            with sharing_the_database(settings) as adapted:
                result = self._run(adapted)
        self._node.user_properties.append(("apophis-seed", seed))
        self._judge(result, settings, seed)
        return result

    def _settings(self, options: Options) -> Settings:
        flags = {
            name: self._node.config.getoption(f"apophis_{name}") for name in ("seed", "depth", "base_url")
        }
        settings = dict(layered(self._case.suite.settings_for(options), settings_of(flags)))
        for name in _NOT_FOR_ONE_TEST:
            settings.pop(name, None)
        if self.operation is None:
            return settings | {"mode": "stateful"}
        return settings | {"include_name": (self.operation,), "include_name_regex": ()}

    def _run(self, settings: Settings) -> RunResult:
        """Workers may share a server or a database, so a failure counts only if it repeats alone."""
        suite = self._case.suite
        if self._shared is None:
            return suite.run_with(settings)
        options, first = suite.options_of(settings), None
        destroys = options.allow_destructive or any(
            one.allow_destructive for one in options.operations.values()
        )
        if not (destroys or self._case.has_singleton):
            first = self._beside_others(self._shared, settings)
            if first and first.exit_status() == 0 and not warnings_of(first, suite.api):
                return first
        with server_lock(self._shared, alone=True):
            result = suite.run_with(settings)
        if first is None:
            return result
        left = tuple(dict.fromkeys((*first.cleanup.left, *result.cleanup.left)))
        return replace(result, cleanup=replace(result.cleanup, left=left))

    def _beside_others(self, shared: Path, settings: Settings) -> RunResult | None:
        with server_lock(shared, alone=False):
            try:
                return self._case.suite.run_with({**settings, "max_failures": 1, "shrink": False})
            except ServerError:  # two applications that start at once may collide in their database
                return None

    def _judge(self, result: RunResult, settings: Settings, seed: int) -> None:
        suite, strict = self._case.suite, settings.get("strict", False)
        said, untested = warnings_of(result, suite.api), why_untested(result)
        if not result.findings:  # there is nothing to replay, and each record holds the whole document
            (state_dir(settings) / "runs" / f"{result.seed}.json").unlink(missing_ok=True)
        verdict = result.verdict()
        unreached = (
            self.operation is not None and verdict.conclusion == "incomplete" and _only_refused(result)
        )
        fails_strictly = strict and bool(said or unreached or verdict.conclusion == "inconclusive")
        if fails_strictly or (verdict.exit_status and not unreached):
            pytest.fail(failure_text(result, suite, settings, self._node, seed), pytrace=False)
        said += [f"left behind: {one.target}: {one.reason}" for one in result.cleanup.left]
        tolerated = [finding for finding in result.findings if not finding.accepted]
        said += [f"below fail_on: {finding.title}: {finding.message}" for finding in tolerated]
        for text in said:
            warnings.warn(ApophisWarning(inert(text)), stacklevel=3)
        if unreached:
            pytest.skip(untested)


def _only_refused(result: RunResult) -> bool:
    """Whether a run is incomplete just because its operation never succeeded."""
    return result.ending not in ("server-lost", "credentials-lost") and not result.unconfigured

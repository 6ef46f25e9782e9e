"""The files that a run writes: its reports and its baseline."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from apophis_cli.engine.core.events import Event, Exchanged
from apophis_cli.engine.core.results import RunResult
from apophis_cli.errors import UsageError
from apophis_cli.report.files.baseline import Baseline
from apophis_cli.report.files.writing import check_writable
from apophis_cli.report.formats import FORMATS, ExchangeLog, Report
from apophis_cli.report.reproduce.commands import Reproduction

if TYPE_CHECKING:
    from apophis_cli.spec.files.document import Document


class Outputs:
    """Made before the run, which it refuses if a file cannot be written. Give it events, then the result."""

    def __init__(
        self,
        reports: Mapping[str, str],
        *,
        baseline: str | None = None,
        update_baseline: bool = False,
        strict: bool = False,
        reproduction: Reproduction | None = None,
    ) -> None:
        if update_baseline and not baseline:
            raise UsageError("--update-baseline needs --baseline FILE")
        self._paths = {name: Path(path) for name, path in reports.items()}
        self._baseline = Baseline(Path(baseline), is_updated=update_baseline) if baseline else None
        self._strict = strict
        self._reproduction = reproduction or Reproduction()
        self._logs: dict[str, ExchangeLog] = {}
        self._opening = threading.Lock()
        self.written: list[Path] = []
        self._check_paths()

    @property
    def accepted(self) -> frozenset[str]:
        return self._baseline.ids if self._baseline else frozenset()

    @property
    def wants_exchanges(self) -> bool:
        return any(FORMATS[name].is_exchange_log for name in self._paths)

    def take(self, event: Event) -> None:
        if isinstance(event, Exchanged):
            for name in self._paths:
                if FORMATS[name].is_exchange_log:
                    self._log(name).add(event.message)

    def finish(self, result: RunResult, document: Document | None = None) -> RunResult:
        """Writes every file, and returns the result as the baseline judges it."""
        if self._baseline:
            result = self._baseline.apply(result)
            if self._baseline.is_updated:
                self.written.append(self._baseline.path)
        report = Report(
            result=result, reproduction=self._reproduction, strict=self._strict, document=document
        )
        for name, path in self._paths.items():
            if FORMATS[name].is_exchange_log:
                self._log(name).close()
                self.written.append(path)
            else:
                self.written += FORMATS[name].write(path, report)
        return result

    def close(self) -> None:
        with ExitStack() as stack:
            for log in self._logs.values():
                stack.callback(log.close)

    def _log(self, name: str) -> ExchangeLog:
        """Opened late, so that a run that cannot start leaves the last run's file alone."""
        with self._opening:
            if name not in self._logs:
                self._logs[name] = FORMATS[name].open_log(self._paths[name])
            return self._logs[name]

    def _check_paths(self) -> None:
        files = [path / "any" if FORMATS[name].is_folder else path for name, path in self._paths.items()]
        places = [os.path.realpath(path) for path in files]
        if self._baseline:
            places.append(os.path.realpath(self._baseline.path))
            if self._baseline.is_updated:
                files.append(self._baseline.path)
        for place in places:
            if places.count(place) > 1:
                raise UsageError(f"{place} is named for two different files")
        for path in files:
            check_writable(path)

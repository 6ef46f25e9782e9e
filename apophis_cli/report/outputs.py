"""The files that a run writes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from apophis_cli.engine.core.events import Event, Exchanged
from apophis_cli.engine.core.results import Notice, RunResult
from apophis_cli.errors import UsageError
from apophis_cli.report.files.baseline import accepting, load_baseline, save_baseline
from apophis_cli.report.files.jsonfile import json_report
from apophis_cli.report.files.writing import check_writable, write_text
from apophis_cli.values import Json

if TYPE_CHECKING:
    from apophis_cli.report.files.har import HarWriter

# Each format, with an example of its path.
FORMATS = {
    "json": "report.json",
    "junit": "junit.xml",
    "html": "report.html",
    "har": "requests.har",
    "pytest": "tests/findings",
}


class Outputs:
    """Made before the run, which it refuses if a file cannot be written. Give it events, then the result."""

    def __init__(
        self,
        reports: Mapping[str, str],
        *,
        baseline: str | None = None,
        update_baseline: bool = False,
        strict: bool = False,
    ) -> None:
        self._paths = {name: Path(path) for name, path in reports.items()}
        self._baseline = Path(baseline) if baseline else None
        self._update, self._strict = update_baseline, strict
        self._known = self._read_baseline()
        self._har: HarWriter | None = None
        self.written: list[Path] = []
        self._check_paths()

    @property
    def accepted(self) -> frozenset[str]:
        return frozenset(self._known)

    @property
    def wants_exchanges(self) -> bool:
        return "har" in self._paths

    def take(self, event: Event) -> None:
        if isinstance(event, Exchanged) and self.wants_exchanges:
            self._open_har().add(event.message)

    def finish(self, result: RunResult) -> RunResult:
        """Writes every file, and gives the result as the baseline judges it."""
        if self._baseline:
            result = self._judge(result, self._baseline)
        for name, path in self._paths.items():
            self.written += self._write(name, path, result)
        return result

    def close(self) -> None:
        if self._har:
            self._har.close()

    def _read_baseline(self) -> dict[str, Json]:
        if self._baseline and os.path.exists(self._baseline):
            return load_baseline(self._baseline)
        if self._baseline and not self._update:
            raise UsageError(f"there is no baseline {self._baseline}", "--update-baseline creates it")
        if self._update and not self._baseline:
            raise UsageError("--update-baseline needs --baseline FILE")
        return {}

    def _check_paths(self) -> None:
        files = [path / "test_finding.py" if name == "pytest" else path for name, path in self._paths.items()]
        places = [os.path.realpath(path) for path in (*files, self._baseline) if path]
        if repeated := [place for place in places if places.count(place) > 1]:
            raise UsageError(f"{repeated[0]} is named for two different files")
        for path in (*files, self._baseline) if self._update and self._baseline else files:
            check_writable(path)

    def _judge(self, result: RunResult, baseline: Path) -> RunResult:
        found = {finding.id for finding in result.findings}
        if self._update:
            save_baseline(baseline, self._known, result.findings)
            self.written.append(baseline)
        unseen = sorted(self._known.keys() - found)
        if unseen and result.ending == "finished" and result.shard[1] == 1:
            message = f"{baseline} lists findings that this run did not meet: {', '.join(unseen)}"
            result = replace(result, notices=(*result.notices, Notice(kind="note", message=message)))
        return accepting(result, found if self._update else self._known)

    def _write(self, name: str, path: Path, result: RunResult) -> list[Path]:
        if name == "pytest":
            from apophis_cli.report.reproduce.testfile import export_findings

            return export_findings(result.findings, path)
        if name == "har":
            self._open_har().close()
        elif name == "junit":
            from apophis_cli.report.files.junit import junit_report

            write_text(path, junit_report(result, strict=self._strict))
        elif name == "html":
            from apophis_cli.report.html.page import html_report

            write_text(path, html_report(result, strict=self._strict))
        else:
            write_text(path, json_report(result))
        return [path]

    def _open_har(self) -> HarWriter:
        from apophis_cli.report.files.har import HarWriter

        self._har = self._har or HarWriter(self._paths["har"])
        return self._har

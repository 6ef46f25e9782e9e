"""Every format of `--report`. To add one, write a function of (path, report) and list it here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from apophis_cli.engine.core.results import RunResult, ShownExchange
    from apophis_cli.report.reproduce.commands import Reproduction
    from apophis_cli.spec.files.document import Document


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a format is made from."""

    result: RunResult
    reproduction: Reproduction
    strict: bool = False
    document: Document | None = None  # None where the result was read from a JSON report


class ExchangeLog(Protocol):
    """A file that is written exchange by exchange, while the run goes on."""

    def add(self, message: ShownExchange) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class ReportFormat:
    example: str  # of its path
    # As "module:name" below this package, so that a run imports only the formats that it writes.
    writer: str
    is_folder: bool = False
    is_exchange_log: bool = False  # the writer is an ExchangeLog's class
    lacking_in_json: str | None = None  # what it needs that a JSON report does not hold

    def write(self, path: Path, report: Report) -> list[Path]:
        """Returns the files that were written."""
        write: Callable[[Path, Report], list[Path] | None] = self._load()
        written = write(path, report)
        return [path] if written is None else written

    def open_log(self, path: Path) -> ExchangeLog:
        log: ExchangeLog = self._load()(path)
        return log

    def _load(self) -> Callable[..., Any]:
        module, _, name = self.writer.partition(":")
        writer: Callable[..., Any] = getattr(import_module(f"{__package__}.{module}"), name)
        return writer


FORMATS = {
    "json": ReportFormat(example="report.json", writer="files.jsonfile:write_json"),
    "junit": ReportFormat(example="junit.xml", writer="files.junit:write_junit"),
    "html": ReportFormat(example="report.html", writer="html.page:write_html"),
    "har": ReportFormat(
        example="requests.har",
        writer="files.har:HarWriter",
        is_exchange_log=True,
        lacking_in_json="every request",
    ),
    "pytest": ReportFormat(example="tests/findings", writer="reproduce.testfile:write_tests", is_folder=True),
    "overlay": ReportFormat(
        example="corrections.yaml", writer="files.overlay:write_overlay", lacking_in_json="the document"
    ),
}

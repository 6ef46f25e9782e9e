"""A run as it shows in the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from apophis_cli.engine.core.events import Event, Found, Progressed, Started, Stepped
from apophis_cli.engine.core.options import IN_PROCESS_URL
from apophis_cli.engine.core.results import CleanupResult, Finding, Notice, Replayed, ReplayResult, RunResult
from apophis_cli.naming import count
from apophis_cli.report import wording
from apophis_cli.report.reproduce.commands import Reproduction, curl_lines, replay_lines
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.terminal.finding import brief_lines, finding_lines, step_lines
from apophis_cli.report.terminal.ranking import ranking_lines
from apophis_cli.report.terminal.summary import Summary

if TYPE_CHECKING:
    from apophis_cli.report.terminal.progress import LiveProgress


class TerminalReport:
    """Give `show` to the engine as `emit`, then `summarise` its result.

    A high or medium finding is printed in full as soon as it is confirmed. Low ones gather causes all through
    the run, and matter less, so they wait for its end.
    """

    def __init__(
        self, console: Console, reproduction: Reproduction | None = None, *, verbose: bool = False
    ) -> None:
        self._console = console
        self._width = console.width
        self._reproduction = reproduction or Reproduction()
        self._is_verbose = verbose
        self._summary = Summary(console.width, verbose)
        self._is_live = console.is_terminal and console.file.isatty() and console.color_system is not None
        self._progress: LiveProgress | None = None
        self._shown: dict[str, Finding] = {}
        self._opening_notices: tuple[Notice, ...] = ()
        self._is_among_steps = False

    def show(self, event: Event) -> None:
        if isinstance(event, Started):
            self._start(event)
        elif isinstance(event, Found):
            if event.finding.severity != "low":
                self._show_finding(event.finding)
        else:
            self.show_progress(event)

    def show_progress(self, event: Event) -> None:
        if isinstance(event, Stepped):
            self._console.print(Text("\n").join(step_lines(event, self._width)), soft_wrap=True)
            self._is_among_steps = True
        elif isinstance(event, Progressed) and self._progress:
            self._progress.latest = event
        elif isinstance(event, Progressed) and self._is_live:
            from apophis_cli.report.terminal.progress import LiveProgress

            self._progress = LiveProgress(self._console, event)

    def summarise(self, result: RunResult, *, strict: bool = False, written: Sequence[Path] = ()) -> None:
        self.close()
        for finding in result.findings:
            self._complete(finding)
        # A note is said once. A warning is said again, beside the verdict that it may decide.
        notices = [one for one in result.notices if one.kind != "note" or one not in self._opening_notices]
        for section in self._summary.sections(replace(result, notices=tuple(notices))):
            self._print(section)
        self._print(ranking_lines(result.findings, self._width, whole=self._is_verbose))
        if not all(finding.accepted for finding in result.findings):
            self._print(replay_lines(result.seed, self._reproduction, self._width))
        files = wrapped(", ".join(map(str, written)), self._width, "Written: ", lead_style="bold")
        self._print(files + self._summary.verdict(result, strict=strict, timed=self._is_live), last=True)

    def start_replay(self, base_url: str, seed: int) -> None:
        self._print(wrapped(f"Replaying seed {seed} {_place('against', base_url)}", self._width, "", "bold"))

    def summarise_replay(self, result: ReplayResult) -> None:
        self.close()
        for item in result.replayed:
            self._show_replayed(item)
        if any((item.reason or "").endswith(" 401") for item in result.replayed):
            advice = "A record holds no credentials: give the run's -H, --auth or scopes again."
            self._print(wrapped(advice, self._width, "→ "))
        if result.replayed:
            self._print(self._summary.cleanup(result.cleanup))
        self._print(self._summary.replay_verdict(result), last=True)

    def summarise_cleanup(self, result: CleanupResult) -> None:
        if result == CleanupResult():
            self._print([Text("Nothing to clean up.")], last=True)
        else:
            self._print(self._summary.cleanup(result), last=True)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def _start(self, event: Started) -> None:
        self._opening_notices = event.notices
        size = f"{count(event.operations, 'operation')}, {count(event.clauses, 'clause')}"
        facts = f"{event.source}: {size}; mode {event.mode}, depth {event.depth}, seed {event.seed}"
        lines = wrapped(f"Testing {event.title} {_place('at', event.base_url)}", self._width, "", "bold")
        self._print(lines + wrapped(facts, self._width, "", "dim"))
        self._print(self._summary.notices(event.notices))

    def _show_finding(self, finding: Finding) -> None:
        if finding.accepted or finding.id in self._shown:
            return
        self._shown[finding.id] = finding
        self._print(finding_lines(finding, self._width, every_cause=self._is_verbose))
        self._print(curl_lines(finding, self._reproduction, self._width))

    def _complete(self, finding: Finding) -> None:
        """Prints what has not been said of a finding by the end of the run."""
        if finding.accepted:
            return
        if earlier := self._shown.get(finding.id):
            if len(finding.causes) > len(earlier.causes):
                self._print(brief_lines(finding, self._width, every_cause=self._is_verbose))
        elif finding.severity == "low" and not (self._is_verbose or self._reproduction.always_curl):
            self._print(brief_lines(finding, self._width))
        else:
            self._show_finding(finding)

    def _show_replayed(self, item: Replayed) -> None:
        finding = item.finding
        name = ", ".join(filter(None, (finding.title, finding.operation, wording.short_id(finding))))
        if item.outcome == "failing":
            self._show_finding(replace(finding, accepted=False))
        elif item.outcome == "fixed":
            self._print(wrapped(name, self._width, "✓ fixed: ", lead_style="bold green"))
        else:
            heading = wrapped(name, self._width, "? inconclusive: ", lead_style="bold yellow")
            self._print(heading + wrapped(item.reason or "", self._width))

    def _print(self, lines: Iterable[Text], *, last: bool = False) -> None:
        """One paragraph. Its lines are already fitted, and a command must never be broken."""
        lines = list(lines)
        if not lines:
            return
        if self._is_among_steps:
            lines.insert(0, Text())
            self._is_among_steps = False
        if not last:
            lines.append(Text())
        self._console.print(Text("\n").join(lines), soft_wrap=True)


def _place(preposition: str, base_url: str) -> str:
    return "in this process" if base_url.startswith(IN_PROCESS_URL) else f"{preposition} {base_url}"

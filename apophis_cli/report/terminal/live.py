"""A run as it shows in the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from apophis_cli.engine.core.events import Event, Found, Progressed, Started
from apophis_cli.engine.core.options import IN_PROCESS_URL
from apophis_cli.engine.core.results import CleanupResult, Finding, Notice, ReplayResult, RunResult
from apophis_cli.report.reproduce.commands import Reproduction, command_lines
from apophis_cli.report.terminal import summary
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.terminal.finding import finding_lines
from apophis_cli.report.text import count

if TYPE_CHECKING:
    from rich.progress import Progress


class TerminalReport:
    """Give `show` to the engine as `emit`, then `summarise` its result."""

    def __init__(self, console: Console, reproduction: Reproduction | None = None) -> None:
        self._console = console
        self._width = console.width
        self._reproduction = reproduction or Reproduction()
        self._live = console.is_terminal and console.file.isatty() and console.color_system is not None
        self._progress: Progress | None = None
        self._seed = 0
        self._shown: set[str] = set()
        self._said: tuple[Notice, ...] = ()

    def show(self, event: Event) -> None:
        if isinstance(event, Started):
            self._start(event)
        elif isinstance(event, Found):
            self._show_finding(event.finding)
        else:
            self.show_progress(event)

    def show_progress(self, event: Event) -> None:
        if self._live and isinstance(event, Progressed):
            self._progress = self._progress or self._start_progress()
            work = f"{count(event.steps, 'step')}, {count(event.requests, 'request')}"
            task = self._progress.task_ids[0]
            self._progress.update(task, description=event.activity, completed=event.done, work=work)

    def summarise(self, result: RunResult, *, strict: bool = False, written: Sequence[Path] = ()) -> None:
        self.close()
        self._seed = result.seed
        for finding in result.findings:
            self._show_finding(finding)
        # A note is said once. A warning is said again, beside the verdict that it may decide.
        notices = tuple(one for one in result.notices if one.kind != "note" or one not in self._said)
        for section in summary.summary_sections(replace(result, notices=notices), self._width):
            self._print(section)
        self._print(wrapped(", ".join(map(str, written)), self._width, "Written: ", lead_style="bold"))
        self._print(summary.verdict_lines(result, self._width, strict=strict, timed=self._live), last=True)

    def start_replay(self, base_url: str, seed: int) -> None:
        self._print(wrapped(f"Replaying seed {seed} {_place('against', base_url)}", self._width, "", "bold"))

    def summarise_replay(self, result: ReplayResult) -> None:
        self.close()
        self._seed = result.seed
        for item in result.replayed:
            finding = item.finding
            name = ", ".join(filter(None, (finding.title, finding.operation, str(finding.position))))
            if item.outcome == "failing":
                self._show_finding(replace(finding, accepted=False))
            elif item.outcome == "fixed":
                self._print(wrapped(name, self._width, "✓ fixed: ", lead_style="bold green"))
            else:
                heading = wrapped(name, self._width, "? inconclusive: ", lead_style="bold yellow")
                self._print(heading + wrapped(item.reason or "", self._width))
        if any((item.reason or "").endswith(" 401") for item in result.replayed):
            advice = "A record holds no credentials: give the run's -H, --auth or scopes again."
            self._print(wrapped(advice, self._width, "→ "))
        if result.replayed:
            self._print(summary.cleanup_lines(result.cleanup, self._width))
        self._print(summary.replay_verdict_lines(result, self._width), last=True)

    def summarise_cleanup(self, result: CleanupResult) -> None:
        idle = result == CleanupResult()
        self._print(
            [Text("Nothing to clean up.")] if idle else summary.cleanup_lines(result, self._width), last=True
        )

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def _start(self, event: Started) -> None:
        self._seed, self._said = event.seed, event.notices
        size = f"{count(event.operations, 'operation')}, {count(event.clauses, 'clause')}"
        facts = f"{event.source}: {size}; mode {event.mode}, depth {event.depth}, seed {event.seed}"
        lines = wrapped(f"Testing {event.title} {_place('at', event.base_url)}", self._width, "", "bold")
        self._print(lines + wrapped(facts, self._width, "", "dim"))
        self._print(summary.notice_lines(event.notices, self._width))

    def _show_finding(self, finding: Finding) -> None:
        if finding.accepted or finding.id in self._shown:
            return
        self._shown.add(finding.id)
        self._print(finding_lines(finding, self._width))
        self._print(command_lines(finding, self._seed, self._reproduction, self._width))

    def _start_progress(self) -> Progress:
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        progress = Progress(
            TextColumn("{task.description:<11}", markup=False),
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TextColumn("{task.fields[work]}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=5,
        )
        progress.add_task("", total=1.0, work="")
        progress.start()
        return progress

    def _print(self, lines: Iterable[Text], *, last: bool = False) -> None:
        """One paragraph. Its lines are already fitted, and a command must never be broken."""
        if lines := list(lines):
            self._console.print(Text("\n").join(lines if last else [*lines, Text()]), soft_wrap=True)


def _place(preposition: str, base_url: str) -> str:
    return "in this process" if base_url.startswith(IN_PROCESS_URL) else f"{preposition} {base_url}"

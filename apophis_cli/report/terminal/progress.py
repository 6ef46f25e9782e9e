"""The two lines that show how far a run has got. They are redrawn in place, and gone when it ends."""

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from apophis_cli.engine.core.events import Progressed
from apophis_cli.naming import count
from apophis_cli.report.text import inert

_BAR_WIDTH = 16
_REFRESHES_PER_SECOND = 5


class LiveProgress:
    def __init__(self, console: Console, first: Progressed) -> None:
        self.latest = first
        self._live = Live(
            console=console,
            get_renderable=lambda: progress_view(self.latest),
            transient=True,
            refresh_per_second=_REFRESHES_PER_SECOND,
        )
        self._live.start(refresh=True)

    def stop(self) -> None:
        self._live.stop()


def progress_view(event: Progressed) -> RenderableType:
    findings = Text(count(event.findings, "finding"), "bold red" if event.findings else "green")
    facts = Text(", ").join([findings, Text(count(event.requests, "request"))])
    if event.seconds_left is not None:
        facts.append(f", {_duration(event.seconds_left)} left")
    row = Table.grid(padding=(0, 1))
    bar = ProgressBar(total=1.0, completed=event.done, width=_BAR_WIDTH)
    row.add_row(Text(f"{event.activity:<11}"), bar, Text(f"{event.done:4.0%}"), facts)
    operation = Table.grid()
    operation.add_column(no_wrap=True, overflow="ellipsis")
    operation.add_row(Text(f"  {inert(event.operation or '')}", "dim"))
    return Group(row, operation)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"

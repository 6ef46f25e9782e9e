"""`apophis learn`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from apophis_cli.cli.setting_flags import takes
from apophis_cli.config.catalog import RESULTS, SETTINGS

if TYPE_CHECKING:
    from apophis_cli.learn.rounds import Learned
    from apophis_cli.report.terminal.live import TerminalReport

_NOT_FOR_LEARNING = {*RESULTS.names, "max_failures", "shrink", "shard", "chaos", "show_curl"}


@takes(*SETTINGS.keys() - _NOT_FOR_LEARNING)
def learn(
    har: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Learn from this recorded traffic instead, and send nothing."),
    ] = None,
    **given: Any,
) -> None:
    """Print an overlay of the contracts that a server keeps.

    It explores a server that you believe sound, proposes rules, and tries to break each one. What survives
    records what the server does, bugs included, so read it before you keep it.

    Exit status: 0 printed, 2 could not run or saw too little, 130 interrupted.
    """
    if har is not None:
        _from_recording(har, given)
    else:
        raise typer.Exit(_from_server(given))


def _from_recording(path: str, flags: Mapping[str, Any]) -> None:
    from apophis_cli.config import documents
    from apophis_cli.engine.core.options import RunOptions
    from apophis_cli.learn.har import add_recording
    from apophis_cli.learn.mining.propose import propose
    from apophis_cli.learn.overlay import overlay_text
    from apophis_cli.learn.rounds import Candidates, empty_evidence
    from apophis_cli.learn.rules import times

    document, hooks = documents.open_document(flags)
    api = documents.api_of(document, hooks)
    documents.refuse_broken_formulas(api)
    evidence = empty_evidence(api)
    exchanges = times(add_recording(evidence, api, path), "recorded request")
    proposal = Candidates(document, api, RunOptions(base_url="", hooks=hooks)).usable(propose(api, evidence))
    rules = [rule for rule in proposal.rules if rule.is_settled]
    origin = f"Contracts that `apophis learn` saw hold in {exchanges}. Nothing has tried to break them yet."
    sys.stdout.write(overlay_text(rules, document.data, api.title, origin))
    print(f"Learned {times(len(rules), 'rule')} from {exchanges}.", file=sys.stderr)


def _from_server(flags: Mapping[str, Any]) -> int:
    from apophis_cli.cli.signals import stop_on_signals
    from apophis_cli.config import jobs
    from apophis_cli.config.reproduction import reproduction
    from apophis_cli.config.settings import gather
    from apophis_cli.learn.overlay import overlay_text
    from apophis_cli.learn.rounds import Learner
    from apophis_cli.report.terminal.console import make_console
    from apophis_cli.report.terminal.live import TerminalReport

    settings = gather(flags)
    console = make_console(plain=settings.get("no_color", False), stderr=True)
    terminal = TerminalReport(console, reproduction(settings, flags), verbose=settings.get("verbose", False))
    with contextlib.closing(terminal), jobs.prepared(settings) as job, stop_on_signals() as stop:
        learner = Learner(
            job.document,
            job.api,
            job.options,
            emit=terminal.show_progress,
            announce=console.print,
            stop=stop,
            transport=job.transport,
        )
        learned = learner.learn()
        terminal.close()
        status = _summarise(learned, terminal)
    if status == 0:
        sys.stdout.write(overlay_text(learned.rules, job.document.data, job.api.title, _origin(learned)))
    return status


def _origin(learned: Learned) -> str:
    requests = sum(run.requests for run in learned.runs)
    return (
        f"Contracts that `apophis learn` saw hold, and could not break, in {requests:,} requests "
        f"(--seed {learned.runs[0].seed})."
    )


def _summarise(learned: Learned, terminal: TerminalReport) -> int:
    """Says on standard error what was learned, what was not seen, and what was left. Returns the status."""
    from apophis_cli.learn.summary import exit_status, merged_cleanup, summary_lines

    terminal.summarise_cleanup(merged_cleanup(learned))
    print(*summary_lines(learned), sep="\n", file=sys.stderr)
    return exit_status(learned)

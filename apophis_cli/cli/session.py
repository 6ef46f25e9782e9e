"""Runs, replays, cleanups and merges in the terminal. Each function returns the exit status."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from apophis_cli.cli.signals import stop_on_signals
from apophis_cli.cli.startup import keep_caches_in
from apophis_cli.config import jobs
from apophis_cli.config.catalog import DISPLAY
from apophis_cli.config.documents import BrokenFormulas
from apophis_cli.config.reproduction import reproduction
from apophis_cli.config.settings import Settings, gather, state_dir
from apophis_cli.errors import UsageError
from apophis_cli.report.formats import FORMATS
from apophis_cli.report.terminal.console import make_console
from apophis_cli.report.terminal.live import TerminalReport
from apophis_cli.spec.files.sources import public_name

if TYPE_CHECKING:
    from apophis_cli.learn.mutation import MutationMeter


def run_in_terminal(flags: Mapping[str, Any], *, mutation_score: bool = False) -> int:
    if not mutation_score:
        return _run(gather(flags), flags)
    from apophis_cli.learn.mutation import MutationMeter

    return _run(gather(flags), flags, MutationMeter())


def _run(settings: Settings, flags: Mapping[str, Any], meter: MutationMeter | None = None) -> int:
    keep_caches_in(state_dir(settings))
    outputs = jobs.outputs_of(settings, reproduction(settings, flags))
    with _terminal(settings, flags) as terminal, jobs.prepared(settings) as job, stop_on_signals() as stop:
        result = job.run(outputs, emit=terminal.show, stop=stop, meter=meter)
        terminal.summarise(result, strict=settings.get("strict", False), written=outputs.written)
    return result.exit_status(strict=settings.get("strict", False))


def replay_in_terminal(flags: Mapping[str, Any], finding_id: str | None) -> int:
    from apophis_cli.config.recorded import UNRECORDED, find_record
    from apophis_cli.engine.triage.record import only_finding

    settings = gather(flags)
    record = find_record(settings)
    if record is None and finding_id is not None:
        raise UsageError(f"--finding needs the record of seed {settings['seed']}, and there is none here")
    if record is None:
        make_console().print(f"No record of seed {settings['seed']}: drawing the run again.\n")
        return _run({name: settings[name] for name in settings.keys() - jobs.OUTPUT_SETTINGS}, flags)
    if finding_id is not None:
        record = only_finding(record, finding_id)
    settings = gather(flags, only=UNRECORDED)
    with (
        _terminal(settings, flags, replaying=True) as terminal,
        jobs.prepared(settings, record) as job,
        stop_on_signals() as stop,
    ):
        terminal.start_replay(public_name(job.options.base_url), settings["seed"])
        result = job.replay(record, emit=terminal.show_progress, stop=stop)
        terminal.summarise_replay(result)
    return result.exit_status()


def clean_up_in_terminal(flags: Mapping[str, Any]) -> int:
    # Each journal knows its server, so only the flag, and not the file, may name another.
    settings = gather(flags, only={*flags, "scopes"} - {"base_url"})
    result = jobs.clean_up(settings)
    with _terminal(settings, flags) as terminal:
        terminal.summarise_cleanup(result)
    return int(bool(result.left))


def merge_in_terminal(files: Sequence[str], flags: Mapping[str, Any]) -> int:
    from apophis_cli.report.files.shards import merge_reports

    # The file's reports are those of each shard, and writing them again would replace an input.
    settings = gather(flags, only=("baseline", "strict", "fail_on", "state_dir", *DISPLAY.names))
    for name in settings.get("report", {}):
        if lacking := FORMATS[name].lacking_in_json:
            message = f"--report {name} needs {lacking}, which a JSON report does not hold"
            raise UsageError(message, "write one in each run")
    outputs, strict = jobs.outputs_of(settings, reproduction(settings, flags)), settings.get("strict", False)
    merged = merge_reports(files)
    result = outputs.finish(replace(merged, fail_on=settings.get("fail_on", merged.fail_on)))
    with _terminal(settings, flags) as terminal:
        terminal.summarise(result, strict=strict, written=outputs.written)
    return result.exit_status(strict=strict)


@contextlib.contextmanager
def _terminal(
    settings: Settings, flags: Mapping[str, Any], *, replaying: bool = False
) -> Iterator[TerminalReport]:
    plain = settings.get("no_color", False)
    how = reproduction(settings, flags, replaying=replaying)
    terminal = TerminalReport(make_console(plain=plain), how, verbose=settings.get("verbose", False))
    with contextlib.closing(terminal):
        try:
            yield terminal
        except BrokenFormulas as broken:
            from apophis_cli.report.flaws import print_flaws

            print_flaws(broken.flaws, broken.files, make_console(plain=plain, stderr=True))
            raise

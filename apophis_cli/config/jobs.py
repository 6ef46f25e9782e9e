"""Work for the engine, with no terminal: what the commands, a program or a plugin all do."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from apophis_cli.config.options import run_options
from apophis_cli.config.settings import Settings
from apophis_cli.config.target import open_application, tested_api
from apophis_cli.engine.core.events import Emit, Event, Started
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.results import CleanupResult, ReplayResult, RunResult
from apophis_cli.errors import UsageError
from apophis_cli.report.outputs import Outputs
from apophis_cli.report.reproduce.rules import with_rule
from apophis_cli.spec.api import Api

if TYPE_CHECKING:
    import httpx

    from apophis_cli.engine.triage.record import Record

OUTPUT_SETTINGS = frozenset({"report", "baseline", "update_baseline"})


@dataclass(frozen=True)
class Job:
    api: Api
    options: RunOptions
    transport: httpx.BaseTransport | None = None

    def run(self, outputs: Outputs, *, emit: Emit, stop: threading.Event) -> RunResult:
        from apophis_cli.config.warnings import ineffective_settings, lost_path
        from apophis_cli.engine.run import run

        idle = ineffective_settings(self.api, self.options)

        def share(event: Event) -> None:
            if isinstance(event, Started):
                event = replace(event, notices=(*idle, *event.notices))
            outputs.take(event)
            emit(event)

        options = replace(self.options, accepted=outputs.accepted, keep_exchanges=outputs.wants_exchanges)
        with contextlib.closing(outputs):
            result = run(self.api, options, emit=share, stop=stop, transport=self.transport)
            findings = tuple(with_rule(finding, self.api) for finding in result.findings)
            notices = (*idle, *result.notices, *lost_path(self.api, options, result))
            return outputs.finish(replace(result, findings=findings, notices=notices))

    def replay(self, record: Record, *, emit: Emit, stop: threading.Event) -> ReplayResult:
        from apophis_cli.engine.replay import replay

        return replay(record, self.api, self.options, emit=emit, stop=stop, transport=self.transport)


@contextlib.contextmanager
def prepared(settings: Settings, record: Record | None = None) -> Iterator[Job]:
    """Checks all that can be checked before the first request. An `app` runs for as long as this is open."""
    if record is None and "app" not in settings:
        if "spec" not in settings:
            raise UsageError("no document to test", "apophis run SPEC --base-url URL, or --app MODULE:APP")
        if "base_url" not in settings:
            raise UsageError(
                "--base-url is missing",
                "Name the server, as in --base-url http://127.0.0.1:8000. The document never picks it.",
            )
    options = run_options(settings, record.options if record else RunOptions(base_url=IN_PROCESS_URL))
    if options.base_url == IN_PROCESS_URL and "app" not in settings:
        raise UsageError("that run tested an application in process", "give --app MODULE:APP or --base-url")
    with open_application(settings) as application:
        api = tested_api(settings, options, record, application)
        yield Job(api, options, application.transport if application else None)


def outputs_of(settings: Settings) -> Outputs:
    inputs = {os.path.realpath(path) for path in (settings.get("spec", ""), *settings.get("overlay", ()))}
    for path in settings.get("report", {}).values():
        if os.path.isfile(path) and os.path.realpath(path) in inputs:
            raise UsageError(f"the report {path} would overwrite the document")
    return Outputs(
        settings.get("report", {}),
        baseline=settings.get("baseline"),
        update_baseline=settings.get("update_baseline", False),
        strict=settings.get("strict", False),
    )


def clean_up(settings: Settings) -> CleanupResult:
    from apophis_cli.engine import cleanup as leftovers

    options = run_options(settings, RunOptions(base_url=""))
    with open_application(settings) as application:
        return leftovers.clean_up(options, application.transport if application else None)

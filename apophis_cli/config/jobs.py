"""Runs, replays and cleanups with no terminal: what the commands, the Python API and pytest share."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from apophis_cli.config import documents
from apophis_cli.config.application import application_of, started
from apophis_cli.config.options import run_options
from apophis_cli.config.settings import Settings
from apophis_cli.engine.core.events import Emit, Event, Started
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.results import CleanupResult, ReplayResult, RunResult
from apophis_cli.errors import UsageError
from apophis_cli.report.outputs import Outputs
from apophis_cli.report.reproduce.commands import Reproduction
from apophis_cli.report.reproduce.rules import with_rule
from apophis_cli.spec.api import Api
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.sources import is_url

if TYPE_CHECKING:
    import httpx

    from apophis_cli.engine.triage.record import Record
    from apophis_cli.learn.mutation import MutationMeter

OUTPUT_SETTINGS = frozenset({"report", "baseline", "update_baseline"})


@dataclass(frozen=True)
class Job:
    document: Document
    api: Api
    options: RunOptions
    transport: httpx.BaseTransport | None = None

    def run(
        self, outputs: Outputs, *, emit: Emit, stop: threading.Event, meter: MutationMeter | None = None
    ) -> RunResult:
        from apophis_cli.config.warnings import ineffective_settings, wrong_base_path
        from apophis_cli.engine.run import run

        warnings = ineffective_settings(self.api, self.options)

        def share(event: Event) -> None:
            if isinstance(event, Started):
                event = replace(event, notices=(*warnings, *event.notices))
            outputs.take(event)
            emit(event)

        options = replace(self.options, accepted=outputs.accepted, keep_exchanges=outputs.wants_exchanges)
        with contextlib.closing(outputs):
            result = run(self.api, options, emit=share, stop=stop, transport=self.transport, listener=meter)
            findings = tuple(with_rule(finding, self.api) for finding in result.findings)
            notices = (*warnings, *result.notices, *wrong_base_path(self.api, options, result))
            result = replace(result, findings=findings, notices=notices, fail_on=options.fail_on)
            if meter:
                result = replace(result, mutation_score=meter.score)
            return outputs.finish(result, self.document)

    def replay(self, record: Record, *, emit: Emit, stop: threading.Event) -> ReplayResult:
        from apophis_cli.engine.replay import replay

        return replay(record, self.api, self.options, emit=emit, stop=stop, transport=self.transport)


@contextlib.contextmanager
def prepared(settings: Settings, record: Record | None = None) -> Iterator[Job]:
    """Checks all that can be checked before the first request. An `app` runs for as long as this is open."""
    base = record.options if record else _options_without_record(settings)
    application = application_of(settings)
    options = run_options(settings, base)
    if options.base_url == IN_PROCESS_URL and application is None:
        raise UsageError("that run tested an application in process", "give --app MODULE:APP or --base-url")
    with started(application) as transport:
        if record and "spec" not in settings:
            document = documents.recorded_document(settings, record, application, transport)
        else:
            overlays = settings.get("overlay", record.overlays if record else ())
            named = {**settings, "overlay": overlays}
            document = documents.named_document(named, application, options=options, transport=transport)
        if not (record or application or "base_url" in settings):
            options = replace(options, base_url=documents.server_of(settings["spec"], document))
        api = documents.api_of(document, options.hooks)
        documents.refuse_broken_formulas(api)
        yield Job(document, api, options, transport)


def _options_without_record(settings: Settings) -> RunOptions:
    if "app" in settings:
        return RunOptions(base_url=IN_PROCESS_URL)
    if "spec" not in settings:
        raise UsageError("no document to test", "apophis run SPEC --base-url URL, or --app MODULE:APP")
    if "base_url" not in settings and not is_url(settings["spec"]):
        raise documents.missing_base_url()
    return RunOptions(base_url=documents.origin_of(settings["spec"]))


def outputs_of(settings: Settings, reproduction: Reproduction) -> Outputs:
    inputs = {os.path.realpath(path) for path in (settings.get("spec", ""), *settings.get("overlay", ()))}
    for path in settings.get("report", {}).values():
        if os.path.isfile(path) and os.path.realpath(path) in inputs:
            raise UsageError(f"the report {path} would overwrite the document")
    return Outputs(
        settings.get("report", {}),
        baseline=settings.get("baseline"),
        update_baseline=settings.get("update_baseline", False),
        strict=settings.get("strict", False),
        reproduction=reproduction,
    )


def clean_up(settings: Settings) -> CleanupResult:
    from apophis_cli.engine import cleanup

    application = application_of(settings)
    options = run_options(settings, RunOptions(base_url=""))
    with started(application) as transport:
        return cleanup.clean_up(options, transport)

"""A loaded document, and all that a program can do with it. Heavy code is imported when it is needed."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

from apophis_cli.api.options import Options, Texts, settings_of
from apophis_cli.config import jobs
from apophis_cli.config.application import application_of, started
from apophis_cli.config.documents import api_of, refuse_broken_formulas, server_of
from apophis_cli.config.operation_names import operation_named
from apophis_cli.config.options import run_options
from apophis_cli.config.reproduction import reproduction
from apophis_cli.config.settings import Settings, layered, state_dir
from apophis_cli.engine.core.events import Emit
from apophis_cli.engine.core.options import IN_PROCESS_URL, RunOptions
from apophis_cli.engine.core.results import CleanupResult, ReplayResult, RunResult
from apophis_cli.errors import UsageError
from apophis_cli.hooks.calls import Hooks
from apophis_cli.hooks.loading import load_hooks
from apophis_cli.spec.api import Api, Flaw, Operation
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.sources import is_url
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope, parse_scope

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from apophis_cli.explain.explanation import Explanation


@dataclass(frozen=True, kw_only=True)
class GeneratedRequest:
    operation: str
    method: str
    target: str  # the encoded path and query, without the base path
    headers: dict[str, str]
    body: str | None  # the text as it would be sent


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """Made by `load`, and never changed. What cannot be done raises ApophisError; a finding is no error."""

    source: Document
    api: Api
    settings: Settings
    scopes: Mapping[str, Scope] = field(default_factory=dict)  # those of `with_scope`

    def __repr__(self) -> str:
        return f"<Suite {self.api.source}: {len(self.api.operations)} operations>"

    @property
    def document(self) -> dict[str, Json]:
        """A copy of the document, with its overlays applied."""
        return copy.deepcopy(dict(self.source.data))

    @property
    def operations(self) -> tuple[str, ...]:
        """Names such as "POST /books", in the document's order."""
        return tuple(self.api.by_name)

    def with_scope(
        self,
        name: str,
        *,
        tenant_id: str | None = None,
        application_id: str | None = None,
        headers: Mapping[str, str] | None = None,
        auth: Json = None,
    ) -> Suite:
        """A Suite that knows one more scope. It wins over one of that name in the file or the environment."""
        given = {
            "tenantId": tenant_id,
            "applicationId": application_id,
            "headers": headers and dict(headers),
            "auth": auth,
        }
        scope = parse_scope(name, {key: value for key, value in given.items() if value is not None})
        return replace(self, scopes={**self.scopes, name: scope})

    def lint(self) -> tuple[Flaw, ...]:
        from apophis_cli.lint.lint import lint_document

        return lint_document(self.source, functions=self._hooks.functions)

    def explain(self, operations: Texts = ()) -> Explanation:
        """Of the operations named, by name or operationId; of all where none is."""
        from apophis_cli.engine.core.selection import select
        from apophis_cli.explain.explanation import explain
        from apophis_cli.model.graph.build import derive_graph

        graph = derive_graph(self.api)
        try:
            unsafe = select(self.api, graph, RunOptions(base_url="")).unsafe
        except UsageError:  # nothing is left to test
            unsafe = dict.fromkeys(graph.operations, "it may change what a run did not create")
        return explain(self.api, graph, unsafe, self._named(operations))

    def generate(self, operations: Texts = (), *, count: int = 10, seed: int = 0) -> list[GeneratedRequest]:
        """`count` valid requests for each operation. Nothing is sent."""
        from apophis_cli.generate.requests.listing import request_lines

        if count < 1:
            raise UsageError(f"count must be 1 or more, not {count}")
        everything = self._sound_api.operations
        chosen = self._named(operations) or everything
        return [
            GeneratedRequest(**line)
            for one in chosen
            for line in request_lines(one, seed, count, hooks=self._hooks)
        ]

    def strategy(self, operation: str) -> SearchStrategy[GeneratedRequest]:
        """A Hypothesis strategy of valid requests, like those of `generate`. Failing ones shrink."""
        from apophis_cli.generate.requests.listing import request_strategy

        chosen = operation_named(self._sound_api, operation)
        return request_strategy(chosen, hooks=self._hooks).map(lambda line: GeneratedRequest(**line))

    def run(
        self, *, on_event: Emit | None = None, stop: threading.Event | None = None, **options: Unpack[Options]
    ) -> RunResult:
        """Tests `base_url` or `app`. Setting `stop` ends the run early, after its cleanup."""
        return self.run_with(self.settings_for(options), on_event=on_event, stop=stop)

    def replay(self, *, finding: str | None = None, **options: Unpack[Options]) -> ReplayResult:
        """Sends the failures of the run with that `seed` again, or one of them, judged by this document."""
        from apophis_cli.engine.triage.record import load_record, only_finding

        settings = self.settings_for(options)
        if "seed" not in settings:
            raise UsageError("replay needs seed=", "It is the `seed` of the run's result.")
        record = load_record(state_dir(settings), settings["seed"])
        if record is None:
            raise UsageError(f"no run with seed {settings['seed']} is recorded in {state_dir(settings)}")
        if finding is not None:
            record = only_finding(record, finding)
        with self._job(settings, record.options) as job:
            return job.replay(record, emit=_ignore, stop=threading.Event())

    def clean_up(self, **options: Unpack[Options]) -> CleanupResult:
        """Removes what killed runs left. Each journal knows its server; `base_url` here names another."""
        from apophis_cli.engine.cleanup import clean_up

        settings = self.settings_for(options)
        with started(application_of(settings)) as transport:
            return clean_up(
                replace(self.options_of(settings), base_url=options.get("base_url") or ""), transport
            )

    # The rest serves the pytest plugin, which adjusts the settings for each of its tests.

    def settings_for(self, options: Mapping[str, object]) -> Settings:
        return layered(self.settings, settings_of(options))

    def with_settings(self, settings: Settings) -> Suite:
        """Other hooks may give the formulas other functions, so the document is then read again."""
        if settings.get("hooks") == self.settings.get("hooks"):
            return replace(self, settings=settings)
        return replace(
            self, settings=settings, api=api_of(self.source, load_hooks(settings.get("hooks", ())))
        )

    def options_of(self, settings: Settings, base: RunOptions | None = None) -> RunOptions:
        return run_options(settings, base or RunOptions(base_url=IN_PROCESS_URL), scopes=self.scopes)

    def run_with(
        self, settings: Settings, *, on_event: Emit | None = None, stop: threading.Event | None = None
    ) -> RunResult:
        outputs = jobs.outputs_of(settings, reproduction(settings, settings))
        with self._job(settings) as job:
            return job.run(outputs, emit=on_event or _ignore, stop=stop or threading.Event())

    @cached_property
    def _hooks(self) -> Hooks:
        return load_hooks(self.settings.get("hooks", ()))

    @cached_property
    def _sound_api(self) -> Api:
        refuse_broken_formulas(self.api)
        return self.api

    @contextmanager
    def _job(self, settings: Settings, base: RunOptions | None = None) -> Iterator[jobs.Job]:
        application = application_of(settings)
        options = self.options_of(settings, base)
        if application is None and options.base_url == IN_PROCESS_URL:
            if base or not is_url(settings.get("spec", "")):
                raise UsageError("there is no server to test", "Give base_url= or app=.")
            options = replace(options, base_url=server_of(settings["spec"], self.source))
        suite = self if settings.get("hooks") == self.settings.get("hooks") else self.with_settings(settings)
        api = suite._sound_api
        with started(application) as transport:
            yield jobs.Job(self.source, api, options, transport)

    def _named(self, names: Texts) -> tuple[Operation, ...]:
        listed = [names] if isinstance(names, str) else names
        return tuple(dict.fromkeys(operation_named(self.api, name) for name in listed))


def _ignore(event: object) -> None:
    """For a caller that wants only the result."""

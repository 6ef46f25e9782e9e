"""Loads the files that a mock answers from, at start and again when one of them changes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from apophis_cli.errors import ApophisError, DocumentError
from apophis_cli.mock.responders import Responders
from apophis_cli.mock.scenarios.lint import scenario_warnings
from apophis_cli.mock.scenarios.read import read_scenarios
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
from apophis_cli.mock.server.file_watcher import versions_of, watch
from apophis_cli.mock.service import MockService
from apophis_cli.naming import count

if TYPE_CHECKING:
    from apophis_cli.mock.standin.serve import StandIn
    from apophis_cli.spec.api import Api, Flaw


@dataclass(kw_only=True)
class MockSources:
    scenario_file: str | None
    load_api: Callable[[], Api] | None
    make_stand_in: Callable[[Api], StandIn]
    named_files: Sequence[str]  # all that the user named
    flaws_text: Callable[[Sequence[Flaw], Mapping[str, str]], str]
    say: Callable[[str], None]
    _files: set[str] = field(default_factory=set, init=False)  # those that the named ones lead to

    def load(self) -> Responders:
        self._loaded_versions = versions_of(self.named_files)
        stand_in = self._load_stand_in()
        responders = Responders(self._load_scenarios(stand_in), stand_in)
        self._loaded_versions = versions_of(self._files) | self._loaded_versions
        return responders

    def reload_on_change(self, service: MockService) -> None:
        """A broken edit leaves the part that it is in as it was."""
        watch(self._loaded_versions, lambda: self._reload(service))

    def check(self) -> list[Flaw]:
        """Shows the flaws of the scenario file, and returns them."""
        return self._read_scenarios(self.load_api() if self.load_api else None)[1]

    def _reload(self, service: MockService) -> set[str]:
        (scenario_set, stand_in), kept = service.responders, []
        try:
            stand_in = self._load_stand_in(stand_in.api.by_name if stand_in else ())
        except ApophisError as error:
            kept.append(f"Keeping the old document and data: {error.message}")
        try:
            scenario_set = self._load_scenarios(stand_in)
        except ApophisError as error:
            kept.append(f"Keeping the old scenarios: {error.message}")
        service.responders = Responders(scenario_set, stand_in)
        self.say("\n".join(kept) or "Reloaded")
        return self._files

    def _load_stand_in(self, served: Collection[str] = ()) -> StandIn | None:
        """A flaw that costs one of the operations that are `served` so far is a broken edit."""
        if self.load_api is None:
            return None
        api = self.load_api()
        self._files.update(api.files)
        self._show([flaw for flaw in api.flaws if flaw.stops_run or flaw.operations], api.files)
        if any(flaw.stops_run for flaw in api.flaws):
            raise DocumentError(f"{api.source} has a broken formula")
        flawed = (name for flaw in api.flaws for name in flaw.operations)
        if lost := next((name for name in flawed if name in served and name not in api.by_name), None):
            raise DocumentError(f"the edit breaks {lost}")
        if served and not api.operations:
            raise DocumentError(f"{api.source} has no operations")
        stand_in = self.make_stand_in(api)
        self.say(f"Standing in for {count(len(api.operations), 'operation')} of {api.source}")
        self._show(stand_in.unsupported, api.files)
        return stand_in

    def _load_scenarios(self, stand_in: StandIn | None) -> ScenarioSet:
        if self.scenario_file is None:
            return ScenarioSet()
        scenario_set, flaws = self._read_scenarios(stand_in.api if stand_in else None)
        if scenario_set is None:
            more = f" (and {len(flaws) - 1} more)" if len(flaws) > 1 else ""
            raise DocumentError(f"{flaws[0].position}: {flaws[0].message}{more}")
        scenarios = scenario_set.scenarios.values()
        mocks = count(sum(len(scenario.mocks) for scenario in scenarios), "mock")
        self.say(f"Loaded {count(len(scenarios), 'scenario')} with {mocks} from {self.scenario_file}")
        return scenario_set

    def _read_scenarios(self, api: Api | None) -> tuple[ScenarioSet | None, list[Flaw]]:
        """Shows the file's flaws. There are no scenarios if one of them leaves its meaning open."""
        assert self.scenario_file is not None
        file = read_scenarios(self.scenario_file)
        self._files.update(file.body_files)
        scenario_set = None if file.errors else ScenarioSet(file.scenarios)
        flaws = list(file.errors) if scenario_set is None else scenario_warnings(file, scenario_set)
        if scenario_set is not None and api is not None:
            from apophis_cli.mock.scenarios.conformance import document_flaws

            flaws += document_flaws(file, api)
        self._show(sorted(flaws, key=lambda flaw: flaw.position), {file.name: file.text})
        return scenario_set, flaws

    def _show(self, flaws: Sequence[Flaw], files: Mapping[str, str]) -> None:
        if flaws:
            self.say(self.flaws_text(flaws, files))

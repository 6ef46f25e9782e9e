"""What a mock answers from: its scenarios, and the stand-in for its document."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from apophis_cli.mock.scenarios.scenario_set import ScenarioSet

if TYPE_CHECKING:
    from apophis_cli.mock.standin.serve import StandIn


class Responders(NamedTuple):
    scenario_set: ScenarioSet
    stand_in: StandIn | None = None

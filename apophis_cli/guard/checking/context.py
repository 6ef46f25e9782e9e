"""What all the calls that one document describes share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from apophis_cli.check.world import Call
from apophis_cli.guard.checking.footprints import FootprintModel
from apophis_cli.guard.checking.overlap import ReadWindow, WriteLog
from apophis_cli.guard.checking.read_headers import HeaderPolicy
from apophis_cli.guard.reporting.events import GuardEvent
from apophis_cli.guard.routes import Routes
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.wire.asgi import App


@dataclass(frozen=True)
class GuardContext:
    app: App
    routes: Routes
    settings: GuardSettings
    writes: WriteLog
    emit: Callable[[GuardEvent], None]
    counts: Counter[str]
    footprints: FootprintModel | None  # None where no clause reads, so that overlaps do not matter
    logged_breaches: set[tuple[str, str, str]] = field(default_factory=set)  # of invariants
    waiting: set[object] = field(default_factory=set)  # the calls whose `eventually` is being judged

    @cached_property
    def header_policy(self) -> HeaderPolicy:
        credentials = [name for place, name in self.routes.credentials if place == "header"]
        return HeaderPolicy(credentials, self.settings.forward_headers, self.settings.withhold_headers)

    def open_window(self, call: Call) -> ReadWindow:
        return ReadWindow(self.writes, self.footprints if self.settings.overlap == "related" else None, call)

"""Keeps a run within --max-time and --max-requests, with enough left to confirm a problem and clean up."""

from __future__ import annotations

import time
from collections.abc import Callable

from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.results import Ending

_TIME_FOR_CLEANUP = 0.01  # these three are shares of the limit
_TIME_FOR_CONFIRMING = 0.04
_REQUESTS_FOR_CONFIRMING = 0.05
_MOST_FOR_CONFIRMING = 200  # requests
_LEAST_STEP_COST = 6  # requests: a write with a few reads around it


class RunLimits:
    def __init__(
        self, options: RunOptions, requests: Callable[[], int], cleanup_cost: Callable[[], int]
    ) -> None:
        """`requests` counts those sent so far, and `cleanup_cost` those that ending now would take."""
        self._options, self._requests, self._cleanup_cost = options, requests, cleanup_cost
        self._started = time.monotonic()
        self._step_cost = _LEAST_STEP_COST
        self._set_aside = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def spent(self) -> float:
        """The share that is used up of whichever limit is nearer; 0 where there is none."""
        options = self._options
        by_time = self.seconds / options.max_time if options.max_time else 0.0
        by_requests = self._requests() / options.max_requests if options.max_requests else 0.0
        return max(by_time, by_requests)

    @property
    def requests_left(self) -> int | None:
        """How many new plans may still send. None where there is no limit."""
        limit = self._options.max_requests
        if limit is None:
            return None
        for_confirming = min(_MOST_FOR_CONFIRMING, int(limit * _REQUESTS_FOR_CONFIRMING))
        return max(0, self._left_before_cleanup(limit) - for_confirming)

    def note_step(self, requests: int) -> None:
        """A step is never cut short, so as many requests as the dearest one took are held back."""
        self._step_cost = max(self._step_cost, requests)

    def set_aside(self, requests: int) -> None:
        """Holds back requests for work at the end of the run."""
        self._set_aside += requests

    def exhausted(self, *, confirming: bool) -> Ending | None:
        """The limit that allows no further step, if there is one."""
        options = self._options
        if options.max_requests is not None:
            left = self._left_before_cleanup(options.max_requests) if confirming else self.requests_left
            if not left:
                return "max-requests"
        held_back = _TIME_FOR_CLEANUP if confirming else _TIME_FOR_CLEANUP + _TIME_FOR_CONFIRMING
        if options.max_time and self.seconds > options.max_time * (1 - held_back):
            return "max-time"
        return None

    def _left_before_cleanup(self, limit: int) -> int:
        held_back = self._step_cost * self._options.workers + self._cleanup_cost() + self._set_aside
        return max(0, limit - self._requests() - held_back)

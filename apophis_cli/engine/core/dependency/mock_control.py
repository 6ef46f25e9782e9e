"""Puts a mock of the service's dependencies into a scenario, for one plan."""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from apophis_cli.check.problem import Problem
from apophis_cli.check.verdict import reason_of
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.errors import ServerError, UsageError
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Request, TransportFailure
from apophis_cli.wire.settings import ClientSettings

_CONTROL = "/__scenario__"
_CHAOS = "/__scenarist__/chaos"
_CHAOS_ID = re.compile(r"(.+\+)?chaos:[A-Z]+ ")
_GATEWAY_FAILURES = (502, 503, 504)


class ChaosOffer(NamedTuple):
    requests: int  # how many the mock has got under the test id
    scenarios: tuple[str, ...]


@contextmanager
def in_scenario(options: RunOptions, scenario: str | None) -> Iterator[dict[str, str]]:
    """Gives the headers that carry the plan's own test id."""
    if options.mock is None:
        yield {}
        return
    # Not from the seed: two runs may share one mock.
    headers = {options.test_id_header.lower(): f"apophis-{secrets.token_hex(8)}"}
    with closing(Client(options.mock, ClientSettings(tls_verify=options.client.tls_verify))) as mock:
        if scenario is not None:
            _switch(mock, options.mock, headers, scenario)
        try:
            yield headers
        finally:
            mock.send(Request("DELETE", _CONTROL, headers), Scope())


def check_scenarios(options: RunOptions) -> None:
    if options.scenarios and options.mock is None:
        raise UsageError("--scenario needs --mock URL", "That is where `apophis mock` listens.")
    if options.chaos:
        with in_scenario(options, None) as headers:
            offered_chaos(options, headers)
    for scenario in options.scenarios:
        with in_scenario(options, scenario):
            pass


def offered_chaos(options: RunOptions, headers: dict[str, str], since: int = 0) -> ChaosOffer:
    """The scenarios in which the test id's requests would fail, from the `since`th on."""
    if options.mock is None:
        raise UsageError("--chaos needs --mock URL", "That is where `apophis mock` listens.")
    with closing(Client(options.mock, ClientSettings(tls_verify=options.client.tls_verify))) as mock:
        answer = mock.send(Request("GET", f"{_CHAOS}?since={since}", headers), Scope()).answer
    if isinstance(answer, TransportFailure):
        raise _unreachable(options.mock, answer)
    if not (answer.ok and isinstance(answer.json, dict) and "scenarios" in answer.json):
        hint = "--mock must be an `apophis mock` of this version."
        raise UsageError(f"the mock at {options.mock} offers no chaos scenarios", hint)
    return ChaosOffer(answer.json["total"], tuple(scenario["id"] for scenario in answer.json["scenarios"]))


def is_fitting_failure(scenario: str | None, status: int) -> bool:
    """Whether the status is how a sound service passes on a chaos scenario's failure. A 500 is a crash."""
    is_chaos = scenario is not None and _CHAOS_ID.match(scenario) is not None
    return is_chaos and (400 <= status < 500 or status in _GATEWAY_FAILURES)


def is_excused(scenario: str | None, status: int, problem: Problem) -> bool:
    """No contract can promise that a call succeeds while its dependency fails."""
    return problem.check in ("refusal", "server-error") and is_fitting_failure(scenario, status)


def _unreachable(url: str, failure: TransportFailure) -> ServerError:
    return ServerError(f"cannot reach the mock at {url}: {failure.reason}", "Start it with `apophis mock`.")


def _switch(mock: Client, url: str, headers: dict[str, str], scenario: str) -> None:
    body = json.dumps({"scenario": scenario}).encode()
    answer = mock.send(
        Request("POST", _CONTROL, headers | {"content-type": "application/json"}, body), Scope()
    ).answer
    if isinstance(answer, TransportFailure):
        raise _unreachable(url, answer)
    if not answer.ok:
        raise UsageError(f"the mock at {url} refuses the scenario {scenario!r}: {reason_of(answer)}")

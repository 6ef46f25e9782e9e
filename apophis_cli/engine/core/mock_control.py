"""Puts a mock of the service's dependencies into a scenario, for one plan."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager

from apophis_cli.check.verdict import reason_of
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.errors import ServerError, UsageError
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Request, TransportFailure
from apophis_cli.wire.settings import ClientSettings

_CONTROL = "/__scenario__"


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
    for scenario in options.scenarios:
        with in_scenario(options, scenario):
            pass


def _switch(mock: Client, url: str, headers: dict[str, str], scenario: str) -> None:
    body = json.dumps({"scenario": scenario}).encode()
    answer = mock.send(
        Request("POST", _CONTROL, headers | {"content-type": "application/json"}, body), Scope()
    ).answer
    if isinstance(answer, TransportFailure):
        raise ServerError(f"cannot reach the mock at {url}: {answer.reason}", "Start it with `apophis mock`.")
    if not answer.ok:
        raise UsageError(f"the mock at {url} refuses the scenario {scenario!r}: {reason_of(answer)}")

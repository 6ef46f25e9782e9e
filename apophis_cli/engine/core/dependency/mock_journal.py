"""Asks the mock of `run --mock` which requests it got, for formulas with `received(...)`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote

from apophis_cli.engine.core.options import RunOptions
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Request, TransportFailure
from apophis_cli.wire.settings import ClientSettings

_JOURNAL = "/__scenarist__/requests"


@dataclass(frozen=True)
class ReceivedRequests:
    """The requests that the mock gets under one test id, from some moment on."""

    options: RunOptions
    headers: Mapping[str, str]
    start: int | Unknown  # how many came before that moment

    def matching(self, method: str, target: str) -> list[Json] | Unknown:
        """Each as `{body, headers, query}`, the oldest first. The mock is asked anew each time.

        A request may have a base path before the target's path, and more in its query than the target has.
        """
        entries = self.entries()
        if isinstance(entries, Unknown):
            return entries
        found = [entry for entry in entries if entry["method"] == method and _is_to(entry, target)]
        if any(entry.get("bodyCut") for entry in found):
            return Unknown(f"the mock kept only the start of a body of {method} {target}")
        return [
            {"body": entry.get("form", entry["body"]), "headers": entry["headers"], "query": entry["query"]}
            for entry in found
        ]

    def entries(self) -> list[Json] | Unknown:
        """All of them, as the mock's journal shows them."""
        if isinstance(self.start, Unknown):
            return self.start
        journal = _read_journal(self.options, self.headers)
        if isinstance(journal, Unknown):
            return journal
        if journal["dropped"] > self.start:
            return Unknown("the mock's journal is too short: raise its --journal-size")
        return list(journal["requests"][self.start - journal["dropped"] :])


def watch_mock(options: RunOptions, headers: Mapping[str, str]) -> ReceivedRequests:
    """Call it just before a call is sent. `headers` carry the plan's test id."""
    journal = _read_journal(options, headers)
    if isinstance(journal, Unknown):
        return ReceivedRequests(options, headers, journal)
    return ReceivedRequests(options, headers, journal["dropped"] + len(journal["requests"]))


def _read_journal(options: RunOptions, headers: Mapping[str, str]) -> dict[str, Json] | Unknown:
    if options.mock is None:
        return Unknown("`received` needs --mock URL")
    with closing(Client(options.mock, ClientSettings(tls_verify=options.client.tls_verify))) as mock:
        answer = mock.send(Request("GET", _JOURNAL, dict(headers)), Scope()).answer
    if isinstance(answer, TransportFailure):
        return Unknown(f"the mock did not answer: {answer.reason}")
    if not (answer.ok and isinstance(answer.json, dict) and {"requests", "dropped"} <= answer.json.keys()):
        return Unknown(f"the mock answered {answer.status} with no journal")
    return answer.json


def _is_to(entry: Json, target: str) -> bool:
    path, _, query = target.partition("?")
    if not unquote(entry["path"]).rstrip("/").endswith(unquote(path).rstrip("/")):
        return False
    return all(entry["query"].get(name) == value for name, value in parse_qsl(query, keep_blank_values=True))

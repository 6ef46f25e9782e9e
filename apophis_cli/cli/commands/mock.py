"""`apophis mock`."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from apophis_cli.cli.contract_loading import FunctionHooks, load_contracts
from apophis_cli.cli.flags import AllowRemoteRefs, Overlays
from apophis_cli.errors import UsageError

if TYPE_CHECKING:
    from apophis_cli.mock.responders import Responders
    from apophis_cli.mock.server.app import MockApp
    from apophis_cli.mock.server.sources import MockSources
    from apophis_cli.mock.server.upstream import Passthrough
    from apophis_cli.mock.standin.serve import StandIn
    from apophis_cli.spec.api import Api, Flaw


def mock(
    spec: Annotated[
        str | None, typer.Argument(metavar="SPEC", help="An OpenAPI document to serve, with memory.")
    ] = None,
    scenarios: Annotated[
        str | None, typer.Option(metavar="FILE", help="Scripted answers, which win over the document's.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 4010,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    store: Annotated[
        str, typer.Option(metavar="URL", envvar="APOPHIS_MOCK_STORE", help="`memory`, or a Redis URL.")
    ] = "memory",
    test_id_header: Annotated[
        str, typer.Option(metavar="NAME", help="The header that keeps tests apart.")
    ] = "x-scenarist-test-id",
    credentials: Annotated[
        list[str] | None,
        typer.Option("--credential", metavar="VALUE", help="Accept only these tokens and keys. Repeatable."),
    ] = None,
    idle_timeout: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0.001, max=1e9, help="Forget a test id that is idle so long."),
    ] = 3600,
    journal_size: Annotated[
        int, typer.Option(metavar="N", min=0, help="Requests kept for each test id.")
    ] = 200,
    max_body: Annotated[int, typer.Option(metavar="BYTES", min=0, help="Refuse larger bodies.")] = 1_048_576,
    upstream: Annotated[
        str | None, typer.Option(metavar="URL", help="Pass what nothing matches on to this server.")
    ] = None,
    record: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the traffic through --upstream to a new scenario file."),
    ] = None,
    populate: Annotated[
        bool, typer.Option("--populate", help="Start with made-up rows, and take any key to exist.")
    ] = False,
    data: Annotated[
        str | None, typer.Option(metavar="FILE", help="Start with the rows of this file.")
    ] = None,
    origins: Annotated[
        list[str] | None,
        typer.Option("--allow-origin", metavar="ORIGIN", help="Serve pages of this origin too. Repeatable."),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", help="Log only the requests that nothing matches.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Lint the scenario file, and serve nothing.")
    ] = False,
    strict: Annotated[bool, typer.Option("--strict", help="With --check, fail on warnings too.")] = False,
    overlays: Overlays = None,
    allow_remote_refs: AllowRemoteRefs = False,
    hooks: FunctionHooks = None,
) -> None:
    """Stand in for an API: from scenarios, from its document, or both."""
    from apophis_cli.mock.scenarios.read import HEADER_NAME
    from apophis_cli.mock.server.app import MockApp
    from apophis_cli.mock.server.cors import Cors
    from apophis_cli.mock.server.log import background_log
    from apophis_cli.mock.server.sources import MockSources
    from apophis_cli.mock.service import MockService
    from apophis_cli.mock.stores.factory import open_store

    _require(check, "--check", scenarios, "--scenarios FILE")
    _require(record, "--record", upstream, "--upstream URL")
    _require(populate, "--populate", spec, "a SPEC")
    _require(data, "--data", spec, "a SPEC")
    if scenarios is None and spec is None and record is None:
        raise UsageError("give a SPEC, --scenarios FILE, or both")
    if not HEADER_NAME.fullmatch(test_id_header):
        raise UsageError(f"--test-id-header: `{test_id_header}` cannot be the name of a header")
    cors = Cors(origins or ())
    sources = MockSources(
        scenario_file=scenarios,
        load_api=None if spec is None else partial(load_contracts, spec, overlays, allow_remote_refs, hooks),
        make_stand_in=partial(_stand_in, credentials=credentials or (), populate=populate, data_file=data),
        named_files=[path for path in (spec, scenarios, data, *(overlays or ())) if path],
        flaws_text=_flaws_text,
        say=typer.echo,
    )
    if check:
        raise typer.Exit(_check(sources, strict))
    responders, log = sources.load(), background_log()
    service = MockService(
        responders,
        store=open_store(store, idle_seconds=idle_timeout, journal_size=journal_size),
        test_id_header=test_id_header,
        max_body=max_body,
        has_upstream=upstream is not None,
        log=log,
    )
    sources.say = log  # a full pipe must not hold up a reload
    sources.reload_on_change(service)
    with _passthrough(upstream, record, responders, log) as passthrough:
        _serve(MockApp(service, upstream=passthrough, cors=cors, log=None if quiet else log), host, port)


def _require(given: object, flag: str, needed: object, what: str) -> None:
    if given and needed is None:
        raise UsageError(f"{flag} needs {what}")


def _stand_in(api: Api, **options: Any) -> StandIn:
    from apophis_cli.mock.standin.serve import StandIn
    from apophis_cli.wire.auth.scopes import scopes_from_environment

    return StandIn(api, scopes=scopes_from_environment(os.environ).values(), **options)


def _flaws_text(flaws: Sequence[Flaw], files: Mapping[str, str]) -> str:
    from apophis_cli.report.flaws import print_flaws
    from apophis_cli.report.terminal.console import make_console

    console = make_console()
    with console.capture() as captured:
        print_flaws(flaws, files, console)
    return captured.get().removesuffix("\n")


def _check(sources: MockSources, strict: bool) -> int:
    from apophis_cli.naming import count

    flaws = sources.check()
    errors = sum(flaw.severity == "error" for flaw in flaws)
    typer.echo(f"{sources.scenario_file}: {count(errors, 'error')}, {count(len(flaws) - errors, 'warning')}")
    return 1 if errors or (strict and flaws) else 0


@contextmanager
def _passthrough(
    url: str | None, record: str | None, responders: Responders, log: Callable[[str], None]
) -> Iterator[Passthrough | None]:
    if url is None:
        yield None
        return
    from apophis_cli.mock.recording.recorder import ScenarioRecorder
    from apophis_cli.mock.server.upstream import Passthrough

    if record is None:
        yield Passthrough(url)
        return
    schemes = responders.stand_in.api.schemes if responders.stand_in else ()
    recorder = ScenarioRecorder(record, [scheme.parameter for scheme in schemes], log)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the last exchanges are saved
    try:
        yield Passthrough(url, recorder)
    finally:
        recorder.save()


def _serve(app: MockApp, host: str, port: int) -> None:
    from apophis_cli.mock.server.connection import BreakableConnection
    from apophis_cli.wire.hosting import listen, serve, url_of

    with listen(host, port) as listener:
        typer.echo(f"Listening on {url_of(listener)}")
        serve(app, listener, http=BreakableConnection)

"""`apophis mock`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from apophis_cli.cli.flags import AllowRemoteRefs, Overlays
from apophis_cli.errors import ApophisError, DocumentError, UsageError

if TYPE_CHECKING:
    from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
    from apophis_cli.mock.service import MockService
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
    check: Annotated[
        bool, typer.Option("--check", help="Lint the scenario file, and serve nothing.")
    ] = False,
    strict: Annotated[bool, typer.Option("--strict", help="With --check, fail on warnings too.")] = False,
    overlays: Overlays = None,
    allow_remote_refs: AllowRemoteRefs = False,
) -> None:
    """Stand in for an API: from scenarios, from its document, or both."""
    from apophis_cli.mock.file_watcher import version_of, watch
    from apophis_cli.mock.log import background_log
    from apophis_cli.mock.scenarios.read import HEADER_NAME
    from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
    from apophis_cli.mock.service import MockService
    from apophis_cli.mock.stores.factory import open_store

    if scenarios is None and (check or spec is None):
        raise UsageError(
            "--check needs --scenarios FILE" if check else "give a SPEC, --scenarios FILE, or both"
        )
    if not HEADER_NAME.fullmatch(test_id_header):
        raise UsageError(f"--test-id-header: `{test_id_header}` cannot be the name of a header")
    api = None if spec is None else _load_api(spec, overlays or (), allow_remote_refs)
    if check and scenarios is not None:
        raise typer.Exit(_check(scenarios, api, strict))
    loaded = None if scenarios is None else version_of(scenarios)
    service = MockService(
        ScenarioSet() if scenarios is None else _scenario_set(scenarios, api),
        stand_in=None if api is None else _stand_in(api, credentials or ()),
        store=open_store(store, idle_seconds=idle_timeout, journal_size=journal_size),
        test_id_header=test_id_header,
        max_body=max_body,
        has_upstream=upstream is not None,
        log=background_log(),
    )
    if scenarios is not None:
        watch(scenarios, loaded, lambda: _reload(service, scenarios, api))
    _serve(service, host, port, upstream)


def _load_api(spec: str, overlays: Sequence[str], allow_remote_refs: bool) -> Api:
    from apophis_cli.spec.load import load_api

    return load_api(spec, overlays=overlays, allow_remote_refs=allow_remote_refs)


def _read(path: str, api: Api | None) -> tuple[ScenarioSet | None, list[Flaw]]:
    """Prints the file's flaws. There are no scenarios if one of them leaves its meaning open."""
    from apophis_cli.mock.scenarios.lint import scenario_warnings
    from apophis_cli.mock.scenarios.read import read_scenarios
    from apophis_cli.mock.scenarios.scenario_set import ScenarioSet

    file = read_scenarios(path)
    scenario_set = None if file.errors else ScenarioSet(file.scenarios)
    flaws = list(file.errors) if scenario_set is None else scenario_warnings(file, scenario_set)
    if scenario_set is not None and api is not None:
        from apophis_cli.mock.scenarios.conformance import document_flaws

        flaws += document_flaws(file, api)
    _print_flaws(sorted(flaws, key=lambda flaw: flaw.position), {path: file.text})
    return scenario_set, flaws


def _print_flaws(flaws: Sequence[Flaw], files: Mapping[str, str]) -> None:
    if flaws:
        from apophis_cli.report.flaws import print_flaws
        from apophis_cli.report.terminal.console import make_console

        print_flaws(flaws, files, make_console())


def _check(path: str, api: Api | None, strict: bool) -> int:
    _, flaws = _read(path, api)
    errors = sum(flaw.severity == "error" for flaw in flaws)
    typer.echo(f"{path}: {_counted(errors, 'error')}, {_counted(len(flaws) - errors, 'warning')}")
    return int(bool(errors or (strict and flaws)))


def _scenario_set(path: str, api: Api | None) -> ScenarioSet:
    scenario_set, flaws = _read(path, api)
    if scenario_set is None:
        more = f" (and {len(flaws) - 1} more)" if len(flaws) > 1 else ""
        raise DocumentError(f"{flaws[0].position}: {flaws[0].message}{more}")
    mocks = sum(len(scenario.mocks) for scenario in scenario_set.scenarios.values())
    scenarios = _counted(len(scenario_set.scenarios), "scenario")
    typer.echo(f"Loaded {scenarios} with {_counted(mocks, 'mock')} from {path}")
    return scenario_set


def _reload(service: MockService, path: str, api: Api | None) -> None:
    try:
        service.scenario_set = _scenario_set(path, api)
    except ApophisError as error:
        typer.echo(f"Keeping the old scenarios: {error.message}")
    else:
        typer.echo("Reloaded")


def _stand_in(api: Api, credentials: Sequence[str]) -> StandIn:
    from apophis_cli.mock.standin.serve import StandIn

    _print_flaws([flaw for flaw in api.flaws if flaw.stops_run or flaw.operations], api.files)
    if any(flaw.stops_run for flaw in api.flaws):
        raise DocumentError(f"{api.source} has a broken formula")
    stand_in = StandIn(api, credentials)
    typer.echo(f"Standing in for {_counted(len(api.operations), 'operation')} of {api.source}")
    _print_flaws(stand_in.unsupported, api.files)
    return stand_in


def _serve(service: MockService, host: str, port: int, upstream: str | None) -> None:
    from apophis_cli.mock.asgi import MockApp
    from apophis_cli.wire.hosting import listen, serve, url_of

    if upstream is None:
        app = MockApp(service)
    else:
        from apophis_cli.mock.upstream import Passthrough

        app = MockApp(service, Passthrough(upstream))
    with listen(host, port) as listener:
        typer.echo(f"Listening on {url_of(listener)}")
        serve(app, listener)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

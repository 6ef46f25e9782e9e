"""`apophis proxy`."""

from __future__ import annotations

import signal
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from apophis_cli.cli.contract_loading import FunctionHooks, load_contracts
from apophis_cli.cli.flags import AllowRemoteRefs, Overlays, Spec
from apophis_cli.errors import DocumentError

if TYPE_CHECKING:
    from apophis_cli.guard.proxy.app import Proxy
    from apophis_cli.guard.reporting.log import Log
    from apophis_cli.spec.api import Api


def proxy(
    spec: Spec,
    upstream: Annotated[str, typer.Option(metavar="URL", help="The server to pass traffic to.")],
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 4020,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    enforce: Annotated[
        bool,
        typer.Option(
            "--enforce",
            help="Answer 4xx to a false precondition, 500 to a read that breaks its contract.",
        ),
    ] = False,
    enforce_writes: Annotated[
        bool, typer.Option("--enforce-writes", help="Also answer 500 to a write, which has then happened.")
    ] = False,
    sample: Annotated[
        float, typer.Option(metavar="SHARE", help="Check this share of requests, 0 to 1.")
    ] = 1.0,
    log: Annotated[Literal["text", "json"], typer.Option(help="The form of standard output.")] = "text",
    schemas: Annotated[bool, typer.Option(help="Hold requests and responses to their schemas.")] = True,
    invariants: Annotated[
        bool, typer.Option(help="Judge the whole API's invariants around each write.")
    ] = True,
    base_path: Annotated[
        str | None, typer.Option(metavar="PATH", help="What stands before the document's paths in requests.")
    ] = None,
    max_body: Annotated[
        int, typer.Option(metavar="BYTES", min=0, help="Larger bodies pass unchecked.")
    ] = 1_048_576,
    max_reads: Annotated[
        int, typer.Option(metavar="N", min=0, help="Reads before a call, and again after it.")
    ] = 1000,
    read_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=1e6, help="For the reads of one stage of a call.")
    ] = 5.0,
    request_timeout: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0.001, max=1e6, help="Until the upstream starts to answer."),
    ] = 60.0,
    tls_verify: Annotated[
        str, typer.Option(metavar="true|false|FILE", help="Check certificates, or trust this CA bundle.")
    ] = "true",
    rewrite_host: Annotated[
        bool, typer.Option("--rewrite-host", help="Send the upstream's own name as the Host header.")
    ] = False,
    forward_headers: Annotated[
        list[str] | None,
        typer.Option("--forward-header", metavar="NAME", help="Always repeat it on reads. Repeatable."),
    ] = None,
    withhold_headers: Annotated[
        list[str] | None,
        typer.Option("--withhold-header", metavar="NAME", help="Never repeat it on reads. Repeatable."),
    ] = None,
    overlap: Annotated[
        Literal["related", "any"], typer.Option(help="Which overlapping writes make a read unknown.")
    ] = "related",
    overlays: Overlays = None,
    allow_remote_refs: AllowRemoteRefs = False,
    hooks: FunctionHooks = None,
) -> None:
    """Check contracts on real traffic, in front of a server."""
    from apophis_cli.guard.proxy.app import Proxy
    from apophis_cli.guard.proxy.upstream import Upstream
    from apophis_cli.guard.reporting.log import Log

    verify = {"true": True, "false": False}.get(tls_verify.lower(), tls_verify)
    server = Upstream(upstream, timeout=request_timeout, tls_verify=verify, rewrite_host=rewrite_host)
    api = load_contracts(spec, overlays, allow_remote_refs, hooks)
    _refuse_broken(api)
    output = Log(log, sys.stdout)
    guard = Proxy(
        server,
        api,
        enforce=enforce,
        enforce_writes=enforce_writes,
        sample=sample,
        log=output,
        schemas=schemas,
        invariants=invariants,
        # As with --base-url, a path in the URL stands in for the document's.
        base_path="" if base_path is None and server.address.path else base_path,
        max_body=max_body,
        max_reads=max_reads,
        read_timeout=read_timeout,
        forward_headers=forward_headers or (),
        withhold_headers=withhold_headers or (),
        overlap=overlap,
    )
    doing = "Enforcing" if enforce or enforce_writes else "Observing"
    destination = server.address.origin.url + server.address.path
    _serve(guard, output, host, port, f"{doing} the contracts of {api.source} in front of {destination}")


def _refuse_broken(api: Api) -> None:
    if broken := [flaw for flaw in api.flaws if flaw.stops_run]:
        from apophis_cli.report.flaws import print_flaws
        from apophis_cli.report.terminal.console import make_console

        print_flaws(broken, api.files, make_console(stderr=True))
        raise DocumentError(f"{api.source} has a broken formula")
    if not api.operations:
        raise DocumentError(f"{api.source} has no operation to check", "`apophis lint` may say why.")


def _serve(guard: Proxy, log: Log, host: str, port: int, heading: str) -> None:
    """Standard output holds the log and nothing else."""
    from apophis_cli.guard.proxy.client_connection import ClientConnection
    from apophis_cli.wire.hosting import listen, serve, url_of

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with listen(host, port) as listener:
        typer.echo(f"{heading}\nListening on {url_of(listener)}", err=True)
        try:
            serve(guard, listener, http=ClientConnection)
        finally:
            log.flush()
            typer.echo(guard.summary(), err=True)

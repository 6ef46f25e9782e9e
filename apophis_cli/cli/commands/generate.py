"""`apophis generate`: print valid requests, offline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from apophis_cli.cli.flags import AllowRemoteRefs, Overlays, Spec
from apophis_cli.errors import DocumentError, EncodingError, GenerationError, UsageError

if TYPE_CHECKING:
    from apophis_cli.spec.api import Api, Operation


def generate(
    spec: Spec,
    operation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one, as 'POST /books' or its operationId. Repeatable."),
    ] = None,
    count: Annotated[int, typer.Option("-n", "--count", min=1, help="Requests for each operation.")] = 10,
    seed: Annotated[int, typer.Option(help="The same seed prints the same requests.")] = 0,
    overlay: Overlays = None,
    allow_remote_refs: AllowRemoteRefs = False,
) -> None:
    """Print valid requests as JSON lines, without sending them."""
    import json

    from apophis_cli.generate.requests.listing import request_lines
    from apophis_cli.spec.load import load_api

    api = load_api(spec, overlays=overlay or (), allow_remote_refs=allow_remote_refs)
    served = set()
    for chosen in _chosen(api, operation or []):
        try:
            for line in request_lines(chosen, seed, count):
                print(json.dumps(line))
                served.add(chosen)
        except (GenerationError, EncodingError) as error:
            _skip(chosen.name, error.message)
    if not served:
        why = "" if api.operations else ": it has no usable operation under `paths`"
        raise GenerationError(f"no request could be generated from {spec}{why}")


def _chosen(api: Api, names: list[str]) -> list[Operation]:
    for flaw in api.flaws:
        if flaw.stops_run:
            raise DocumentError(f"{flaw.position}: {flaw.message}", flaw.hint)
    lost = {name: flaw for flaw in api.flaws for name in flaw.operations if name not in api.by_name}
    names = [_spelling(name) for name in names]
    for name, flaw in lost.items():
        if name in names or not names:
            _skip(name, f"{flaw.message} ({flaw.position})")
    return list(
        dict.fromkeys(_named(api, name) for name in names if name not in lost) if names else api.operations
    )


def _spelling(name: str) -> str:
    method, _, path = name.strip().partition(" ")
    return f"{method.upper()} {path.strip()}" if path.strip().startswith("/") else name


def _named(api: Api, name: str) -> Operation:
    from difflib import get_close_matches

    known = {o.operation_id: o for o in api.operations if o.operation_id} | dict(api.by_name)
    if name in known:
        return known[name]
    close = get_close_matches(name, known, 1)
    hint = (
        f"did you mean '{close[0]}'?" if close else "name one by its method and path, such as 'POST /books'"
    )
    raise UsageError(f"{api.source} has no operation '{name}'", hint)


def _skip(name: str, why: str) -> None:
    # Both come from the document, which may hold terminal escapes.
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in f"skipped {name}: {why}")
    typer.echo(line, err=True)

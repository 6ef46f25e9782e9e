"""`apophis generate`: print valid requests, offline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from apophis_cli.cli.setting_flags import DOCUMENT_SETTINGS, takes
from apophis_cli.cli.startup import keep_caches_in
from apophis_cli.config.operation_names import normal_name, operation_named
from apophis_cli.config.settings import state_dir
from apophis_cli.errors import DocumentError, EncodingError, GenerationError
from apophis_cli.report.text import inert

if TYPE_CHECKING:
    from apophis_cli.spec.api import Api, Operation


@takes(*DOCUMENT_SETTINGS)
def generate(
    operation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one, as 'POST /books' or its operationId. Repeatable."),
    ] = None,
    count: Annotated[int, typer.Option("-n", "--count", min=1, help="Requests for each operation.")] = 10,
    seed: Annotated[int, typer.Option(help="The same seed prints the same requests.")] = 0,
    **given: Any,
) -> None:
    """Print valid requests as JSON lines, without sending them."""
    import json

    from apophis_cli.config.documents import api_of, open_document
    from apophis_cli.generate.requests.listing import request_lines

    keep_caches_in(state_dir({}))
    document, hooks = open_document(given)
    api = api_of(document, hooks)
    served = set()
    for chosen in _chosen(api, operation or []):
        try:
            for line in request_lines(chosen, seed, count, hooks=hooks):
                print(json.dumps(line))
                served.add(chosen)
        except (GenerationError, EncodingError) as error:
            _skip(chosen.name, error.message)
    if not served:
        why = "" if api.operations else ": it has no usable operation under `paths`"
        raise GenerationError(f"no request could be generated from {api.source}{why}")


def _chosen(api: Api, names: list[str]) -> list[Operation]:
    for flaw in api.flaws:
        if flaw.stops_run:
            raise DocumentError(f"{flaw.position}: {flaw.message}", flaw.hint)
    lost = {name: flaw for flaw in api.flaws for name in flaw.operations if name not in api.by_name}
    names = [normal_name(name) for name in names]
    for name, flaw in lost.items():
        if name in names or not names:
            _skip(name, f"{flaw.message} ({flaw.position})")
    if not names:
        return list(api.operations)
    return list(dict.fromkeys(operation_named(api, name) for name in names if name not in lost))


def _skip(name: str, why: str) -> None:
    typer.echo(inert(f"skipped {name}: {why}"), err=True)

"""Finds an operation by what a user typed."""

from difflib import get_close_matches

from apophis_cli.errors import UsageError
from apophis_cli.spec.api import Api, Operation


def normal_name(name: str) -> str:
    """Turns "post  /books" into "POST /books", and leaves an operationId as it is."""
    method, _, path = name.strip().partition(" ")
    return f"{method.upper()} {path.strip()}" if path.strip().startswith("/") else name


def operation_named(api: Api, name: str) -> Operation:
    """By its method and path, or by its operationId."""
    name = normal_name(name)
    known = {one.operation_id: one for one in api.operations if one.operation_id} | dict(api.by_name)
    if name in known:
        return known[name]
    for flaw in api.flaws:
        if name in flaw.operations:
            raise UsageError(f"{name} cannot be used: {flaw.message} ({flaw.position})")
    close = get_close_matches(name, known, 1)
    hint = f"did you mean '{close[0]}'?" if close else "name one as 'POST /books', or by its operationId"
    raise UsageError(f"{api.source} has no operation {name!r}", hint)
